"""The public problems, one to a file."""

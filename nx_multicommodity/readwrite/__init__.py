"""Readers for the file formats in which instances are published."""

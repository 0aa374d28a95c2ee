"""Benchmarks against other open solvers: see ``python -m benchmarks --help``."""

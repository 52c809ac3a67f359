"""Solvers for series, which use that a chain's matrices are banded."""

"""Faster ways to run the primal-dual iteration, on compiled kernels."""

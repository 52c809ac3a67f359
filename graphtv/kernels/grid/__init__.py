"""Loops on grids of one to three axes."""

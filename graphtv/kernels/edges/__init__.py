"""Loops on any graph, given as a list of edges."""

"""Fitting noise on meshes and point clouds."""

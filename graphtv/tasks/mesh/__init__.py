"""Denoising of meshes and point clouds."""

"""Denoising on the graph of an image's own patches."""

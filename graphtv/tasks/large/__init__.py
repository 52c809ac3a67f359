"""Denoising a Dask array, which may be far larger than memory. `call.py` is the way in."""

"""Non-local denoising: quality, speed and memory, and the fit of its constants."""

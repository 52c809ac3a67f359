"""Fitting a stack into the formats that hold one flat picture: PNG and JPEG."""

import numpy as np

from graphtv.io.images.image import Stack, opaque, quantise


def misfit(stack: Stack) -> str | None:
    pixels = stack.arranged("YXS")
    if pixels is None:
        return f"the axes {stack.axes} of shape {stack.pixels.shape}"
    if pixels.dtype not in (np.bool_, np.uint8, np.uint16):
        return f"{pixels.dtype} values"
    colours = {"rgb": 3, "cmyk": 4}.get(stack.colour, 1)
    if pixels.shape[2] != colours + (stack.alpha is not None):
        return f"{pixels.shape[2]} channels that are not colour and alpha"
    return None


def flatten(stack: Stack) -> np.ndarray:
    """Unsigned pixels shaped (height, width, samples), with straight alpha."""
    pixels = stack.arranged("YXS")
    assert pixels is not None
    if pixels.dtype == bool:
        return pixels * np.uint8(255)
    if stack.premultiplied:
        alpha = pixels[..., -1:]
        colour = pixels[..., :-1] / np.maximum(alpha, 1) * opaque(pixels.dtype)
        return np.concatenate([quantise(colour, pixels.dtype), alpha], axis=2)
    return pixels

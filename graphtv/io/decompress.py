"""Decompression. It is the one public call that may open a file, and so stands above the tasks."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from graphtv.io import images
from graphtv.io.images import coefficients
from graphtv.model.regularizers import Regularizer
from graphtv.solvers.driver import Callback
from graphtv.tasks.dequantise import Model, Plane
from graphtv.tasks.jpeg_planes import developed


def decompress(
    source: Any,
    steps: Any = None,
    *,
    strength: float | None = None,
    smoothing: float = 0.0,
    regularizer: str | Regularizer = "isotropic",
    solver: str = "auto",
    tol: float = 1e-3,
    max_iter: int = 10_000,
    callback: Callback | None = None,
    full_output: bool = False,
) -> Any:
    """Decode without blocks or ringing, staying among the images that compress to the same data.

    With c the coefficients of u, it minimises ½ Σ (typical step / step) · (c − pilot)² +
    strength · R(u) subject to |c − index · step| ≤ step / 2. The pilot is the plain decoding, rid
    of what is not sparse in shifted blocks. The arguments not listed are those of `denoise`.

    Parameters
    ----------
    source : path, array or list
        A JPEG file, which needs the ``jpeg`` extra. Or indices, round(coefficient / step), of one
        plane: an array (rows, columns, height, width) for the orthonormal DCT of each block, or a
        list as from ``pywt.wavedec2(image, "bior4.4", "periodization")`` for Daubechies 9-7.
    steps : float, array or list
        With indices, one step for all; or for blocks a (height, width) table or one step for each
        index; or for wavelets a list with a number for each entry of `source`.
    strength : float, optional
        In the image's units. Chosen from the steps by default. ``numpy.inf`` drops the first
        term, which leaves the least variation over the set, as in Weiss et al.
    smoothing : float
        Huber's μ, as in `Problem`.
    regularizer : str or DCTV
        One whose balls do not overlap: ``"isotropic"``, ``"anisotropic"`` or ``"weighted"``.
    full_output : bool
        Whether to return the `Result` too. For a colour JPEG it is that of the luminance, with
        the sum of the planes' objectives and the largest of their gaps.

    Returns
    -------
    array, or (array, Result)
        For a JPEG, float32 from 0 to 255: grey, RGB or CMYK, not turned by its EXIF orientation.
        For indices, the plane: float32 if they are, and otherwise float64.

    Examples
    --------
    >>> import numpy as np, pywt
    >>> clean = np.tri(32)
    >>> low, details = pywt.wavedec2(clean, "bior4.4", "periodization", level=1)
    >>> indices = [np.rint(low / 0.4), tuple(np.rint(np.divide(details, 0.4)))]
    >>> plain = 0.4 * pywt.waverec2(indices, "bior4.4", "periodization")
    >>> bool(np.std(decompress(indices, 0.4) - clean) < np.std(plain - clean))
    True
    """
    stop = {"solver": solver, "tol": tol, "max_iter": max_iter, "callback": callback}
    model = Model(strength, smoothing, regularizer, **stop)
    if isinstance(source, str | os.PathLike):
        if steps is not None:
            raise ValueError("steps belongs to indices; a JPEG has its own tables")
        pixels, result = developed(coefficients.read(images.read(Path(source))), model)
        restored = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    else:
        if steps is None:
            raise TypeError("steps is missing; indices need the steps that they were rounded to")
        plane = Plane.read(source, steps)
        result = model.restore(plane)
        restored = result.solution.reshape(plane.basis.shape)
    return (restored, replace(result, solution=restored)) if full_output else restored

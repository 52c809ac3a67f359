"""Every public call on an array, reduced to a function of that array. A new call adds a row."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import graphtv as gt


class Call(NamedTuple):
    run: Callable
    argument: str = "signal"  # What errors call the array.
    scalar: bool = False  # It returns a size, which an offset does not change.
    fills: bool = True  # NaN means missing.


def _graph(f):
    """The array's grid as an ordinary list of edges."""
    grid = gt.Graph.grid([max(n, 1) for n in np.shape(f)])
    return gt.Graph(grid.edges, n_nodes=grid.n_nodes)


def _best_of_path(f):
    path = gt.strength_path(f)
    return path.solutions[path.best]


def _restore(f):
    strength = gt.estimate_noise(f) / 2  # Cross-validation would take too long here.
    return gt.restore(f, None, _graph(f), strength=strength).reshape(np.shape(f))


def _match_noise(f):
    # No signal leaves a residual beyond the spread, which on two values the estimate can exceed.
    sigma = min(gt.estimate_noise(f), np.ma.masked_invalid(np.ma.asarray(f, float)).std() / 2)
    return gt.match_noise(f, sigma) if sigma else np.asarray(f)


CALLS = {
    "denoise": Call(gt.denoise),
    "denoise on a graph": Call(lambda f: gt.denoise(f, _graph(f))),
    "denoise_nonlocal": Call(gt.denoise_nonlocal, "image"),
    "deblur": Call(lambda f: gt.deblur(f, [0.05, 0.9, 0.05]), "image"),
    "fuse": Call(lambda f: gt.fuse([f, f], psf=[None, "gaussian:0.6"]), "observations"),
    "inpaint": Call(gt.inpaint),
    "restore": Call(_restore),
    "match_noise": Call(_match_noise),
    "estimate_noise": Call(gt.estimate_noise, scalar=True),
    "least_variation": Call(lambda f: gt.least_variation(f, 25 * gt.estimate_noise(f), tol=1e-5)),
    "project": Call(lambda f: gt.project(f, 400 * gt.estimate_noise(f), tol=1e-6)),
    "fused_regions": Call(lambda f: gt.fused_regions(f, full_output=True)[1].solution),
    "strength_path": Call(_best_of_path),
    "total_variation": Call(gt.total_variation, scalar=True, fills=False),
}

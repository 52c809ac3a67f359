"""How hard each pass over a mesh works at each point."""
# ruff: noqa: E501

from dataclasses import dataclass

import numpy as np

from graphtv.graphs.surface import Surface
from graphtv.noise.surfaces.meshes import Flaws

# The strength of "coordinates" over the noise. A cloud has no volume to restore, so it gets less.
COORDINATES, CLOUD_COORDINATES = 4.0, 1.5
_LOUD = 0.1  # In edges. Fainter white noise gains nothing from knowing the line of sight.
_SMEAR = 1.5
_ = np.nan  # The pass does without.


@dataclass(frozen=True)
class Schedule:
    """For each setting, its logarithm in each pass, then how that grows with each trait.

    The traits of a point, all logarithms, are measured after each pass:

    1. how curved the surface is nearby, creases apart;
    2. how much shape, as opposed to noise, has been removed nearby;
    3. and 4. the means of those two over the connected part;
    5. the noise over the length of the edges nearby;
    6. how far the noise is smeared, or how much taller than wide the voxels are;
    7. how much of the noise lies along the normal, if it has a direction of its own.

    A schedule heeds the first `traits` of them. With `far`, diffusion and fitting take more
    steps, and accelerated ones.

    `python -m benchmarks.tune_meshes` fits the numbers on generated shapes.
    """

    rows: dict[str, list[float]]
    traits: int = 5
    far: bool = False

    @property
    def length(self) -> int:
        return len(self.rows["hold"]) - self.traits

    def settings(self, number: int, traits: np.ndarray) -> dict[str, np.ndarray]:
        """The settings at each point in pass `number`, for `traits` (7, points)."""
        names = [name for name, row in self.rows.items() if not np.isnan(row[number])]
        table = np.array([self.rows[name] for name in names], traits.dtype)
        logarithms = np.einsum("ij,jk->ik", table[:, -self.traits :], traits[: self.traits])
        logarithms += table[:, number, None]
        values = np.exp(logarithms.clip(-9, 6, out=logarithms), out=logarithms)
        return dict(zip(names, values.astype(np.float64), strict=True))


# strength   of total variation, over the noise
# crease     the turn between two faces, in the last pass, at which total variation lets go
# diffusion  how freely normals then mix across an edge
# contrast   the turn at which they stop mixing
# sharpen    the odds of restoring the curvature that mixing loses
# relax      the odds of sliding to the middle of the neighbours
# hold       how firmly a point is tied to its data along the normal, beside 1 for each face
# grip       the same along the surface
# aim        the odds of moving along the line of sight, and not along the normal
# bound      how much harder a point is held once it is further off than rounding explains
# stretch    the power of an edge's length, over the faces' width, by which normals mix faster
# fmt: off
SCHEDULES = {
    "auto": Schedule({
        "strength":  [    _,  0.19, -2.64, -3.13,     _,   -0.51, -0.16, -0.41, -0.69,  0.02],
        "crease":    [    _, -0.81,  0.52,  0.54,     _,    0.45,  0.44,  0.60,  1.32,  0.15],
        "diffusion": [ 4.16,  3.14,  1.79,  1.82,  1.76,   -0.74, -1.18, -1.81, -0.47,  0.69],
        "contrast":  [-0.38, -1.50, -0.81, -0.21,  0.60,    0.48, -0.32,  0.96,  0.31,  0.40],
        "sharpen":   [ 0.98,  0.32, -0.17,  0.28,  2.11,    0.17,  0.86,  1.02,  0.40,  0.00],
        "relax":     [-2.57, -1.72,  1.12,  0.97, -4.22,    1.30,  0.15,  1.17, -0.30, -0.93],
        "hold":      [ 1.35, -1.21, -0.75, -2.13, -3.23,    0.41,  0.75,  0.57,  2.44, -1.01],
        "grip":      [ 2.18,  1.66,  1.86, -2.45, -1.60,    0.45,  0.36,  0.70,  0.14, -0.57],
    }),
    "scan": Schedule({
        "strength":  [    _, -0.24, -2.88,     _,     _, -0.18, -0.24, -0.06, -0.70, -0.18, -0.16,  0.59],
        "crease":    [    _, -0.34,  0.96,     _,     _,  0.50,  0.20,  0.75,  1.35,  0.22,  0.09,  0.26],
        "diffusion": [ 2.72,  2.53,  0.73,  0.92,  0.74, -0.61, -1.46, -1.30, -0.56,  0.89, -0.10,  0.11],
        "contrast":  [-0.88, -1.76, -1.12, -0.65,  0.25,  0.01,  0.03,  1.31,  0.46,  0.44,  0.12, -0.18],
        "sharpen":   [ 0.54,  0.07, -0.16, -0.09,  2.06,  0.25,  0.52,  0.83,  0.76, -0.59, -0.36, -0.22],
        "relax":     [-3.19, -3.31, -1.87, -2.02, -4.34,  0.20, -0.51, -0.46,  0.13, -0.23,  0.18, -0.58],
        "hold":      [ 0.48, -1.29, -1.37, -2.08, -2.85,  0.79,  0.85,  0.94,  2.34, -1.04, -0.02, -0.24],
        "grip":      [ 1.79,  1.80,  1.67,  0.18,  0.27, -0.03,  0.14,  0.23,  0.31, -0.18, -0.23, -0.05],
        "aim":       [ 2.27,  2.14,  1.73,  1.62,  2.30,  0.00,  0.23, -0.44,  0.38,  0.42, -0.25, -0.10],
        "stretch":   [-0.85, -1.22, -1.23, -1.37, -1.13, -0.77,  0.70,  0.06, -0.48,  0.13, -0.26, -0.47],
    }, traits=7, far=True),
    "voxels": Schedule({
        "strength":  [    _, -0.50, -2.64,     _,     _,   -0.51, -0.16, -0.41, -0.69,  0.02,  0.00,  0.00],
        "crease":    [    _, -0.81,  0.52,     _,     _,    0.45,  0.44,  0.60,  1.32,  0.15,  0.00,  0.00],
        "diffusion": [ 3.00,  3.00,  1.79,  1.82,  1.76,   -0.74, -1.18, -1.00, -0.47,  0.69,  0.00,  0.00],
        "contrast":  [ 0.50, -0.80, -0.81, -0.50,  0.00,    0.48, -0.32,  0.96,  0.31,  0.40,  0.00,  0.00],
        "sharpen":   [ 0.98,  0.32,  0.30,  0.50,  2.11,    0.17,  0.86,  1.02,  0.40,  0.00,  0.00,  0.00],
        "relax":     [ 1.00,  1.00,  1.00,  1.00, -2.00,    0.00,  0.00,  0.00,  0.00,  0.00,  0.00,  0.00],
        "hold":      [-0.50, -1.50, -1.50, -2.50, -3.50,    0.41,  0.75,  0.00,  0.00, -1.01,  0.00, -1.00],
        "grip":      [ 0.00,  0.00,  0.00, -2.00, -1.60,    0.00,  0.00,  0.00,  0.00,  0.00,  0.00,  0.00],
        "bound":     [    _, -1.00, -1.00, -1.00, -1.00,    0.00,  0.00,  0.00,  0.00,  0.00,  0.00,  0.00],
        "stretch":   [-0.30, -0.30, -0.30, -0.30, -0.30,    0.00,  0.00,  0.00,  0.00,  0.00,  0.00,  0.00],
    }, traits=7, far=True),
    "normals": Schedule({
        "strength":  [-0.65,  0.14, -0.60,   0, 0, 0, 0, -0.35],
        "crease":    [-0.39, -0.78, -0.82,   0, 0, 0, 0, -0.06],
        "relax":     [-2.00, -1.78, -1.79,   0, 0, 0, 0,  0.04],
        "hold":      [-0.43, -1.37, -2.93,   0, 0, 0, 0, -0.40],
        "grip":      [ 0.35, -1.03, -0.89,   0, 0, 0, 0, -0.02],
    }),
}
# fmt: on


def schedule_names(surface: Surface, flaws: Flaws, method: str) -> np.ndarray:
    """The schedule that suits the noise of each group of parts."""
    if method != "auto" or flaws.steps is not None:
        return np.full(len(surface.units), "voxels" if method == "auto" else method)
    scanned = (flaws.width > 0.2) | ((flaws.rays is not None) & (flaws.level > _LOUD))
    most = surface.group_mean(flaws.level * scanned) > surface.group_mean(flaws.level) / 2
    return np.where(most, "scan", "auto")


def as_white(level: np.ndarray, width: np.ndarray) -> np.ndarray:
    """The white noise that hides as much shape as noise that is smeared over `width` edges."""
    return level * (1 + _SMEAR * width**2)

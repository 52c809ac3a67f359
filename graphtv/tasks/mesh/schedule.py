"""How hard each pass of a method works at each point."""

from dataclasses import dataclass

import numpy as np

_ = np.nan  # The pass does without.


@dataclass(frozen=True)
class Schedule:
    """For each setting, its logarithm in each pass, then how that grows with each of five traits.

    The traits of a point, all logarithms, are measured after each pass:

    1. how curved the surface is nearby, creases apart;
    2. how much shape, as opposed to noise, has been removed nearby;
    3. and 4. the means of those two over the connected part;
    5. the noise over the length of the edges nearby.

    `python -m benchmarks.tune_meshes` fits the numbers on generated shapes.
    """

    rows: dict[str, list[float]]

    @property
    def length(self) -> int:
        return len(self.rows["hold"]) - 5

    def settings(self, number: int, traits: np.ndarray) -> dict[str, np.ndarray]:
        """The settings at each point in pass `number`, for `traits` (5, points)."""
        names = [name for name, row in self.rows.items() if not np.isnan(row[number])]
        table = np.array([self.rows[name] for name in names], traits.dtype)
        logarithms = np.einsum("ij,jk->ik", table[:, -5:], traits)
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
# fmt: off
SCHEDULES = {
    "auto": Schedule({
        "strength":  [    _, -0.09, -2.93, -3.30,     _,   -0.43,  0.00, -0.63, -0.80,  0.17],
        "crease":    [    _, -0.71,  0.53,  0.51,     _,    0.47,  0.51,  0.71,  0.73,  0.15],
        "diffusion": [ 4.39,  2.70,  1.80,  1.46,  1.36,   -0.43, -0.68, -1.68, -0.25,  1.07],
        "contrast":  [-0.32, -1.11, -0.53, -0.27,  0.81,    0.44, -0.26,  0.76,  0.22,  0.34],
        "sharpen":   [ 1.11,  0.45,  0.07,  0.15,  1.84,    0.41,  0.83,  0.80,  0.76, -0.16],
        "relax":     [-2.58, -1.29,  1.20,  0.74, -4.27,    0.80,  0.01,  0.98, -0.09, -0.94],
        "hold":      [ 1.11, -1.27, -0.36, -2.52, -3.35,    0.62,  1.03,  0.42,  2.60, -1.00],
        "grip":      [ 2.04,  1.88,  1.77, -2.39, -1.50,    0.62,  0.12,  0.70, -0.05, -0.29],
    }),
    "normals": Schedule({
        "strength":  [-0.70, -0.50, -0.50,   0, 0, 0, 0,  0.00],
        "crease":    [ 0.00, -1.00, -1.20,   0, 0, 0, 0,  0.20],
        "relax":     [-2.00, -2.00, -2.00,   0, 0, 0, 0,  0.00],
        "hold":      [-0.50, -1.50, -2.50,   0, 0, 0, 0, -1.00],
        "grip":      [ 0.00, -1.00, -1.00,   0, 0, 0, 0,  0.00],
    }),
}
# fmt: on

"""The element-wise steps of ADMM and PPXA, fused. Flows are flat, and ends are (sides, flat)."""

import numpy as np

from graphtv.kernels.jit import kernel

Array = np.ndarray


@kernel
def reflect(start: int, stop: int, points: Array, ends: Array, pull: Array, flow: Array) -> None:
    """Average over the sides: points − 2 ends into `pull`, and ends into `flow`."""
    half = pull.dtype.type(0.5)
    y, z = points[0, start:stop], points[-1, start:stop]
    p, q = ends[0, start:stop], ends[-1, start:stop]
    pull, flow = pull[start:stop], flow[start:stop]
    for edge in range(len(pull)):
        pull[edge] = half * (y[edge] + z[edge]) - (p[edge] + q[edge])
    for edge in range(len(flow)):
        flow[edge] = half * (p[edge] + q[edge])


@kernel
def admm(
    start: int,
    stop: int,
    points: Array,
    ends: Array,
    pull: Array,
    rise: Array,
    penalty: float,
    relaxation: float,
) -> None:
    """Move the points, and copy them to `ends` for projection."""
    gain, relax = pull.dtype.type(penalty), pull.dtype.type(relaxation)
    pull, rise = pull[start:stop], rise[start:stop]
    for side in range(len(points)):
        y, p = points[side, start:stop], ends[side, start:stop]
        for edge in range(len(y)):
            y[edge] = p[edge] = y[edge] + relax * (gain * rise[edge] - pull[edge] - p[edge])


@kernel
def ppxa(
    start: int,
    stop: int,
    copies: Array,
    ends: Array,
    mean: Array,
    rise: Array,
    gamma: float,
    relaxation: float,
) -> None:
    """Move the copies and their mean, and copy those of the balls to `ends` for projection."""
    real, sides = mean.dtype.type, len(ends)
    gain, relax, share = real(gamma), real(relaxation), real(2 / (sides + 1))
    flow, z, last = mean[start:stop], rise[start:stop], copies[sides, start:stop]
    p, q, second = ends[0, start:stop], ends[-1, start:stop], real(sides - 1)
    for edge in range(len(z)):
        proximal = last[edge] + gain * z[edge]
        z[edge] = share * (p[edge] + second * q[edge] + proximal) - flow[edge]
        last[edge] += relax * (z[edge] - proximal)
        flow[edge] += real(0.5) * relax * (z[edge] - flow[edge])
    for side in range(sides):
        y, p = copies[side, start:stop], ends[side, start:stop]
        for edge in range(len(y)):
            y[edge] = p[edge] = y[edge] + relax * (z[edge] - p[edge])

"""The primal-dual iteration for TGV on a 2-D grid, in plain NumPy.

It takes the steps that it is given, and never checks the gap. The slopes lie as a flow does. The
moments are the two bends at a node and the shear in a square.
"""

import numpy as np

from benchmarks.speed.plain import adjoint, gradient

HALF = 0.5**0.5


def strain(w):
    out = np.zeros((3, *w.shape[1:]), w.dtype)
    out[0, 1:-1] = w[0, 1:-1] - w[0, :-2]
    out[1, :, 1:-1] = w[1, :, 1:-1] - w[1, :, :-2]
    out[2, :-1, :-1] = HALF * (w[0, :-1, 1:] - w[0, :-1, :-1] + w[1, 1:, :-1] - w[1, :-1, :-1])
    return out


def strain_adjoint(q):
    shear = HALF * q[2]
    out = q[:2] - shear
    out[0, :-1] -= q[0, 1:]
    out[0, :, 1:] += shear[:, :-1]
    out[1, :, :-1] -= q[1, :, 1:]
    out[1, 1:] += shear[:-1]
    return out


def lengths(field):
    return np.sqrt(np.einsum("kij,kij->ij", field, field))


def objective(u, w, f, strength, beta=2):
    variation = lengths(gradient(u) - w) + beta * lengths(strain(w))
    return np.square(u - f).sum(dtype=float) / 2 + strength * variation.sum(dtype=float)


def tgv(f, strength, steps, beta=2):
    """Return u and the slopes after an iteration for each row of `steps`."""
    u, (w, p), q = f.copy(), np.zeros((2, 2, *f.shape), f.dtype), np.zeros((3, *f.shape), f.dtype)
    for flow_step, moment_step, tau, slope_step, relaxation in steps:
        change = (tau / (1 + tau)) * (f - u - adjoint(p))
        turn = slope_step * (p - strain_adjoint(q))
        lead = w + 2 * turn
        new_p = p + flow_step * (gradient(u + 2 * change) - lead)
        new_p /= np.maximum(lengths(new_p) / strength, 1)
        new_q = q + moment_step * strain(lead)
        new_q /= np.maximum(lengths(new_q) / (beta * strength), 1)
        u += relaxation * change
        w += relaxation * turn
        p += relaxation * (new_p - p)
        q += relaxation * (new_q - q)
    return u, w

"""Loops over the triangles of a surface."""

import numpy as np

from graphtv.kernels.jit import helper, kernel

Array = np.ndarray
Vector = tuple[float, float, float]

# The fit is Jacobi's iteration with momentum. Each 3 × 3 block of its preconditioner takes this
# share of the faces' stiffness, which is enough to keep every eigenvalue under 2 (1 + momentum).
_MOMENTUM, _STIFFNESS, _DAMPING = 0.4, 0.6, 0.05


@helper
def _row(rows: Array, i: int) -> Vector:
    return rows[i, 0], rows[i, 1], rows[i, 2]


@helper
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper
def _add(rows: Array, i: int, scale: float, a: Vector) -> None:
    rows[i, 0] += scale * a[0]
    rows[i, 1] += scale * a[1]
    rows[i, 2] += scale * a[2]


@helper
def _add_outer(blocks: Array, i: int, scale: float, a: Vector) -> None:
    """Add scale · aaᵀ to a symmetric block, stored as xx, xy, xz, yy, yz, zz."""
    x, y, z = a
    blocks[i, 0] += scale * x * x
    blocks[i, 1] += scale * x * y
    blocks[i, 2] += scale * x * z
    blocks[i, 3] += scale * y * y
    blocks[i, 4] += scale * y * z
    blocks[i, 5] += scale * z * z


@kernel
def face_normals(points: Array, faces: Array, normals: Array, areas: Array) -> None:
    """Fill in unit normals, zero where a face has no area, and areas."""
    for f in range(len(faces)):
        corner = _row(points, faces[f, 0])
        a, b = _minus(_row(points, faces[f, 1]), corner), _minus(_row(points, faces[f, 2]), corner)
        cross = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
        length = np.sqrt(_dot(cross, cross))
        areas[f], scale = length / 2, 1 / (length + 1e-12)
        normals[f, 0], normals[f, 1] = cross[0] * scale, cross[1] * scale
        normals[f, 2] = cross[2] * scale


@kernel
def distances(rows: Array, pairs: Array, out: Array) -> None:
    """Fill in the distance between the two rows of each pair."""
    for e in range(len(pairs)):
        difference = _minus(_row(rows, pairs[e, 0]), _row(rows, pairs[e, 1]))
        out[e] = np.sqrt(_dot(difference, difference))


@kernel
def exchange_shares(pairs: Array, flow: Array, areas: Array, totals: Array, shares: Array) -> None:
    """Fill in the `shares` of a mean by area, in which each neighbour counts `flow` times.

    `totals` is scratch space that equals `areas` on entry.
    """
    for e in range(len(pairs)):
        i, j = pairs[e, 0], pairs[e, 1]
        totals[i] += flow[e] * areas[j]
        totals[j] += flow[e] * areas[i]
    for e in range(len(pairs)):
        i, j = pairs[e, 0], pairs[e, 1]
        shares[e, 0], shares[e, 1] = flow[e] * areas[j] / totals[i], flow[e] * areas[i] / totals[j]


@kernel
def exchange(rows: Array, pairs: Array, shares: Array, out: Array) -> None:
    """Move each row of `out` by its share of the difference across each of its pairs."""
    for e in range(len(pairs)):
        i, j = pairs[e, 0], pairs[e, 1]
        difference = _minus(_row(rows, j), _row(rows, i))
        _add(out, i, shares[e, 0], difference)
        _add(out, j, -shares[e, 1], difference)


@kernel
def fit_blocks(
    faces: Array, normals: Array, axes: Array, along: Array, across: Array, blocks: Array
) -> None:
    """Turn `blocks`, zero on entry, into the inverse blocks that `fit_step` needs."""
    for f in range(len(faces)):
        for corner in range(3):
            _add_outer(blocks, faces[f, corner], _STIFFNESS, _row(normals, f))
    for v in range(len(blocks)):
        _add_outer(blocks, v, along[v] - across[v], _row(axes, v))
        diagonal = across[v] + _DAMPING
        a, b, c = blocks[v, 0] + diagonal, blocks[v, 1], blocks[v, 2]
        d, e, g = blocks[v, 3] + diagonal, blocks[v, 4], blocks[v, 5] + diagonal
        xx, xy, xz = d * g - e * e, c * e - b * g, b * e - c * d
        scale = 1 / (a * xx + b * xy + c * xz)
        blocks[v, 0], blocks[v, 1], blocks[v, 2] = xx * scale, xy * scale, xz * scale
        blocks[v, 3], blocks[v, 4] = (a * g - c * c) * scale, (b * c - a * e) * scale
        blocks[v, 5] = (a * d - b * b) * scale


@kernel
def fit_step(
    faces: Array,
    normals: Array,
    axes: Array,
    along: Array,
    across: Array,
    blocks: Array,
    anchors: Array,
    points: Array,
    velocity: Array,
    force: Array,
) -> None:
    """Move `points` a step towards lying flat under `normals` while near their `anchors`.

    A point is tied to its anchor with stiffness `along` in the direction of its axis and `across`
    in the other two. `force` is scratch space, zero on entry and on return.
    """
    for f in range(len(faces)):
        normal, i, j, k = _row(normals, f), faces[f, 0], faces[f, 1], faces[f, 2]
        a, b = _dot(normal, _row(points, i)), _dot(normal, _row(points, j))
        c = _dot(normal, _row(points, k))
        mean = (a + b + c) / 3
        _add(force, i, mean - a, normal)
        _add(force, j, mean - b, normal)
        _add(force, k, mean - c, normal)
    for v in range(len(points)):
        pull, axis = _minus(_row(anchors, v), _row(points, v)), _row(axes, v)
        _add(force, v, across[v], pull)
        _add(force, v, (along[v] - across[v]) * _dot(pull, axis), axis)
        total = _row(force, v)
        step = (
            _dot((blocks[v, 0], blocks[v, 1], blocks[v, 2]), total),
            _dot((blocks[v, 1], blocks[v, 3], blocks[v, 4]), total),
            _dot((blocks[v, 2], blocks[v, 4], blocks[v, 5]), total),
        )
        _add(velocity, v, _MOMENTUM - 1, _row(velocity, v))
        _add(velocity, v, 1.0, step)
        _add(points, v, 1.0, _row(velocity, v))
        force[v, 0] = force[v, 1] = force[v, 2] = 0

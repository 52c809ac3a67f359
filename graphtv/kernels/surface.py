"""Loops over the triangles of a surface."""

import numpy as np

from graphtv.kernels.jit import helper, kernel

Array = np.ndarray
Vector = tuple[float, float, float]

# The fit is Jacobi's iteration with momentum. Each 3 × 3 block of its preconditioner takes this
# share of the faces' stiffness, which is enough to keep every eigenvalue under 2 (1 + momentum)
# for a momentum of 0.4 or more.
_STIFFNESS, _DAMPING = 0.6, 0.05
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, for hashing.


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
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@helper
def _inverse_length(a: Vector) -> float:
    return 1 / np.sqrt(_dot(a, a) + 1e-20)


@helper
def _put(rows: Array, i: int, scale: float, a: Vector) -> None:
    rows[i, 0], rows[i, 1], rows[i, 2] = scale * a[0], scale * a[1], scale * a[2]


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
def classify(rows: Array, table: Array, first: Array, kinds: Array) -> int:
    """Fill in each row's kind and each kind's first row, and count the kinds.

    `rows` is uint64. `table` is for hashing: a power of two long, and −1 on entry.
    """
    count, mask = 0, len(table) - 1
    for i in range(len(rows)):
        code = np.uint64(0)
        for k in range(3):
            code = (code ^ rows[i, k]) * _GOLDEN
            code ^= code >> np.uint64(32)
        slot = np.int64((code * _GOLDEN) >> np.uint64(32)) & mask
        while table[slot] >= 0 and _row(rows, first[table[slot]]) != _row(rows, i):
            slot = (slot + 1) & mask
        if table[slot] < 0:
            table[slot], first[count] = count, i
            count += 1
        kinds[i] = table[slot]
    return count


@kernel
def dots(a: Array, b: Array, out: Array) -> None:
    for i in range(len(a)):
        out[i] = _dot(_row(a, i), _row(b, i))


@kernel
def units(rows: Array, out: Array) -> None:
    for i in range(len(rows)):
        _put(out, i, _inverse_length(_row(rows, i)), _row(rows, i))


@kernel
def row_means(starts: Array, others: Array, shares: Array, rows: Array, out: Array) -> None:
    """Fill in a sparse matrix times `rows` of three, at twice SciPy's speed."""
    for i in range(len(out)):
        x = y = z = 0.0
        for k in range(starts[i], starts[i + 1]):
            a, b, c = _row(rows, others[k])
            x, y, z = x + shares[k] * a, y + shares[k] * b, z + shares[k] * c
        out[i, 0], out[i, 1], out[i, 2] = x, y, z


@kernel
def moments(points: Array, patches: Array, centres: Array, out: Array) -> None:
    """Fill in the centre of each patch, and add its covariance to the lower half of `out`."""
    share = 1 / patches.shape[1]
    for i in range(len(patches)):
        _put(centres, i, 0.0, (0.0, 0.0, 0.0))
        for k in range(patches.shape[1]):
            _add(centres, i, share, _row(points, patches[i, k]))
        for k in range(patches.shape[1]):
            offset = _minus(_row(points, patches[i, k]), _row(centres, i))
            for row in range(3):
                for column in range(row + 1):
                    out[i, row, column] += share * offset[row] * offset[column]


@kernel
def face_normals(points: Array, faces: Array, normals: Array, areas: Array) -> None:
    """Fill in unit normals, zero where a face has no area, and areas."""
    for f in range(len(faces)):
        corner = _row(points, faces[f, 0])
        a, b = _minus(_row(points, faces[f, 1]), corner), _minus(_row(points, faces[f, 2]), corner)
        cross = _cross(a, b)
        length = np.sqrt(_dot(cross, cross))
        areas[f] = length / 2
        _put(normals, f, 1 / (length + 1e-12), cross)


@kernel
def distances(rows: Array, pairs: Array, out: Array) -> None:
    """Fill in the distance between the two rows of each pair."""
    for e in range(len(pairs)):
        difference = _minus(_row(rows, pairs[e, 0]), _row(rows, pairs[e, 1]))
        out[e] = np.sqrt(_dot(difference, difference))


@kernel
def warps(
    points: Array, faces: Array, pairs: Array, hinges: Array, normals: Array, out: Array
) -> None:
    """Fill in how far the four points of each pair of faces are from lying in one plane.

    It is the length of the least move along their mean normal that would put them there.
    """
    for e in range(len(pairs)):
        f, g, i, j = pairs[e, 0], pairs[e, 1], hinges[e, 0], hinges[e, 1]
        origin, one, other = _row(points, i), _row(normals, f), _row(normals, g)
        normal = one[0] + other[0], one[1] + other[1], one[2] + other[2]
        a = _minus(_row(points, j), origin)
        b = _minus(_row(points, faces[f, 0] ^ faces[f, 1] ^ faces[f, 2] ^ i ^ j), origin)
        c = _minus(_row(points, faces[g, 0] ^ faces[g, 1] ^ faces[g, 2] ^ i ^ j), origin)
        p, q = _dot(_cross(a, b), normal), _dot(_cross(b, c), normal)
        r = _dot(_cross(c, a), normal)
        slopes = (p * p + q * q + r * r + (p + q + r) ** 2) / (_dot(normal, normal) + 1e-20)
        out[e] = abs(_dot(_cross(a, b), c)) / np.sqrt(slopes + 1e-20)


@kernel
def mixing(pairs: Array, flow: Array, areas: Array, others: Array, shares: Array) -> None:
    """Fill in each face's three neighbours, and their shares of a mean by area.

    A neighbour counts `flow` times. `others` and `shares` are (faces, 4) and zero on entry; their
    last columns take the number of neighbours and the face's own share.
    """
    for e in range(len(pairs)):
        for side in range(2):
            f, other = pairs[e, side], pairs[e, 1 - side]
            others[f, others[f, 3]], shares[f, others[f, 3]] = other, flow[e] * areas[other]
            others[f, 3] += 1
    for f in range(len(areas)):
        shares[f, 3] = areas[f]
        scale = 1 / (shares[f, 0] + shares[f, 1] + shares[f, 2] + shares[f, 3])
        for k in range(4):
            shares[f, k] *= scale


@kernel
def mix(rows: Array, others: Array, shares: Array, boost: float, out: Array) -> None:
    """Move `out` towards the means that `mixing` describes, by `boost` times the way."""
    for f in range(len(rows)):
        a, b = _row(rows, others[f, 0]), _row(rows, others[f, 1])
        c, own = _row(rows, others[f, 2]), _row(rows, f)
        p, q, r, s = shares[f, 0], shares[f, 1], shares[f, 2], shares[f, 3]
        out[f, 0] += boost * (p * a[0] + q * b[0] + r * c[0] + s * own[0] - out[f, 0])
        out[f, 1] += boost * (p * a[1] + q * b[1] + r * c[1] + s * own[1] - out[f, 1])
        out[f, 2] += boost * (p * a[2] + q * b[2] + r * c[2] + s * own[2] - out[f, 2])


@kernel
def sharpen(once: Array, twice: Array, gain: Array, out: Array) -> None:
    """Fill in the direction of once + gain · (once − twice)."""
    for f in range(len(out)):
        _put(out, f, 1 + gain[f], _row(once, f))
        _add(out, f, -gain[f], _row(twice, f))
        _put(out, f, _inverse_length(_row(out, f)), _row(out, f))


@kernel
def corner_sums(faces: Array, normals: Array, areas: Array, out: Array) -> None:
    """Add each face's normal, times its area, to its three corners."""
    for f in range(len(faces)):
        normal = _row(normals, f)
        for corner in range(3):
            _add(out, faces[f, corner], areas[f], normal)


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
    momentum: float,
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
        _add(velocity, v, momentum - 1, _row(velocity, v))
        _add(velocity, v, 1.0, step)
        _add(points, v, 1.0, _row(velocity, v))
        force[v, 0] = force[v, 1] = force[v, 2] = 0

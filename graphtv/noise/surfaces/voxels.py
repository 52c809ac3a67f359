"""Telling that a mesh came from marching cubes on a mask, in whatever frame it now lies.

Each vertex of such a mesh is the middle of a step from one voxel to the next, and the true
surface crosses that step somewhere.
"""

from itertools import combinations, product

import numpy as np

from graphtv.graphs.surface import Surface

WIDTH = 0.67  # In edges: terraces read as noise that is smeared so far.
_SAMPLE = 600  # Edges.
_MOST_KINDS = 48  # Of edge. Marching cubes makes fewer, counting an edge and its reverse as one.
_SLACK = 0.06  # Of half a voxel. It allows for few digits, and for a level of 127 in 255.


def crossings(surface: Surface) -> np.ndarray | None:
    """The step (N, 3) that each point halves, in the surface's units; None for any other mesh."""
    points = surface.original
    ends = surface.edges[:: len(surface.edges) // _SAMPLE + 1]
    if len(points) < 100:
        return None
    sample = points[ends[:, 0]] - points[0]
    for sides in _frames(*_kinds(points[ends[:, 1]] - points[ends[:, 0]])):
        # The sides were read from single edges; far from the first point their error adds up.
        for count in (len(sample) // 20, len(sample) // 4, len(sample)):
            near = sample[: count + 1]
            given = np.vstack([np.rint(2 * near @ np.linalg.inv(sides)) / 2, np.eye(3)])
            sides = np.linalg.lstsq(given, np.vstack([near, sides]))[0]
        if (axes := _odd_axes(2 * (points - points[0]) @ np.linalg.inv(sides))) is not None:
            return sides[axes] / surface.units[surface.group, None]
    return None


def _kinds(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct vectors, whatever their sign, and the share of each; none if there are many."""
    reach, kinds, counts = _SLACK * np.quantile(np.linalg.norm(edges, axis=1), 0.1), [], []
    while len(edges):
        signed = edges * np.copysign(1, edges @ edges[0])[:, None]
        alike = np.linalg.norm(signed - edges[0], axis=1) <= reach
        kinds.append(signed[alike].mean(axis=0))
        counts.append(alike.sum())
        edges = edges[~alike]
        if len(kinds) > _MOST_KINDS:
            return np.empty((0, 3)), np.empty(0)
    return np.array(kinds), np.array(counts) / sum(counts)


def _frames(kinds: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The triples of edges that could be a voxel's sides: all others are halves of these."""
    triples = kinds[np.array(list(combinations(range(len(kinds)), 3)), int).reshape(-1, 3)]
    upright = np.abs(np.linalg.det(triples)) > 0.8 * np.linalg.norm(triples, axis=2).prod(axis=1)
    halves = 2 * kinds @ np.linalg.inv(triples[upright])
    fitting = (np.abs(halves - np.clip(np.rint(halves), -2, 2)) < 2 * _SLACK).all(axis=2)
    halving = (np.rint(halves) % 2).sum(axis=2) == 2
    return triples[upright][(fitting @ shares > 0.9) & (halving @ shares > 0.1)][:8]


def _odd_axes(halves: np.ndarray) -> np.ndarray | None:
    """The one axis on which each point is an odd number of half voxels from a voxel's centre."""
    whole = np.rint(halves)
    on_lattice = (np.abs(halves - whole) < 2 * _SLACK).all(axis=1)
    parity = whole.astype(np.int64) & 1
    for origin in product((0, 1), repeat=3):
        odd = parity ^ np.array(origin)
        single = odd.sum(axis=1) == 1
        # A few points may lie inside a cube, where Lewiner's method resolves an ambiguity.
        if np.mean(single & on_lattice) > 0.9 and odd[single].any(axis=0).all():
            return odd.argmax(axis=1)
    return None

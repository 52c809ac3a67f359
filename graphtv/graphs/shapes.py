"""The neighbours on a map."""

from typing import Any

import numpy as np

from graphtv.checks import Array
from graphtv.graphs.edges import components
from graphtv.graphs.knn import knn_edges

_SLIVER = 1e-4  # Of a typical shape's width: borders this close were meant to be one.
_MOST_GROUPS = 100  # Of islands that are joined up as groups, at the cost of a search each.


def shape_edges(shapes: Any, k: int = 6) -> tuple[Array, str]:
    """Return the edges between the rows of a `GeoSeries`, and in a few words how they were found.

    Polygons and lines are joined where they touch, and islands to the nearest other shape. Points,
    and shapes of which most touch nothing, are joined to their `k` nearest.
    """
    import shapely

    present = np.flatnonzero(~(shapes.isna() | shapes.is_empty).to_numpy())
    if not len(present):
        raise ValueError("no row has a shape")
    own, on_globe = shapes.to_numpy()[present], bool(shapes.crs and shapes.crs.is_geographic)
    bounds = shapely.bounds(own)
    if shapely.get_dimensions(own).any():
        width = np.median(np.hypot(*(bounds[:, 2:] - bounds[:, :2]).T))
        pairs = shapely.STRtree(own).query(own, "dwithin", distance=_SLIVER * width or 1e-12).T
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        if 2 * len(np.unique(pairs)) >= len(own):
            if on_globe:  # A degree of longitude is shorter than one of latitude.
                shrink = np.cos(np.radians(np.median(bounds[:, 1::2])))
                own = shapely.transform(own, lambda points: points * [shrink, 1])
            bridged = _with_bridges(own, pairs)
            islands = len(bridged) - len(pairs)
            said = f", and {islands:,} island(s) to their nearest" if islands else ""
            return present[bridged], f"joined where they touch{said}"
    points = shapely.get_coordinates(shapely.centroid(own))
    if on_globe and np.abs(points[:, 1]).max() <= 90:
        return present[knn_edges(points[:, ::-1], k, metric="great-circle")[0]], f"{k} nearest"
    return present[knn_edges(points, k)[0]], f"{k} nearest"


def _with_bridges(shapes: Array, pairs: Array) -> Array:
    """Join each island, and then each group of islands, to the nearest shape outside it."""
    import shapely

    alone = np.setdiff1d(np.arange(len(shapes)), pairs)
    if len(alone):
        island, near = shapely.STRtree(shapes).query_nearest(shapes[alone], exclusive=True)
        bridges = np.sort(np.column_stack([alone[island], near]), axis=1)
        pairs = np.concatenate([pairs, np.unique(bridges, axis=0)])
    while 0 < (group := components(pairs, len(shapes))).max() < _MOST_GROUPS:
        is_inside = group == np.bincount(group).argmin()
        inside, outside = np.flatnonzero(is_inside), np.flatnonzero(~is_inside)
        found, distances = shapely.STRtree(shapes[outside]).query_nearest(
            shapes[inside], return_distance=True
        )
        island, near = found[:, distances.argmin()]
        pairs = np.concatenate([pairs, [[inside[island], outside[near]]]])
    return pairs

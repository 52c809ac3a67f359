"""Which points of a cloud are neighbours on its surface.

The nearest points will not do where scan lines lie far apart: they are all on one line. There the
cloud is dealt at random into 2, 4, 8 or more hands, until the lines of a hand are as sparse as
they are far apart, and a point looks for neighbours in its own hand. That power of two is the
point's *depth*.
"""

import numpy as np
from scipy.spatial import KDTree

from graphtv.graphs.tangents import principal
from graphtv.kernels import threads

NEIGHBOURS = 8
_PATCH = 16
_DEEPEST = 7
_LINE, _SHEET = 0.03, 0.15  # A patch's second variance over its first: under for one, over for two.
_PROBES, _PER_PROBE = 1000, 12  # At least so many points are probed, and one in so many.
_AT_A_TIME = 20_000
_MARGIN = 10


class Cloud:
    """Distinct `points`, and what is near each. With `plain`, all have depth 0 and one spacing.

    Attributes
    ----------
    probes : a random sample of the points, on which the costlier measurements are made.
    depth : for each point, as above.
    spacing : the side of the square of surface that each point has to itself.
    typical : the median of that.
    """

    def __init__(self, points: np.ndarray, plain: bool = False) -> None:
        self.points, count = points, len(points)
        self._order = np.random.default_rng(0).permutation(count)
        self._place = np.argsort(self._order)
        self._tree = KDTree(points)
        self.probes = self._order[: _PROBES if plain else max(_PROBES, count // _PER_PROBE)]
        self.depth = np.zeros(count, np.int64)
        if not plain:
            among = KDTree(points[self.probes])
            self._probe_of = _query(among, points, 1)[:, 0]
            self._around = _query(among, points[self.probes], min(9, count))
            self.depth = self.spread(self.steadied(self._line_depths())).astype(np.int64)
        others = min(NEIGHBOURS, count - 1)
        furthest = points[self.nearest(self.probes, others + 1)[:, -1]]
        reach = np.linalg.norm(furthest - points[self.probes], axis=1)
        sides = reach * np.sqrt(np.pi / others / 2.0 ** self.depth[self.probes])
        self.typical = float(np.median(sides))
        self.spacing = np.full(count, self.typical) if plain else self.spread(self.steadied(sides))

    def without(self, dropped: np.ndarray) -> "Cloud":
        """The cloud of the other points."""
        return Cloud(self.points[~dropped])

    def steadied(self, values: np.ndarray) -> np.ndarray:
        """The median of values on the probes over each probe's neighbours."""
        return np.sort(values[self._around], axis=1)[:, self._around.shape[1] // 2]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Give each point the value of its nearest probe."""
        return values[self._probe_of]

    def closest(self, count: int) -> np.ndarray:
        """The `count` nearest points of all to each point, itself first."""
        return _query(self._tree, self.points, count)

    def nearest(self, which: np.ndarray, count: int) -> np.ndarray:
        """The `count` nearest points in the hand of each of `which`, itself first."""
        found = np.empty((len(which), count), np.int64)
        depths = np.minimum(self.depth[which], (len(self.points) // count).bit_length() - 1)
        hands = (1 << depths) + self._place[which] % (1 << depths)
        order = np.argsort(hands, kind="stable")
        names, starts = np.unique(hands[order], return_index=True)
        for hand, rows in zip(names.tolist(), np.split(order, starts[1:]), strict=False):
            stride = 1 << hand.bit_length() - 1
            found[rows] = self._among(hand - stride, stride, which[rows], count)
        return found

    def edges(self, points: np.ndarray) -> np.ndarray:
        """Pairs of neighbours, each once, were the cloud's points at these places."""
        moved = object.__new__(Cloud)
        vars(moved).update(vars(self), points=points, _tree=KDTree(points))
        count, own = min(NEIGHBOURS + 1, len(points)), np.arange(len(points))
        deep = np.flatnonzero(self.depth)
        found = np.vstack([moved.closest(count), moved.nearest(deep, count)])
        own = np.concatenate([own, deep])[:, None]
        pairs = np.sort(
            (np.minimum(own, found) * len(points) + np.maximum(own, found))[own != found]
        )
        return np.column_stack(np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], len(points)))

    def _among(self, start: int, stride: int, which: np.ndarray, count: int) -> np.ndarray:
        if stride == 1:
            return _query(self._tree, self.points[which], count)
        members = self._order[start::stride]
        return members[_query(KDTree(self.points[members]), self.points[which], count)]

    def _line_depths(self) -> np.ndarray:
        """For each probe, one more than the depth at which its patch left a line for a sheet."""
        count = len(self.probes)
        depths, ribbons = np.zeros(count, np.int64), np.zeros((count, 3))
        line, tube, flat = np.zeros((3, count), bool)
        for depth in range(min(_DEEPEST, (len(self.points) // _PATCH).bit_length())):
            patches = self._among(0, 1 << depth, self.probes, _PATCH)
            _, variances, axes = principal(self.points, patches)
            (thin, middle, long), normals = variances.T, axes[:, :, 0]
            is_line, is_sheet = middle < _LINE * long, middle > _SHEET * long
            # From afar a limb or a pipe is a line too, but one that is round, and was flat before.
            tube |= is_line & flat & (thin > 0.2 * middle)
            flat |= is_sheet & (thin < 0.02 * middle)
            # Noise in range widens a line into a ribbon, which stands across the true surface.
            across = ribbons.any(axis=1) & (np.abs((ribbons * normals).sum(axis=1)) < 0.6)
            left = is_sheet & ~tube & (line | (across & (thin < 0.2 * middle)))
            depths[left] = depth + 1
            line = (line | is_line) & ~is_sheet
            is_ribbon = (thin < 0.002 * middle) & (middle < 0.4 * long) & (depths == 0)
            ribbons = np.where(
                is_ribbon[:, None], normals, ribbons * (~is_sheet | (thin > 0.2 * middle))[:, None]
            )
            ribbons[left] = 0
        return depths


def blocks(points: np.ndarray, most: int) -> list[tuple[np.ndarray, np.ndarray]]:
    """Halve a cloud until no block owns over `most` points. Each is its members, and which it owns.

    The others are a margin, about `_MARGIN` points deep if the cloud is a sheet.
    """
    pending, done = [(np.arange(len(points)), np.ones(len(points), bool))], []
    while pending:
        members, own = pending.pop()
        if (count := int(own.sum())) <= most:
            done.append((members, own))
            continue
        sample = points[members[own][:: count // 2000 + 1]]
        along = points[members, np.ptp(np.quantile(sample, [0.1, 0.9], axis=0), axis=0).argmax()]
        margin = min(int(_MARGIN * count**0.5), count // 4)
        ranks = [count // 2 - margin, count // 2, count // 2 + margin]
        owned = np.flatnonzero(own)
        order = owned[np.argpartition(along[owned], ranks)]
        for side, half in enumerate(np.split(order, [count // 2])):
            kept = along > along[order[ranks[0]]] if side else along < along[order[ranks[2]]]
            mine = np.zeros(len(members), bool)
            kept[half] = mine[half] = True
            pending.append((members[kept], mine[kept]))
    return done


def _query(tree: KDTree, points: np.ndarray, count: int) -> np.ndarray:
    def part(start: int) -> np.ndarray:
        return tree.query(points[start : start + _AT_A_TIME], count)[1].reshape(-1, count)

    starts = range(0, len(points), _AT_A_TIME)
    return np.vstack([np.empty((0, count), np.int64), *threads.in_order(part, starts, len(starts))])

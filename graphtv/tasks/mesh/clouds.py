"""The recipe for a point cloud. A large one is measured and solved in blocks."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from graphtv.checks import warn
from graphtv.graphs.cloud import NEIGHBOURS, Cloud, blocks
from graphtv.graphs.graph import Graph
from graphtv.graphs.knn import knn_edges
from graphtv.graphs.triangles import distinct_rows
from graphtv.kernels import threads
from graphtv.noise.model import Noise
from graphtv.noise.surfaces import clouds
from graphtv.solvers.result import Absent, Progress, Result
from graphtv.tasks import pipeline
from graphtv.tasks.mesh import planes, solves
from graphtv.tasks.mesh.scan import Scan, is_idle
from graphtv.tasks.request import Request
from graphtv.tasks.tiles.threads import summary
from graphtv.tuning.meshes import CLOUD_COORDINATES, as_white

BLOCK = 150_000  # Points.
_FEWEST = 4
_WORKERS = 8
_SURVEY, _FIT = 0.2, 0.1  # The shares of the time that go before any solve.


@dataclass
class Block:
    """The points `members` as a `cloud`. Those that are not its `own` are a margin."""

    members: np.ndarray
    own: np.ndarray
    cloud: Cloud


class Points(Scan):
    """A scan without faces."""

    def __init__(self, vertices: np.ndarray, fixed: np.ndarray, method: str) -> None:
        known = np.isfinite(vertices).all(axis=1)
        owner = np.full(len(vertices), -1)
        owner[known] = distinct_rows(vertices[known])[1]
        super().__init__(vertices, owner, fixed, method)
        self.strays = np.zeros(len(self.leaders), bool)
        self.found = np.zeros((2, len(self.leaders)))  # The level and width of `own_noise`.
        self._blocks: list[Block] = []
        self._began = time.perf_counter()

    @cached_property
    def points(self) -> np.ndarray:
        points = self.vertices[self.leaders]
        return points - points.mean(axis=0)

    def survey(self, request: Request) -> list[Block]:
        """Find the strays, and the neighbours among the rest, once."""

        def one(block: tuple[np.ndarray, np.ndarray]) -> Block:
            members, own = block
            cloud = Cloud(self.points[members])
            if (apart := clouds.strays(cloud)).any():
                self.strays[members[own & apart]] = True
                members, own = members[~apart], own[~apart]
                cloud = cloud.without(apart)
            return Block(members, own, cloud)

        if not self._blocks and len(self.leaders) >= _FEWEST:
            self._blocks = list(self.each(one, blocks(self.points, BLOCK), request, 0, _SURVEY))
        return self._blocks

    def each(
        self,
        work: Callable[[Any], Any],
        items: list[Any],
        request: Request,
        start: float,
        end: float,
    ) -> Iterator[Any]:
        """Work through blocks, and report that as the progress from `start` to `end`."""
        for done, value in enumerate(threads.in_order(work, items, _WORKERS), 1):
            if request.callback and len(items) > 1:
                seconds, share = time.perf_counter() - self._began, done / len(items)
                fraction = start + share * (end - start)
                request.callback(Progress(0, math.nan, None, None, seconds, fraction=fraction))
            yield value


def fit(scan: Points, request: Request) -> Noise:
    """Fit the noise of a cloud."""

    def one(block: Block) -> None:
        scan.found[:, block.members[block.own]] = np.array(clouds.measure(block.cloud))[
            :, block.own
        ]

    list(scan.each(one, scan.survey(request), request, _SURVEY, _SURVEY + _FIT))
    if 2 * (shapeless := np.isnan(scan.found[0]).sum()) > len(scan.leaders):
        warn(
            f"{shapeless:,} points lie along no surface that can be found; give sigma to move them"
        )
    sigmas, widths = np.nan_to_num(scan.found, copy=False)
    # A stray has no level of its own, and is not to make an even noise look uneven.
    scan.own_noise = scan.described(np.where(scan.strays, sigmas.max(initial=0), sigmas), widths)
    return scan.own_noise


def solve(scan: Points, request: Request) -> Result:
    """Move the points of a cloud."""
    count = len(scan.leaders)
    if count < _FEWEST or request.strength == 0 or request.amount == 0:
        return replace(solves.idle(request), solution=scan.vertices.copy())
    if request.strength is not None:
        sigmas, widths = np.ones(count), np.zeros(count)
    else:
        assert request.noise is not None
        sigmas, widths = (
            scan.found if request.noise is scan.own_noise else scan.levels(request.noise)
        )
        sigmas = request.amount * sigmas
    if not sigmas.any():
        moves, result = np.zeros((count, 3)), solves.idle(request)
    elif scan.method == "coordinates":
        moves, result = _coordinates(scan, as_white(sigmas, widths), request)
    elif request.strength is not None:
        cloud = Cloud(scan.points, plain=True)
        sigmas *= request.strength * cloud.typical
        moves, result = planes.denoise(cloud, sigmas, widths, scan.pinned, request)
    else:
        moves, result = _in_blocks(scan, sigmas, widths, request)
    return scan.answer(moves, result, request.noise)


def _in_blocks(
    scan: Points, sigmas: np.ndarray, widths: np.ndarray, request: Request
) -> tuple[np.ndarray, Result]:
    moves = np.zeros((len(sigmas), 3))
    noisy = [block for block in scan.survey(request) if sigmas[block.members].any()]
    each = request if len(noisy) == 1 else replace(request, callback=None)

    def one(block: Block) -> Result:
        at = block.members
        found, result = planes.denoise(block.cloud, sigmas[at], widths[at], scan.pinned[at], each)
        moves[at[block.own]] = found[block.own]
        if len(noisy) == 1:
            return result
        return replace(result, solution=moves, point=Absent("it was solved in blocks"))

    results = list(scan.each(one, noisy, request, _SURVEY + _FIT, 1))
    return moves, summary(results) if results else solves.idle(request)


def _coordinates(scan: Points, sigmas: np.ndarray, request: Request) -> tuple[np.ndarray, Result]:
    edges = knn_edges(scan.points, NEIGHBOURS)[0]
    weights = sigmas[edges].min(axis=1) / sigmas.max()
    graph = Graph(scan.leaders[edges], weights, len(scan.vertices))
    strength = request.strength or CLOUD_COORDINATES * sigmas.max()
    return solves.coordinates(request, scan.vertices, graph, scan.leaders, scan.pinned, strength)


TASK = pipeline.Task(solve, fit, is_idle)

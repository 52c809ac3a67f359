"""Denoising through face normals: filter the normals, fit the points to them, and repeat."""

from dataclasses import replace

import numpy as np

from graphtv.graphs.graph import Graph
from graphtv.graphs.surface import Surface
from graphtv.graphs.vectors import distances, dot, unit
from graphtv.kernels import surface as kernels
from graphtv.model.layouts.numbering import reweighted
from graphtv.noise.surfaces.meshes import Flaws
from graphtv.solvers.result import Result
from graphtv.tasks.mesh.solves import minimise, staged
from graphtv.tasks.request import Request
from graphtv.tuning.meshes import Schedule, as_white

Settings = dict[str, np.ndarray]

# For near and for far schedules. Boosted so, n steps of diffusion go as far as n (n + 1) / 3.
_BOOSTS = [1.0] * 6, [(4 * k + 2) / (2 * k + 3) for k in range(9)]
_FIT_STEPS, _MOMENTUM = (7, 14), (0.4, 0.65)
_SLACK = 0.15  # In edges: how far a point may go beyond what rounding explains.
_LEAST_AREA = 0.065  # Added to each face's area, in squared edges, so that slivers count too.
_FOLDED = 0.3  # The cosine between a face and its filtered normal under which it counts as folded.
_LEAST_WEIGHT = 0.005  # Of a crease, in total variation.
_RIM_HOLD = 5.0  # How much harder the rim is held against sliding.


class Passes:
    """One run of a schedule. `points` is the surface so far, in its own units."""

    def __init__(
        self, surface: Surface, flaws: Flaws, pinned: np.ndarray, schedule: Schedule
    ) -> None:
        self._surface, self._schedule, self._free = surface, schedule, ~pinned
        self._flaws, self._spikiness = flaws, flaws.spikiness
        self._level = np.maximum(as_white(flaws.level, flaws.width), 1e-6)
        self._loudness = np.clip(np.log(self._level / surface.size / 0.3), -12, 1.5)
        self._least_area = _LEAST_AREA * (surface.to_faces @ surface.size**2)
        pairs = surface.pairs.astype(np.int64)
        self._graph = Graph.unchecked(pairs, np.ones(len(pairs)), len(surface.faces))
        self._anchors = surface.points.copy()
        share = self._free / (1 + np.exp(-2.9 - 2.8 * self._loudness))
        self.points = surface.points + share[:, None] * (surface.smooth - surface.points)

    def run(self, request: Request) -> Result:
        """Make every pass, and return the result of the last solve."""
        surface = self._surface
        traits = np.zeros((7, len(self.points)), np.float32)
        traits[4], traits[5] = self._loudness, self._flaws.width - 0.7
        if (steps := self._flaws.steps) is not None:
            lengths = dot(steps, steps)
            traits[5] = np.log(lengths.max() / lengths.min()) / 2
        turns = np.zeros(len(surface.pairs))
        for number in range(self._schedule.length):
            settings = self._schedule.settings(number, traits)
            normals, areas = surface.normals(self.points)
            areas += self._least_area
            filtered = normals
            if "strength" in settings:
                stage = staged(request, number, self._schedule.length)
                result = self._vary_little(normals, areas, turns, settings, stage)
                filtered = unit(result.solution)
            target = self._diffused(filtered, normals, areas, settings)
            axes = surface.axes(target, areas)
            if (way := self._flaws.direction) is not None and self._schedule.far:
                exposure = np.abs(dot(way, axes))
                traits[6] = np.log(exposure / exposure.mean() + 0.15)
                settings = self._schedule.settings(number, traits)
            share = 0.5 * _share(settings["relax"]) * np.exp(np.minimum(self._loudness, 0))
            share[surface.faces[dot(normals, target) < _FOLDED]] = 0.7
            self._relax(axes, share)
            self._fit(target, axes, settings)
            if number + 1 < self._schedule.length:
                turns = distances(filtered if "strength" in settings else target, surface.pairs)
                self._update(traits, turns, axes)
        share[:] = 0
        share[surface.faces[dot(surface.normals(self.points)[0], target) < _FOLDED]] = 0.5
        self._relax(axes, share)
        if "bound" in settings:
            miss, most = dot(self._anchors - self.points, axes), self._furthest(axes) + 2 * _SLACK
            self.points += axes * (miss - miss.clip(-most, most))[:, None]
        return result

    def _vary_little(
        self,
        normals: np.ndarray,
        areas: np.ndarray,
        turns: np.ndarray,
        settings: Settings,
        request: Request,
    ) -> Result:
        """Minimise total variation, which an edge feels by its length unless it is a crease."""
        surface, strength = self._surface, float(self._level.max())
        weights = surface.to_hinges @ (settings["strength"] * self._level / strength)
        weights *= distances(self.points, surface.hinges)
        weights *= (
            np.exp(-np.minimum((turns / (surface.to_hinges @ settings["crease"])) ** 2, 20))
            + _LEAST_WEIGHT
        )
        if self._schedule.far and request.solver == "auto":
            request = replace(request, solver="pdhg")
        return minimise(request, normals, reweighted(self._graph, weights), strength, areas)

    def _diffused(
        self, filtered: np.ndarray, normals: np.ndarray, areas: np.ndarray, settings: Settings
    ) -> np.ndarray:
        """Round off the facets of total variation by diffusion that stops at creases."""
        surface, pairs = self._surface, self._surface.pairs
        if "diffusion" not in settings:
            return filtered
        guide = filtered if filtered is normals else 1.5 * filtered - 0.5 * normals
        contrast = (distances(guide, pairs) / (surface.to_hinges @ settings["contrast"])) ** 2
        flow = (
            surface.to_hinges @ settings["diffusion"] / (1 + contrast * (0.6 + contrast * contrast))
        )
        if "stretch" in settings:
            widths = 1.3 * (areas[pairs[:, 0]] + areas[pairs[:, 1]])
            ratios = distances(self.points, surface.hinges) ** 2 / widths + 0.02
            flow *= ratios ** np.minimum(surface.to_hinges @ settings["stretch"], 2)
        others, shares = np.zeros((len(areas), 4), np.uint32), np.zeros((len(areas), 4), np.float32)
        kernels.mixing(pairs, flow, areas, others, shares)

        def diffuse(rows: np.ndarray) -> np.ndarray:
            rows, spare = rows.astype(np.float32), rows.astype(np.float32)
            for boost in _BOOSTS[self._schedule.far]:
                kernels.mix(rows, others, shares, np.float32(boost), spare)
                rows, spare = spare, rows
            return rows

        # Adding back what a second diffusion would remove restores the curvature lost in the first.
        once = diffuse(filtered)
        gain = surface.to_faces @ (2 * _share(settings["sharpen"]))
        target = np.empty_like(filtered)
        kernels.sharpen(once, diffuse(once), gain, target)
        return target

    def _relax(self, axes: np.ndarray, share: np.ndarray) -> None:
        """Slide points along the surface to undo folds, and noise that is not along the normal."""
        surface = self._surface
        slide = surface.neighbours(self.points) - self.points
        slide -= axes * dot(slide, axes)[:, None]
        slide *= (share * (self._free & ~surface.rim))[:, None]
        self.points += slide
        self._anchors += slide

    def _fit(self, target: np.ndarray, axes: np.ndarray, settings: Settings) -> None:
        """Move the points so that the faces take the `target` normals."""
        surface = self._surface
        # Under spiky noise most points are right and a few are far off: trust the near ones.
        miss = dot(surface.points - self.points, axes) / self._level
        along = (
            settings["hold"] * (1 + 60 * self._spikiness) / (1 + 110 * self._spikiness * miss**2)
        )
        if "bound" in settings:
            beyond = dot(self._anchors - self.points, axes) / self._furthest(axes)
            along += settings["bound"] * np.minimum(beyond**2, 4) ** 2
        if "aim" in settings and (rays := self._flaws.rays) is not None:
            axes = unit(axes + rays * np.copysign(settings["aim"], dot(rays, axes))[:, None])
        across = settings["grip"] + _RIM_HOLD * surface.rim
        blocks = np.zeros((len(axes), 6))
        kernels.fit_blocks(surface.faces, target, axes, along, across, blocks)
        blocks[~self._free] = 0
        system, far = (surface.faces, target, axes, along, across, blocks), self._schedule.far
        state = self._anchors, self.points, np.zeros_like(axes), np.zeros_like(axes)
        for _ in range(_FIT_STEPS[far]):
            kernels.fit_step(*system, _MOMENTUM[far], *state)

    def _furthest(self, axes: np.ndarray) -> np.ndarray:
        """How far along `axes` the true surface can be from each point of a voxel surface."""
        assert self._flaws.steps is not None
        return (np.abs(dot(self._flaws.steps, axes)) / 2 + _SLACK) * self._flaws.slack

    def _update(self, traits: np.ndarray, turns: np.ndarray, axes: np.ndarray) -> None:
        """Measure what the schedule responds to; see `Schedule`."""
        surface = self._surface
        gentle = turns / 0.26
        curved = surface.blur(surface.from_hinges @ (gentle / (1 + gentle * gentle**2)), 8)
        # Removed noise averages out over a few neighbours. What does not was shape.
        removed = surface.blur(dot(surface.points - self.points, axes), 3) / self._level
        traits[0] = np.log(curved + 0.013) + 1.5
        traits[1] = np.log(15 * surface.blur(removed**2, 8) + 1) - 0.5
        traits[2:4] = [surface.group_mean(trait)[surface.group] for trait in traits[:2]]


def _share(odds: np.ndarray) -> np.ndarray:
    return odds / (1 + odds)

"""The picture that --plot writes."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from graphtv.cli.job import Job
from graphtv.io.atomic import replacing
from graphtv.io.errors import escaped

_MOST_POINTS = 50_000


def draw(job: Job, path: Path) -> None:
    figure = Figure(figsize=(11, 9), layout="constrained")
    figure.suptitle(escaped(job.source.name), parse_math=False)
    if job.painter is None:
        _usual(figure, job)
    else:
        job.painter(figure)
    with replacing(path) as temporary:
        figure.savefig(temporary, format="png", dpi=110)


def _usual(figure: Figure, job: Job) -> None:
    panels = figure.subplots(2, 2).ravel()
    if job.views is not None:
        before, after = (np.asarray(view, dtype=float) for view in job.views[:2])
        painter = _points if job.views[2] else _series if before.ndim == 1 else _pictures
        painter(panels, before, after)
    _convergence(panels[3], job.history)
    for panel, title in zip(panels, ("Before", "After", "Residual", "Convergence"), strict=True):
        panel.set_title(title)


def _range(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, (0.1, 99.9)) if finite.size else (0, 0)
    return low, high if high > low else low + max(1, abs(low))


def _pictures(panels: Any, before: np.ndarray, after: np.ndarray) -> None:
    low, high = _range(after)
    for panel, values in zip(panels, (before, after), strict=False):
        shown = np.clip(np.nan_to_num((values - low) / (high - low)), 0, 1)
        panel.imshow(shown, cmap="gray", vmin=0, vmax=1)
    residual = np.atleast_3d(before - after).mean(axis=2)
    size = _range(np.abs(residual))[1]
    drawn = panels[2].imshow(residual, cmap="RdBu_r", vmin=-size, vmax=size)
    panels[2].figure.colorbar(drawn, shrink=0.8)


def _series(panels: Any, before: np.ndarray, after: np.ndarray) -> None:
    panels[1].sharey(panels[0])
    for panel, values in zip(panels, (before, after, before - after), strict=False):
        panel.plot(values, ".", markersize=3)


def _points(panels: Any, before: np.ndarray, after: np.ndarray) -> None:
    """Look along the thinnest axis; colour by depth, and the residual by distance moved."""
    depth, up, across = np.argsort(np.ptp(before, axis=0))
    order = np.argsort(after[:, depth])[:: 1 + len(after) // _MOST_POINTS]
    before, after = before[order], after[order]
    moved = np.linalg.norm(before - after, axis=1)
    views = ((before, before[:, depth]), (after, after[:, depth]), (after, moved))
    for panel, (points, colour) in zip(panels, views, strict=False):
        drawn = panel.scatter(points[:, across], points[:, up], c=colour, s=3, linewidths=0)
        panel.set_aspect("equal")
    panels[2].figure.colorbar(drawn, shrink=0.8)


def _convergence(panel: Any, history: list[Any]) -> None:
    name = "gap" if any(step.gap is not None for step in history) else "residual"
    steps = [step for step in history if (getattr(step, name) or 0) > 0]
    if steps:
        panel.semilogy([s.iteration for s in steps], [getattr(s, name) for s in steps], ".-")
    panel.set(xlabel="iteration", ylabel=f"relative {name}")

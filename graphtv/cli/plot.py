"""The picture that --plot writes, and the charts that --report shares with it."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from graphtv.cli.job import Job
from graphtv.io.atomic import replacing
from graphtv.io.errors import escaped
from graphtv.noise import model

_MOST_POINTS = 50_000
_TITLES = "Before", "After", "Residual", "Noise", "Convergence"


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
    halves = figure.add_gridspec(2, height_ratios=[3, 2])
    upper, lower = (figure.add_subfigure(halves[row]) for row in range(2))
    panels = dict(zip(_TITLES, [*upper.subplots(1, 2), *lower.subplots(1, 3)], strict=True))
    if job.views is not None:
        before, after = (np.asarray(view, dtype=float) for view in job.views[:2])
        compare(list(panels.values()), before, after, job.views[2])
    noise(panels["Noise"], job)
    convergence(panels["Convergence"], job.history)
    for title, panel in panels.items():
        panel.set_title(title)


def compare(panels: Any, before: np.ndarray, after: np.ndarray, is_points: bool) -> None:
    """Draw before, after and their difference on the first three panels."""
    (_points if is_points else _series if before.ndim == 1 else _pictures)(panels, before, after)


def shades(before: np.ndarray, after: np.ndarray) -> list[np.ndarray]:
    """Bring two pictures between 0 and 1, on one scale."""
    low, high = _range(after)
    return [np.clip(np.nan_to_num((each - low) / (high - low)), 0, 1) for each in (before, after)]


def noise(panel: Any, job: Job) -> None:
    """Draw the level against the value, for each channel that the model tells apart."""
    found = job.noise
    if found is None:
        panel.text(0.5, 0.5, "no model was used", ha="center", transform=panel.transAxes)
        return
    seen = np.asarray(job.views[1] if job.views else [0, 1], dtype=float)
    values = np.linspace(*_range(seen), 100)
    count = max(np.size(found.sigma), np.size(found.gain), np.size(found.offset))
    count = len(found.curve) if np.ndim(found.curve) == 3 else count
    levels = model.by_brightness(found, np.repeat(values[:, None], count, axis=1))
    levels = np.broadcast_to(levels, (len(values), count))
    panel.plot(values, levels)
    if found.field is not None:
        ends = (levels.mean(axis=1) * end for end in (found.field.min(), found.field.max()))
        panel.fill_between(values, *ends, alpha=0.2)
    panel.set_ylim(0, 1.15 * panel.get_ylim()[1])
    panel.set(xlabel=textwrap.fill(f"value\n({found!r})", 48), ylabel="standard deviation")


def _range(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, (0.1, 99.9)) if finite.size else (0, 0)
    return low, high if high > low else low + max(1, abs(low))


def _pictures(panels: Any, before: np.ndarray, after: np.ndarray) -> None:
    for panel, shown in zip(panels, shades(before, after), strict=False):
        panel.imshow(shown, cmap="gray", vmin=0, vmax=1)
    residual = np.atleast_3d(before - after).mean(axis=2)
    size = _range(np.abs(residual))[1]
    drawn = panels[2].imshow(residual, cmap="RdBu_r", vmin=-size, vmax=size)
    panels[2].figure.colorbar(drawn, shrink=0.8)


def _series(panels: Any, before: np.ndarray, after: np.ndarray) -> None:
    for panel, values in zip(panels, (before, after, before - after), strict=False):
        panel.plot(values, ".", markersize=3)
    panels[1].set_ylim(panels[0].get_ylim())


def _points(panels: Any, before: np.ndarray, after: np.ndarray) -> None:
    """Look along the thinnest axis; colour by depth, and the residual by distance moved."""
    depth, up, across = np.argsort(np.ptp(before, axis=0))
    order = np.argsort(after[:, depth])[:: 1 + len(after) // _MOST_POINTS]
    before, after = before[order], after[order]
    moved = np.linalg.norm(before - after, axis=1)
    views = ((before, before[:, depth]), (after, after[:, depth]), (after, moved))
    for panel, (points, colour) in zip(panels, views, strict=False):
        drawn = panel.scatter(points[:, across], points[:, up], c=colour, s=3, linewidths=0)
        panel.set(aspect="equal", xlim=panels[0].get_xlim(), ylim=panels[0].get_ylim())
    panels[2].figure.colorbar(drawn, shrink=0.8)


def convergence(panel: Any, history: list[Any]) -> None:
    name = "gap" if any(step.gap is not None for step in history) else "residual"
    steps = [step for step in history if (getattr(step, name) or 0) > 0]
    if steps:
        panel.semilogy([s.iteration for s in steps], [getattr(s, name) for s in steps], ".-")
    panel.set(xlabel="iteration", ylabel=f"relative {name}")

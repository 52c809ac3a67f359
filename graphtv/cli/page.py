"""The page that --report writes: one file, which loads nothing from anywhere else."""

import base64
import html
import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import graphtv
from graphtv.cli import plot
from graphtv.cli.job import Job
from graphtv.cli.report import Outcome
from graphtv.io.atomic import replacing
from graphtv.io.errors import escaped

_SIDE = 1200  # A larger picture is cropped, as scaling it down would hide its noise.
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>graphtv report</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
pre { background: #eee; padding: .7rem; white-space: pre-wrap; overflow-wrap: anywhere }
h2, p, li { overflow-wrap: anywhere }
img, input { width: 100%; display: block; margin: 0 }
.pair { position: relative }
.pair img { image-rendering: pixelated }
.before { position: absolute; inset: 0; clip-path: inset(0 50% 0 0) }
.charts { display: grid; grid-template-columns: repeat(auto-fit, minmax(17rem, 1fr)); gap: 1rem }
figure { margin: 1rem 0 }
.problem { color: #a00 }
</style>
<h1>graphtv report</h1>
"""
_SCRIPT = """<script>
for (const slider of document.querySelectorAll("input")) {
  const before = slider.closest("figure").querySelector(".before");
  slider.oninput = () => before.style.clipPath = `inset(0 ${100 - slider.value}% 0 0)`;
}
</script></html>
"""


def section(job: Job, outcome: Outcome) -> str:
    """Describe one input. The job's arrays are no longer needed afterwards."""
    parts = [f"<section>{_text('h2', outcome.input)}"]
    parts += [_text("p", text, "problem") for text in (outcome.error, *outcome.warnings) if text]
    if outcome.output:
        parts += [_text("p", text) for text in (*outcome.notes, outcome.line())]
        parts += _pictures(job)
    return "\n".join([*parts, "</section>"])


def write(path: Path, command: str, sections: list[str]) -> None:
    lines = [_HEAD, _text("p", f"To repeat this run with graphtv {graphtv.__version__}:")]
    with replacing(path) as temporary:
        temporary.write_text(
            "\n".join([*lines, _text("pre", command), *sections, _SCRIPT]), "utf-8"
        )


def _pictures(job: Job) -> list[str]:
    parts, charts = [], []
    if job.views is not None:
        before, after = (np.asarray(view, dtype=float) for view in job.views[:2])
        is_picture = before.ndim > 1 and not job.views[2]
        caption = "Before on the left, after on the right."
        if is_picture and max(before.shape[:2]) > _SIDE:
            box = [slice(max(n - _SIDE, 0) // 2, (n + _SIDE) // 2) for n in before.shape[:2]]
            before, after, caption = before[*box], after[*box], f"{caption} This is the middle."
        figures = [Figure((9, 5.5)), Figure((9, 5.5)), Figure((4.5, 3.6), layout="constrained")]
        plot.compare([figure.subplots() for figure in figures], before, after, job.views[2])
        files = [_png(figure) for figure in figures[2 * is_picture :]]
        if is_picture:
            files = [*map(_pixels, plot.shades(before, after)), *files]
        parts.append(
            f'<figure><div class="pair">{_image(files[1], "After", "after")}'
            f"{_image(files[0], 'Before', 'before')}</div>"
            '<input type="range" aria-label="Share of the picture that shows the input">'
            f"<figcaption>{caption}</figcaption></figure>"
        )
        charts.append(_figure(files[2], "What was removed"))
    if job.noise is not None:
        charts.append(_chart(lambda panel: plot.noise(panel, job), "The noise"))
    charts.append(_chart(lambda panel: plot.convergence(panel, job.history), "The gap's history"))
    parts.append(f'<div class="charts">{"".join(charts)}</div>')
    if job.painter is not None:
        job.painter(figure := Figure(layout="constrained"))
        parts.append(_figure(_png(figure), "Before and after"))
    return parts


def _text(tag: str, text: str, kind: str = "") -> str:
    safe = html.escape(escaped(text)).encode("utf-8", "backslashreplace").decode()
    return f'<{tag} class="{kind}">{safe}</{tag}>'


def _chart(draw: Callable[[Any], None], caption: str) -> str:
    figure = Figure((4.5, 3.6), layout="constrained")
    draw(figure.subplots())
    return _figure(_png(figure), caption)


def _figure(png: bytes, caption: str) -> str:
    return f"<figure>{_image(png, caption)}<figcaption>{caption}</figcaption></figure>"


def _image(png: bytes, label: str, kind: str = "") -> str:
    data = base64.b64encode(png).decode()
    return f'<img class="{kind}" alt="{label}" src="data:image/png;base64,{data}">'


def _png(figure: Figure) -> bytes:
    figure.savefig(file := io.BytesIO(), format="png", dpi=110)
    return file.getvalue()


def _pixels(shades: np.ndarray) -> bytes:
    Image.fromarray(np.rint(255 * shades).astype(np.uint8)).save(file := io.BytesIO(), "png")
    return file.getvalue()

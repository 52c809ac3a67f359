"""`graphtv denoise`: its flags, and which handler takes which file."""

from pathlib import Path
from typing import Annotated

from typer import Option

from graphtv.cli import batch
from graphtv.cli.job import Handler
from graphtv.cli.options import Axes, Common, with_common
from graphtv.io import images, meshes

# The first row that takes a file wins.
HANDLERS = [
    Handler("graphtv.cli.handlers.images:denoise", images.SUFFIXES, flags=("axes",)),
    Handler("graphtv.cli.handlers.meshes:denoise", meshes.SUFFIXES, flags=("method", "fixed")),
]


@with_common()
def denoise(
    common: Common,
    axes: Axes = None,
    method: Annotated[
        str | None, Option(help="For a mesh or point cloud: auto, normals or coordinates.")
    ] = None,
    fixed: Annotated[
        Path | None, Option(help="A text file that lists vertices to pin, counted from 0.")
    ] = None,
) -> int:
    """Remove noise. Only the values change; the rest of each file is kept."""
    return batch.run(
        common,
        HANDLERS,
        axes=axes,
        method=method,
        fixed=fixed,
    )

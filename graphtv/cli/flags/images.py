"""The flags for images, volumes and Zarr stores."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from graphtv.cli.job import Handler
from graphtv.cli.options import Axes
from graphtv.io import images

_HOME = "graphtv.cli.handlers"


def _image(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Images and volumes", **more)


@dataclass
class Flags:
    axes: Axes = None
    nonlocal_: Annotated[
        bool, _image("Join similar patches. Slower; keeps texture.", "--nonlocal")
    ] = False
    scheduler: Annotated[
        str | None,
        _image(
            "For a Zarr store: a dask.distributed scheduler. Default: this machine's threads.",
            metavar="ADDRESS",
        ),
    ] = None


DENOISE = [
    Handler(f"{_HOME}.images:denoise_nonlocal", images.SUFFIXES, ("axes",), when="nonlocal_"),
    Handler(f"{_HOME}.images:denoise", images.SUFFIXES, ("axes", "loss", "bounds")),
    Handler(f"{_HOME}.zarr:denoise", (".zarr",), ("axes", "scheduler")),
]

"""The flags for images, volumes and Zarr stores."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from graphtv.cli.job import Handler
from graphtv.cli.options import Axes
from graphtv.io import images

_HOME = "graphtv.cli.handlers"


def _image(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Images and volumes", **more)


Nodata = Annotated[
    float | None,
    _image("The stored value of cells that hold no data. They are left as they are."),
]


def handler(target: str, flags: tuple[str, ...] = (), when: str | None = None) -> Handler:
    """The row that leads every image to a function which also takes `axes` and `nodata`."""
    return _Images(f"{_HOME}.{target}", images.SUFFIXES, (*flags, "axes", "nodata"), when)


class _Images(Handler):
    def takes(self, path: Path) -> bool:
        return super().takes(path) or images.is_dicom(path)


@dataclass
class Flags:
    axes: Axes = None
    nodata: Nodata = None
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
    handler("images:denoise_nonlocal", when="nonlocal_"),
    handler("images:denoise", ("loss", "bounds")),
    Handler(f"{_HOME}.zarr:denoise", (".zarr",), ("axes", "nodata", "scheduler")),
]

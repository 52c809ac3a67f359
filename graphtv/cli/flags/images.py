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
Scheduler = Annotated[
    str | None,
    _image(
        "For a Zarr store: a dask.distributed scheduler. Default: this machine's threads.",
        metavar="ADDRESS",
    ),
]


def handler(target: str, flags: tuple[str, ...] = (), when: str | None = None) -> Handler:
    """The row that leads every image to a function which also takes `axes` and `nodata`."""
    return _Images(f"{_HOME}.{target}", images.SUFFIXES, (*flags, "axes", "nodata"), when)


def zarr_handler(name: str, flags: tuple[str, ...] = (), when: str | None = None) -> Handler:
    """Likewise for a Zarr store."""
    return Handler(
        f"{_HOME}.zarr:{name}", (".zarr",), (*flags, "axes", "nodata", "scheduler"), when
    )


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
    same_noise: Annotated[
        bool, _image("Fit one noise model to all inputs, as for a film's frames.", "--same-noise")
    ] = False
    scheduler: Scheduler = None


DENOISE = [
    handler("images:denoise_nonlocal", ("same_noise",), "nonlocal_"),
    handler("images:denoise", ("loss", "bounds", "same_noise")),
    zarr_handler("denoise_nonlocal", when="nonlocal_"),
    zarr_handler("denoise", ("loss", "bounds")),
]

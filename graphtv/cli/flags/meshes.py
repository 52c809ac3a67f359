"""The flags for meshes and point clouds."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from graphtv.cli.flags import names
from graphtv.cli.job import Handler
from graphtv.io import meshes

_HOME = "graphtv.cli.handlers.meshes"


def _mesh(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Meshes and point clouds", **more)


@dataclass
class Flags:
    method: Annotated[str | None, _mesh("auto, normals or coordinates.")] = None
    fixed: Annotated[
        Path | None, _mesh("A text file that lists vertices to pin, counted from 0.")
    ] = None
    drop_strays: Annotated[
        bool, _mesh("Leave out the points that lie apart from every surface.", "--drop-strays")
    ] = False
    xy: Annotated[
        str | None, _mesh("What x and y are: degrees or lengths. Default: by the CRS, or guessed.")
    ] = None
    values: Annotated[
        str | None, _mesh("Denoise these values of the vertices, as colour,A; no vertex moves.")
    ] = None
    surface: Annotated[
        Path | None, _mesh("The mesh that the values in a .gii or .npy file lie on.")
    ] = None


class _Arrays(Handler):
    """An array is ours if it has a surface, or by its shape unless its axes are named."""

    def insists(self, path: Path, flags: Collection[str]) -> bool:
        from graphtv.io.meshes.npy import is_cloud

        return "surface" in flags or ("axes" not in flags and is_cloud(path))


_FLAGS = (*names(Flags), "nodata", "loss", "bounds")
DENOISE = [
    Handler(f"{_HOME}:denoise", meshes.SUFFIXES, _FLAGS, is_wary=True),
    _Arrays(f"{_HOME}:denoise", (".npy",), _FLAGS, is_wary=True),
]

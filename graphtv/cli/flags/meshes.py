"""The flags for meshes and point clouds."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from graphtv.cli.flags import names
from graphtv.cli.job import Handler
from graphtv.io import meshes


def _mesh(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Meshes and point clouds", **more)


@dataclass
class Flags:
    method: Annotated[str | None, _mesh("auto, normals or coordinates.")] = None
    fixed: Annotated[
        Path | None, _mesh("A text file that lists vertices to pin, counted from 0.")
    ] = None


DENOISE = [Handler("graphtv.cli.handlers.meshes:denoise", meshes.SUFFIXES, names(Flags))]

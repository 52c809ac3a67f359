"""The flags for tables."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from graphtv.cli.flags import names
from graphtv.cli.job import Handler
from graphtv.io import tables


def _table(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Tables", show_default=False, **more)


@dataclass
class Flags:
    graph: Annotated[
        Path | None,
        _table("An edge list, GraphML, GML or Matrix Market file, or a table of coordinates."),
    ] = None
    id_: Annotated[str | None, _table("The column of ids.", "--id")] = None
    columns: Annotated[str | None, _table("The columns to restore, as A,B; or all.")] = None
    confidence: Annotated[str | None, _table("The column of 1 / relative variance.")] = None
    source: Annotated[str | None, _table("The column of each edge's first node.")] = None
    target: Annotated[str | None, _table("The column of each edge's second node.")] = None
    weight: Annotated[str | None, _table("The column or attribute of weights; or none.")] = None
    coordinates: Annotated[str | None, _table("The columns of coordinates, as X,Y.")] = None
    latitude: Annotated[str | None, _table("The column of latitudes, in degrees.")] = None
    longitude: Annotated[str | None, _table("The column of longitudes, in degrees.")] = None
    neighbors: Annotated[
        int | None, _table("How many nearest rows to join by coordinates. Default: 6.", min=1)
    ] = None
    decimal: Annotated[str | None, _table("The decimal mark, where it is unclear: . or ,")] = None
    keep_formulas: Annotated[
        bool, _table("Do not put an apostrophe before text such as =A1.", "--keep-formulas")
    ] = False


DENOISE = [
    Handler(
        "graphtv.cli.handlers.tables:denoise", tables.SUFFIXES, (*names(Flags), "loss", "bounds")
    )
]

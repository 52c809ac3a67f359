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
class Layout:
    """What every command needs to find a table's values and their graph."""

    graph: Annotated[
        Path | None,
        _table(
            "An edge list, GraphML, GML or Matrix Market file, a map, or a table of coordinates."
        ),
    ] = None
    id_: Annotated[str | None, _table("The column of ids.", "--id")] = None
    columns: Annotated[str | None, _table("The columns to restore, as A,B; or all.")] = None
    confidence: Annotated[str | None, _table("The column of 1 / relative variance.")] = None
    time: Annotated[
        str | None,
        _table("The column of times, or several as DATE,HOUR; or rows, for their order."),
    ] = None
    by: Annotated[str | None, _table("The columns that tell series apart, as A,B; or none.")] = None
    dates: Annotated[str | None, _table("How to read 01/02/03: dmy, mdy or ymd.")] = None
    sheet: Annotated[str | None, _table("The sheet or layer.", "--sheet", "--layer")] = None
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


@dataclass
class Flags(Layout):
    exposure: Annotated[
        str | None, _table("The column of populations: the values are counts, smoothed as rates.")
    ] = None
    changes: Annotated[
        Path | None, _table("Write the change points of a series, and its levels, to this CSV.")
    ] = None


DENOISE = [
    Handler(
        "graphtv.cli.handlers.tables:denoise", tables.SUFFIXES, (*names(Flags), "loss", "bounds")
    )
]

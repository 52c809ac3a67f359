"""`graphtv denoise`: its flags, and which handler takes which file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from graphtv.cli import batch
from graphtv.cli.job import Handler
from graphtv.cli.options import Axes, Bounds, Common, Loss, with_common
from graphtv.io import images, meshes, tables

_MODEL = ("loss", "bounds")
TABLE_FLAGS = (
    *("graph", "id_", "columns", "confidence", "source", "target", "weight"),
    *("coordinates", "latitude", "longitude", "neighbors", "decimal", "keep_formulas"),
)

# The first row that takes a file wins.
HANDLERS = [
    Handler(
        "graphtv.cli.handlers.images:denoise_nonlocal", images.SUFFIXES, ("axes",), when="nonlocal_"
    ),
    Handler("graphtv.cli.handlers.images:denoise", images.SUFFIXES, flags=("axes", *_MODEL)),
    Handler("graphtv.cli.handlers.meshes:denoise", meshes.SUFFIXES, flags=("method", "fixed")),
    Handler("graphtv.cli.handlers.tables:denoise", tables.SUFFIXES, flags=TABLE_FLAGS + _MODEL),
    Handler("graphtv.cli.handlers.zarr:denoise", (".zarr",), flags=("axes", "scheduler")),
]


def _table(text: str, *names: str, **more: Any) -> Any:
    return Option(*names, help=text, rich_help_panel="Tables", show_default=False, **more)


@with_common()
def denoise(
    common: Common,
    axes: Axes = None,
    loss: Loss = None,
    bounds: Bounds = None,
    nonlocal_: Annotated[
        bool,
        Option("--nonlocal", help="For an image: join similar patches. Slower; keeps texture."),
    ] = False,
    scheduler: Annotated[
        str | None,
        Option(
            help="For a Zarr store: a dask.distributed scheduler. Default: this machine's threads.",
            metavar="ADDRESS",
        ),
    ] = None,
    method: Annotated[
        str | None, Option(help="For a mesh or point cloud: auto, normals or coordinates.")
    ] = None,
    fixed: Annotated[
        Path | None, Option(help="A text file that lists vertices to pin, counted from 0.")
    ] = None,
    graph: Annotated[
        Path | None,
        _table("An edge list, GraphML, GML or Matrix Market file, or a table of coordinates."),
    ] = None,
    id_: Annotated[str | None, _table("The column of ids.", "--id")] = None,
    columns: Annotated[str | None, _table("The columns to restore, as A,B; or all.")] = None,
    confidence: Annotated[str | None, _table("The column of 1 / relative variance.")] = None,
    source: Annotated[str | None, _table("The column of each edge's first node.")] = None,
    target: Annotated[str | None, _table("The column of each edge's second node.")] = None,
    weight: Annotated[str | None, _table("The column or attribute of weights; or none.")] = None,
    coordinates: Annotated[str | None, _table("The columns of coordinates, as X,Y.")] = None,
    latitude: Annotated[str | None, _table("The column of latitudes, in degrees.")] = None,
    longitude: Annotated[str | None, _table("The column of longitudes, in degrees.")] = None,
    neighbors: Annotated[
        int | None, _table("How many nearest rows to join by coordinates. Default: 6.", min=1)
    ] = None,
    decimal: Annotated[str | None, _table("The decimal mark, where it is unclear: . or ,")] = None,
    keep_formulas: Annotated[
        bool, _table("Do not put an apostrophe before text such as =A1.", "--keep-formulas")
    ] = False,
) -> int:
    """Remove noise. Only the values change; the rest of each file is kept."""
    return batch.run(
        common,
        HANDLERS,
        axes=axes,
        loss=loss,
        bounds=bounds,
        nonlocal_=nonlocal_,
        scheduler=scheduler,
        method=method,
        fixed=fixed,
        graph=graph,
        id_=id_,
        columns=columns,
        confidence=confidence,
        source=source,
        target=target,
        weight=weight,
        coordinates=coordinates,
        latitude=latitude,
        longitude=longitude,
        neighbors=neighbors,
        decimal=decimal,
        keep_formulas=keep_formulas,
    )

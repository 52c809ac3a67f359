"""`graphtv project`."""

from typing import Annotated, Any

from typer import BadParameter, Option

from graphtv.cli import batch
from graphtv.cli.flags import images, names, with_flags
from graphtv.cli.flags.tables import Layout as TableFlags
from graphtv.cli.job import Handler
from graphtv.cli.options import Axes, Common, with_common
from graphtv.io import tables

_HOME, _BALL = "graphtv.cli.handlers.constraints", ("radius", "fraction")
HANDLERS = [
    images.handler("constraints:project_image", _BALL),
    Handler(f"{_HOME}:project_table", tables.SUFFIXES, (*_BALL, *names(TableFlags))),
]


@with_common(without=("amount", "strength", "sigma", "refine"))
@with_flags(TableFlags)
def project(
    common: Common,
    radius: Annotated[
        float | None, Option(help="The most total variation, in the data's units.", min=0)
    ] = None,
    fraction: Annotated[
        float | None, Option(help="The radius as a share of the input's variation.", min=0, max=1)
    ] = None,
    axes: Axes = None,
    nodata: images.Nodata = None,
    **table: Any,
) -> int:
    """Find the nearest image or table whose total variation is within a radius."""
    if (radius is None) == (fraction is None):
        raise BadParameter("give either --radius or --fraction")
    table |= {"radius": radius, "fraction": fraction, "axes": axes, "nodata": nodata}
    return batch.run(common, HANDLERS, **table)

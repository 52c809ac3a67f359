"""`graphtv project`."""

from typing import Annotated, Any

from typer import BadParameter, Option

from graphtv.cli import batch
from graphtv.cli.flags import names, with_flags
from graphtv.cli.flags.tables import Flags as TableFlags
from graphtv.cli.job import Handler
from graphtv.cli.options import Axes, Common, with_common
from graphtv.io import images, tables

_HOME, _BALL = "graphtv.cli.handlers.constraints", ("radius", "fraction")
HANDLERS = [
    Handler(f"{_HOME}:project_image", images.SUFFIXES, (*_BALL, "axes")),
    Handler(f"{_HOME}:project_table", tables.SUFFIXES, (*_BALL, *names(TableFlags))),
]


@with_common(without=("amount", "strength", "sigma"))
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
    **table: Any,
) -> int:
    """Find the nearest image or table whose total variation is within a radius."""
    if (radius is None) == (fraction is None):
        raise BadParameter("give either --radius or --fraction")
    return batch.run(common, HANDLERS, radius=radius, fraction=fraction, axes=axes, **table)

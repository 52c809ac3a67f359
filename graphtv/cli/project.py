"""`graphtv project`."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import BadParameter, Option

from graphtv.cli import batch
from graphtv.cli.denoise import TABLE_FLAGS, denoise
from graphtv.cli.job import Handler
from graphtv.cli.options import Axes, Common, with_common
from graphtv.io import images, tables

_HOME, _BALL = "graphtv.cli.handlers.constraints", ("radius", "fraction")
HANDLERS = [
    Handler(f"{_HOME}:project_image", images.SUFFIXES, (*_BALL, "axes")),
    Handler(f"{_HOME}:project_table", tables.SUFFIXES, (*_BALL, *TABLE_FLAGS)),
]


def _with_table_flags(command: Callable[..., int]) -> Callable[..., int]:
    """Show Typer the flags that `denoise` has for tables, in place of a last ** parameter."""
    *own, _ = inspect.signature(command).parameters.values()
    borrowed = (inspect.signature(denoise).parameters[name] for name in TABLE_FLAGS)
    command.__signature__ = inspect.Signature([*own, *borrowed])  # type: ignore[attr-defined]
    return command


@with_common(without=("strength", "sigma"))
@_with_table_flags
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

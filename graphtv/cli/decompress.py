"""`graphtv decompress`."""

from typing import Annotated

from typer import Option

from graphtv.cli import batch
from graphtv.cli.job import Handler
from graphtv.cli.options import Common, with_common
from graphtv.io.images import JPEG_SUFFIXES

HANDLERS = [Handler("graphtv.cli.handlers.constraints:decompress", JPEG_SUFFIXES, ("smoothing",))]


@with_common(without=("amount", "sigma", "refine", "max_nodes"))
def decompress(
    common: Common,
    smoothing: Annotated[
        float | None, Option(help="Huber's mu, in levels: softer gradients. Default: 0.", min=0)
    ] = None,
) -> int:
    """Decode a JPEG without blocks or ringing, by default to NAME.decompressed.png."""
    return batch.run(common, HANDLERS, ".decompressed.png", smoothing=smoothing)

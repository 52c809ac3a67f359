"""`graphtv denoise`: its flags, and which handler takes which file."""

from graphtv.cli import batch
from graphtv.cli.job import Handler
from graphtv.cli.options import Axes, Common, with_common
from graphtv.io import images

# The first row that takes a file wins.
HANDLERS = [
    Handler("graphtv.cli.handlers.images:denoise", images.SUFFIXES, flags=("axes",)),
]


@with_common()
def denoise(
    common: Common,
    axes: Axes = None,
) -> int:
    """Remove noise. Only the values change; the rest of each file is kept."""
    return batch.run(
        common,
        HANDLERS,
        axes=axes,
    )

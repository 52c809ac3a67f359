"""`graphtv denoise`."""

from typing import Any

from graphtv.cli import batch
from graphtv.cli.flags import images, meshes, tables, with_flags
from graphtv.cli.options import Bounds, Common, Loss, with_common

HANDLERS = [*images.DENOISE, *meshes.DENOISE, *tables.DENOISE]  # The first that takes a file wins.


@with_common()
@with_flags(images.Flags, meshes.Flags, tables.Flags)
def denoise(common: Common, loss: Loss = None, bounds: Bounds = None, **flags: Any) -> int:
    """Remove noise. Only the values change; the rest of each file is kept."""
    return batch.run(common, HANDLERS, loss=loss, bounds=bounds, **flags)

"""Time beside the `bm3d` package at 512², the search and the noise estimate included.

python -m benchmarks.nonlocal_.speed
"""

from functools import partial

import bm3d

import graphtv as gt
from benchmarks import protocol

SIGMA = 25
PLACES = (8, 9, 10)  # In Set12.


def rows():
    noisy = protocol.noisy(protocol.images("set12"), SIGMA)
    for call in (gt.denoise_nonlocal, partial(bm3d.bm3d, sigma_psd=SIGMA / 255)):
        call(noisy[0][:64, :64])  # Loads the kernels.
    for place in PLACES:
        image = noisy[place - 1]
        ours = protocol.seconds(partial(gt.denoise_nonlocal, image), 3)
        theirs = protocol.seconds(partial(bm3d.bm3d, image, SIGMA / 255), 2)
        yield f"{place:02}", ours, theirs, f"{theirs / ours:.1f}"


if __name__ == "__main__":
    protocol.table(["Set12 image", "`denoise_nonlocal`, s", "`bm3d`, s", "Ratio"], rows())

"""HEIC, which is only read: its encoders are under the GPL."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from graphtv import extras, limits
from graphtv.io.images import avif, picture
from graphtv.io.images.image import Image, Stack


def _check_item_types(data: bytes) -> None:
    """Refuse an item whose type is not text: pi-heif ends the whole process on one."""
    header = next((body for name, body in avif.boxes(data) if name == b"meta"), b"")
    for item in re.finditer(rb"(?s)(\0\0..)infe([\2\3])", header):
        start = item.start() + (16 if item[2] == b"\2" else 18)
        header[start : item.start() + int.from_bytes(item[1])].decode()


def read(path: Path) -> Image:
    heif, data = extras.require("pi_heif", "heic"), path.read_bytes()
    _check_item_types(data)
    file = heif.open_heif(data, convert_hdr_to_8bit=False)
    main = file[file.primary_index]
    limits.PIXELS.check(main.size[0] * main.size[1] * len(main.mode.partition(";")[0]), path)
    pixels, info = np.array(main)[:, : main.size[0]], dict(main.info)
    heif.set_orientation(info)  # The decoder has turned the pixels upright.
    colour = info.get("nclx_profile")
    cicp = colour and (colour["color_primaries"], colour["transfer_characteristics"])
    others = {
        "further pictures": len(file) > 1,
        "a depth map": info.get("depth_images"),
        "gain maps and mattes": info.get("aux"),
    }
    stack = replace(Stack.of_picture(pixels), premultiplied=main.premultiplied_alpha)
    dropped = (*avif.attachments(data), *(name for name, has in others.items() if has))
    return Image(path, "HEIC", (stack,), picture.metadata(info, cicp or None), dropped=dropped)

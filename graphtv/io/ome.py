"""What OME-Zarr's attributes say: where the images are, and what their axes and steps mean."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

_KINDS = {"time": "t", "channel": "c"}
_PREFIXES = {"": 1, "kilo": 1e3, "deci": 0.1, "centi": 1e-2, "milli": 1e-3, "micro": 1e-6}
_PREFIXES |= {"nano": 1e-9, "pico": 1e-12}
_METRES = {f"{name}meter": size for name, size in _PREFIXES.items()}
_METRES |= {"angstrom": 1e-10, "inch": 0.0254, "foot": 0.3048, "yard": 0.9144, "mile": 1609.344}
_METRES |= {"m": 1, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "micron": 1e-6, "nm": 1e-9}


class Pyramid(NamedTuple):
    levels: list[Any]  # Arrays, the finest first.
    names: list[str]  # "t", "c" or "x" for an axis that has a type, and otherwise its own name.
    steps: list[float]  # Of the finest level. Those of space share a unit, or are NaN.


def pyramids(group: Any) -> Iterator[Pyramid]:
    """Find the images of a group, or else those below it: series, or a plate's wells."""
    notes = group.attrs.get("ome", group.attrs)
    if "multiscales" not in notes:
        for name, member in sorted(group.groups()):
            if name != "labels":
                yield from pyramids(member)
        return
    seen: set[str] = set()
    for entry in notes["multiscales"]:
        paths = [level["path"] for level in entry["datasets"] if level["path"] not in seen]
        if "image-label" in notes:
            raise ValueError("it holds labels, not intensities")
        if entry["datasets"][0]["path"] not in seen:
            yield _pyramid(entry, [group[path] for path in paths])
            seen.update(paths)


def _pyramid(entry: Any, levels: list[Any]) -> Pyramid:
    count = levels[0].ndim
    axes = [{"name": a} if isinstance(a, str) else a for a in entry.get("axes", "tczyx")][-count:]
    names = [
        "x"
        if a.get("type") == "space"
        else _KINDS.get(a["type"], "c")
        if a.get("type")
        else a["name"]
        for a in axes
    ]
    steps = [1.0] * count
    for holder in (entry["datasets"][0], entry):  # The image's own scale follows the level's.
        for move in holder.get("coordinateTransformations", ()):
            if move.get("type", "scale") == "scale":
                scale = move.get("scale") or ()
                scale = scale if len(scale) == count else [math.nan] * count
                steps = [step * abs(float(s)) for step, s in zip(steps, scale, strict=True)]
    units = [str(axis.get("unit") or "").lower().replace("metre", "meter") for axis in axes]
    space = {unit for unit, name in zip(units, names, strict=False) if name.lower() in "xyz"}
    if len(space - {""}) > 1:
        steps = [step * _METRES.get(u, math.nan) for step, u in zip(steps, units, strict=True)]
    return Pyramid(levels, names, steps)

"""Which DICOM files make up one image, and in what order their slices lie."""

import warnings
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from graphtv import extras

if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())

# Files that differ in one of these cannot be slices of one volume.
_ALIKE: tuple[str, ...] = (
    "SeriesInstanceUID",
    "Rows",
    "Columns",
    "SamplesPerPixel",
    "BitsAllocated",
    "BitsStored",
)
_ALIKE += ("PixelRepresentation", "PhotometricInterpretation", "PixelSpacing", "ImageType")
_ALIKE += ("PixelPaddingValue", "EchoNumbers")
_SAME_PLACE = 1e-3  # Millimetres.


class Series(_Path):
    """The path of a series' first file, which stands for all its `members`."""

    members: tuple[Path, ...] = ()


def members(path: Path) -> tuple[Path, ...]:
    return getattr(path, "members", ()) or (path,)


def grouped(paths: list[Path]) -> dict[Path, Path]:
    """Return each file's series. One that cannot be read stays alone, to be reported in turn."""
    groups: dict[object, list[Path]] = {}
    for path in paths:
        groups.setdefault(_key(path) or path, []).append(path)
    found: dict[Path, Path] = {}
    for group in groups.values():
        series = Series(group[0])
        series.members = tuple(group)
        found |= dict.fromkeys(group, series)
    return found


def _key(path: Path) -> object:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            header = extras.require("pydicom", "dicom").dcmread(path, stop_before_pixels=True)
            if not header.get("SeriesInstanceUID") or int(header.get("NumberOfFrames") or 1) > 1:
                return None
            facing = [round(float(x), 3) + 0.0 for x in header.get("ImageOrientationPatient") or ()]
            return path.parent, str(facing), *(str(header.get(name)) for name in _ALIKE)
    except Exception:  # pydicom raises many kinds.
        return None


class Frame(NamedTuple):
    """One picture of a file."""

    file: int
    place: int
    depth: float | None  # Millimetres along the normal.
    instance: int
    scale: tuple[float, float]


def attribute(dataset: Any, index: int, group: str, name: str) -> Any:
    """Look a frame's attribute up in its own functional group, the shared one, then the file."""
    for groups, at in (("PerFrame", index), ("Shared", 0)):
        items = dataset.get(f"{groups}FunctionalGroupsSequence") or ()
        if at < len(items) and items[at].get(group) and name in items[at][group][0]:
            return items[at][group][0].get(name)
    return dataset.get(name)


def frames(dataset: Any, file: int) -> list[Frame]:
    found = []
    for index in range(int(dataset.get("NumberOfFrames") or 1)):
        slope, intercept = (
            attribute(dataset, index, "PixelValueTransformationSequence", f"Rescale{name}")
            for name in ("Slope", "Intercept")
        )
        scale = float(slope or dataset.get("DoseGridScaling") or 1), float(intercept or 0)
        instance = int(dataset.get("InstanceNumber") or 0)
        found.append(Frame(file, index, _depth(dataset, index), instance, scale))
    return found


def _depth(dataset: Any, index: int) -> float | None:
    if int(dataset.get("NumberOfFrames") or 1) > 1:
        if offsets := dataset.get("GridFrameOffsetVector"):
            return float(offsets[index])
        if "SliceVector" in dataset and dataset.get("SpacingBetweenSlices"):
            return dataset.SliceVector[index] * float(dataset.SpacingBetweenSlices)
    if (found := plane(dataset, index)) is None:
        location = dataset.get("SliceLocation")
        return None if location in (None, "") else float(location)
    x, y, z, a, b, c, d, e, f = found
    return x * (b * f - c * e) + y * (c * d - a * f) + z * (a * e - b * d)


def plane(dataset: Any, index: int) -> list[float] | None:
    """A frame's first pixel in the patient, then the directions along its rows and columns."""
    place = attribute(dataset, index, "PlanePositionSequence", "ImagePositionPatient")
    facing = attribute(dataset, index, "PlaneOrientationSequence", "ImageOrientationPatient")
    return [float(number) for number in (*place, *facing)] if place and facing else None


def arranged(frames: list[Frame]) -> tuple[list[list[Frame]], float | None]:
    """Return the frames by time and then by slice, and the step between slices."""
    frames = sorted(frames, key=lambda frame: (frame.instance, frame.file, frame.place))
    apart = [[frame] for frame in frames], None
    if any(frame.depth is None for frame in frames):
        return apart
    places: list[list[Frame]] = []
    depths: list[float] = []
    for depth, _, frame in sorted((f.depth or 0.0, k, f) for k, f in enumerate(frames)):
        if not depths or depth - depths[-1] > _SAME_PLACE:
            places.append([])
            depths.append(depth)
        places[-1].append(frame)
    if len(places) == 1:
        return apart
    if len(set(map(len, places))) > 1:
        warnings.warn("some slices repeat more than others, so each is taken alone", stacklevel=2)
        return apart
    steps = sorted(high - low for low, high in pairwise(depths))
    step = steps[(len(steps) - 1) // 2]
    if steps[-1] > 1.1 * steps[0]:
        warnings.warn(
            f"its slices lie {steps[0]:g} to {steps[-1]:g} mm apart and are all taken as "
            f"{step:g} mm; if some are missing, add them or pass --axes TYX",
            stacklevel=2,
        )
    rank = {frame: k for k, frame in enumerate(frames)}
    places = [sorted(place, key=rank.__getitem__) for place in places]
    return [list(volume) for volume in zip(*places, strict=True)], step

"""DICOM files and series, by pydicom. The output is a derived image in a new series."""

import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

import graphtv
from graphtv import extras, limits
from graphtv.io.errors import FileError, reading
from graphtv.io.images import dicom_series, holes
from graphtv.io.images.dicom_series import Frame
from graphtv.io.images.image import Image, Stack, quantise

_ELEMENTS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
# Lossless JPEG and JPEG-LS, for which pydicom wants further packages, one of them under the GPL.
_DECODERS: dict[str, Any] = {
    "1.2.840.10008.1.2.4.57": imagecodecs.jpeg_decode,
    "1.2.840.10008.1.2.4.70": imagecodecs.jpeg_decode,
    "1.2.840.10008.1.2.4.80": imagecodecs.jpegls_decode,
    "1.2.840.10008.1.2.4.81": imagecodecs.jpegls_decode,
}
_STALE = (
    "ExtendedOffsetTable",
    "ExtendedOffsetTableLengths",
    "EncapsulatedPixelDataValueTotalLength",
)
_SIGNATURES = ("DigitalSignaturesSequence", "MACParametersSequence")


class _Source(NamedTuple):
    datasets: list[Any]
    frames: list[Frame]  # In the stack's order.
    stored: Stack  # Before any scaling that differs from frame to frame.
    series: str  # The new UID.


def _pydicom() -> Any:
    return extras.require("pydicom", "dicom")


def read(path: Path) -> Image:
    pydicom, paths = _pydicom(), dicom_series.members(path)
    datasets, arrays, frames, count = [], [], [], 0
    for number, member in enumerate(paths):
        with reading(member, "DICOM"):
            dataset = _dataset(member)
            shape = int(dataset.get("NumberOfFrames") or 1), dataset.Rows, dataset.Columns
            count += shape[0] * shape[1] * shape[2] * dataset.SamplesPerPixel
            limits.PIXELS.check(count, path)
            arrays.append(_decoded(dataset).reshape(*shape, dataset.SamplesPerPixel))
            frames += dicom_series.frames(dataset, number)
            datasets.append(dataset)
    volumes, step = dicom_series.arranged(frames)
    frames = [frame for volume in volumes for frame in volume]
    pixels = np.stack([arrays[frame.file][frame.place] for frame in frames])
    sizes = {"T": len(volumes), "Z": len(volumes[0]), "Y": pixels.shape[1], "X": pixels.shape[2]}
    sizes = {a: n for a, n in {**sizes, "S": pixels.shape[3]}.items() if n > 1 or a in "YX"}
    stored = _stack(datasets[0], pixels.reshape(*sizes.values()), "".join(sizes), step)
    stored = replace(stored, affine=_affine(datasets, volumes[0], stored.spacing))
    signed = any(name in dataset for dataset in datasets for name in _SIGNATURES)
    return Image(
        path,
        "DICOM",
        (_scaled(stored, frames),),
        native=_Source(datasets, frames, stored, pydicom.uid.generate_uid(None)),
        peculiar=("DICOM header",),
        dropped=("digital signatures",) * signed,
    )


def _dataset(path: Path) -> Any:
    pydicom = _pydicom()
    dataset = pydicom.dcmread(io.BytesIO(path.read_bytes()), force=True)
    if "SOPClassUID" not in dataset:
        raise ValueError("it does not start like one")
    if not any(name in dataset for name in _ELEMENTS):
        raise FileError(path, "holds no picture, or is cut short; name an image of the study")
    labels = dataset.get("Modality") == "SEG" or dataset.BitsAllocated == 1
    if labels or dataset.PhotometricInterpretation == "PALETTE COLOR":
        raise FileError(path, "holds labels or palette indices; name an image of intensities")
    if "TransferSyntaxUID" not in dataset.file_meta:
        implicit, little = dataset.original_encoding
        name = "ExplicitVRLittleEndian" if little else "ExplicitVRBigEndian"
        name = "ImplicitVRLittleEndian" if implicit else name
        dataset.file_meta.TransferSyntaxUID = getattr(pydicom.uid, name)
    return dataset


def _decoded(dataset: Any) -> np.ndarray:
    pydicom, decode = _pydicom(), _DECODERS.get(dataset.file_meta.TransferSyntaxUID)
    if decode is None or dataset.PhotometricInterpretation.startswith("YBR"):
        pixels = pydicom.pixels.pixel_array(dataset)
        return pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    count = int(dataset.get("NumberOfFrames") or 1)
    coded = pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count)
    size, spare = dataset.BitsAllocated // 8, dataset.BitsAllocated - dataset.BitsStored
    pixels = np.stack([decode(frame) for frame in coded]).astype(f"u{size}") << spare
    return pixels.view(f"{'ui'[dataset.PixelRepresentation]}{size}") >> spare  # Extends the sign.


def _stack(dataset: Any, pixels: np.ndarray, axes: str, step: float | None) -> Stack:
    sides = dicom_series.attribute(dataset, 0, "PixelMeasuresSequence", "PixelSpacing")
    sides = sides or dataset.get("ImagerPixelSpacing") or ()
    spacing = dict(zip("YX", map(float, sides), strict=False)) | ({"Z": step} if step else {})
    span, nodata, mask = None, tuple[int, ...](), None
    if pixels.dtype.kind != "f":
        low = -(2 ** (dataset.BitsStored - 1)) if pixels.dtype.kind == "i" else 0
        span = low, low + 2**dataset.BitsStored - 1
        # Scanners mix up the sign of these, so they are taken as bits.
        given = (dataset.get(f"PixelPadding{name}") for name in ("Value", "RangeLimit"))
        ends = [int(np.array(v).astype(pixels.dtype)) for v in given if isinstance(v, int)]
        nodata = tuple(ends)
        mask = (min(ends) <= pixels) & (pixels <= max(ends)) if len(ends) > 1 else None
    colour: Any = "rgb" if dataset.SamplesPerPixel == 3 else "grey"
    return Stack(
        pixels, axes, colour, spacing=spacing, unit="mm", nodata=nodata, mask=mask, span=span
    )


def _affine(datasets: list[Any], slices: list[Frame], spacing: dict[str, float]) -> Any:
    """DICOM counts towards the patient's left and back, and NIfTI the other way."""
    first, last = (dicom_series.plane(datasets[f.file], f.place) for f in (slices[0], slices[-1]))
    if first is None or last is None or not {"X", "Y"} <= set(spacing):
        return None
    origin, across, down = np.reshape(first, (3, 3))
    deep = (last[:3] - origin) / max(len(slices) - 1, 1)
    deep = deep if deep.any() else np.cross(across, down) * spacing.get("Z", 1)
    columns = np.column_stack([across * spacing["X"], down * spacing["Y"], deep, origin])
    return np.vstack([columns * [[-1], [-1], [1]], [0, 0, 0, 1]])


def _scales(stack: Stack, frames: list[Frame]) -> np.ndarray:
    """Each frame's slope and intercept, shaped to multiply the stack."""
    sizes = zip(stack.axes, stack.pixels.shape, strict=True)
    shape = [size if axis in "TZ" else 1 for axis, size in sizes]
    return np.transpose([frame.scale for frame in frames]).reshape(2, *shape)


def _scaled(stored: Stack, frames: list[Frame]) -> Stack:
    """In PET each slice has a scale of its own, and only true values can be compared."""
    if len({frame.scale for frame in frames}) == 1:
        return replace(stored, scale=frames[0].scale)
    slopes, intercepts = _scales(stored, frames)
    true = stored.pixels * slopes + intercepts
    return replace(stored, pixels=true, mask=stored.absent(), nodata=(), span=None)


def misfit(image: Image) -> str | None:
    return "an image with no patient or study"


def write(image: Image, path: Path) -> None:
    _save(image, 0, path)


def beside(image: Image, path: Path) -> Iterator[tuple[Path, Callable[[Path], object]]]:
    """The other files of a series keep their names."""
    for number, member in list(enumerate(dicom_series.members(image.path)))[1:]:
        yield path.with_name(member.name), partial(_save, image, number)


def _pixels(image: Image, file: int) -> np.ndarray:
    """One file's frames as it stores them."""
    _, frames, stored, _ = image.native
    own = sorted((frame.place, k) for k, frame in enumerate(frames) if frame.file == file)
    places = [k for _, k in own]
    new, old = (s.pixels.reshape(len(frames), -1)[places] for s in (image.stacks[0], stored))
    if len({frame.scale for frame in frames}) == 1:
        return new
    slopes, intercepts = np.transpose([frames[k].scale for k in places])[..., None]
    exact = (new - intercepts) / slopes
    new = quantise(exact.clip(*stored.span) if stored.span else exact, old.dtype)
    absent = holes.marked(old, stored.nodata)
    return np.where(absent, old, holes.stepped_off(new, exact, old, stored.nodata))


def _save(image: Image, file: int, path: Path) -> None:
    dataset, written = image.native.datasets[file], io.BytesIO()
    with warnings.catch_warnings(), reading(dicom_series.members(image.path)[file], "DICOM"):
        warnings.simplefilter("ignore")  # Of values that broke the standard in the source too.
        _store(dataset, _pixels(image, file))
        _derive(dataset, image.native.series)
        dataset.save_as(written)
    path.write_bytes(written.getvalue())


def _store(dataset: Any, pixels: np.ndarray) -> None:
    """Put plain pixels in, and bring what describes them up to date."""
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax.is_compressed:
        dataset.file_meta.TransferSyntaxUID = _pydicom().uid.ExplicitVRLittleEndian
        dataset["PixelData"].VR = "OB" if pixels.itemsize == 1 else "OW"
        dataset["PixelData"].is_undefined_length = False
        icons = dataset.get("IconImageSequence") or ()
        if any("PixelData" in icon and icon["PixelData"].is_undefined_length for icon in icons):
            del dataset.IconImageSequence
    if dataset.SamplesPerPixel == 3:
        dataset.PhotometricInterpretation = "RGB"
        if dataset.get("PlanarConfiguration"):
            pixels = pixels.reshape(len(pixels), -1, 3).swapaxes(1, 2)
    element = dataset[next(name for name in _ELEMENTS if name in dataset)]
    data = pixels.astype(
        pixels.dtype.newbyteorder("<" if syntax.is_little_endian else ">")
    ).tobytes()
    data += bytes(len(data) % 2)
    if not syntax.is_little_endian and pixels.itemsize == 1 and element.VR == "OW":
        data = np.frombuffer(data, np.uint16).byteswap().tobytes()
    element.value = data
    for name, value in (("Smallest", pixels.min()), ("Largest", pixels.max())):
        if f"{name}ImagePixelValue" in dataset and pixels.itemsize <= 2:
            kind = "SS" if pixels.dtype.kind == "i" else "US"
            dataset.add_new(f"{name}ImagePixelValue", kind, int(value))
    for name in (*_STALE, *_SIGNATURES):
        if name in dataset:
            delattr(dataset, name)
    if (dataset.preamble or b"").startswith((b"II", b"MM")):  # It points at the old pixels.
        dataset.preamble = bytes(128)


def _derive(dataset: Any, series: str) -> None:
    """Mark the image as made from its source, so that no archive takes it for that."""
    pydicom = _pydicom()
    source = pydicom.Dataset()
    source.ReferencedSOPClassUID = dataset.SOPClassUID
    source.ReferencedSOPInstanceUID = dataset.get("SOPInstanceUID", "")
    dataset.SourceImageSequence = [source]
    dataset.SeriesInstanceUID, dataset.SOPInstanceUID = series, pydicom.uid.generate_uid(None)
    dataset.file_meta.MediaStorageSOPInstanceUID = dataset.SOPInstanceUID
    steps = dataset.get("DerivationDescription"), f"Restored by graphtv {graphtv.__version__}"
    dataset.DerivationDescription = "; ".join(filter(None, steps))[-1024:]
    if not dataset.get("ImageType"):
        dataset.ImageType = ["DERIVED", "SECONDARY"]
    kinds = [dataset["ImageType"]]
    for name in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        for item in dataset.get(name) or ():
            kinds += [element for element in item.iterall() if element.keyword == "FrameType"]
    for element in kinds:
        element.value = ["DERIVED", *(element.value[1:] if element.VM > 1 else ())]

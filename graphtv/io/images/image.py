"""What all image formats have in common, and how pixels become problems to solve."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from graphtv.io.errors import FileError
from graphtv.io.images import holes
from graphtv.io.images.axes import SPACE, fitting_axes, relative_spacing

_SLAB = 2**20  # Values that are rounded at a time, so that the copies stay small.


@dataclass(frozen=True)
class Part:
    """One problem: a grey or RGB image or volume, as floats in the file's units.

    NaN marks what is missing or wholly transparent. `spacing` is relative to the finest axis.
    `steps` has each axis's letter and its step in the `unit`, which is NaN if unknown.
    """

    values: np.ndarray
    channel_axis: int | None
    spacing: tuple[float, ...] | None
    steps: dict[str, float] = field(default_factory=dict)
    unit: str | None = None

    def middle(self, values: np.ndarray) -> np.ndarray:
        """The central slice of a volume shaped like this one, across its shortest axis."""
        space = values.shape[: self.channel_axis]
        if len(space) == 3:
            return np.take(values, min(space) // 2, axis=int(np.argmin(space)))
        return values[None] if len(space) == 1 and self.channel_axis else values


@dataclass(frozen=True)
class Stack:
    """Pixels as stored, with what they mean.

    `axes` has a letter an axis: Z, Y and X are space, S is a pixel's samples, and any other (T for
    time, C for channels) counts unrelated images. Samples after those of `colour` are unrelated
    too, but for the one numbered `alpha`.
    """

    pixels: np.ndarray
    axes: str
    colour: Literal["grey", "negative", "rgb", "cmyk"] = "grey"
    alpha: int | None = None
    premultiplied: bool = False
    spacing: dict[str, float] = field(default_factory=dict)  # By axis letter.
    unit: str | None = None  # Of `spacing`: "m", "mm", "µm", "nm" or "deg".
    scale: tuple[float, float] = (1.0, 0.0)  # A value is pixel · scale[0] + scale[1].
    nodata: tuple[float, ...] = ()  # Stored values that mark a cell without data.
    mask: np.ndarray | None = None  # Shaped like `pixels`; set at further cells without data.
    affine: np.ndarray | None = None  # From cells (X, Y, Z) to right, anterior and superior.
    span: tuple[float, float] | None = None  # The stored range, if less than the type's.

    @classmethod
    def of_picture(cls, pixels: np.ndarray) -> Self:
        """A grey or RGB picture, with alpha if its count of samples is even."""
        if pixels.ndim == 2:
            return cls(pixels, "YX")
        samples = pixels.shape[2]
        alpha = None if samples % 2 else samples - 1
        return cls(pixels, "YXS", "rgb" if samples > 2 else "grey", alpha)

    def size(self, axis: str) -> int:
        return self.pixels.shape[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def n_parts(self) -> int:
        frames = math.prod(
            n for a, n in zip(self.axes, self.pixels.shape, strict=True) if a not in SPACE + "S"
        )
        return frames * len(self._groups())

    def absent(self) -> np.ndarray:
        """Which values are no data. They have no say in the result, and stay as they are."""
        found = holes.marked(self.pixels, self.nodata)
        return found if self.mask is None else found | self.mask

    def masked_by(self, valid: "Stack") -> Self:
        """Take the cells that are zero in `valid` for holes, along all axes that it lacks."""
        spread = valid.transposed(self.axes).pixels == 0
        mask = np.broadcast_to(spread, self.pixels.shape)
        return replace(self, mask=mask if self.mask is None else mask | self.mask)

    def transposed(self, axes: str) -> Self:
        """The same with its axes in another order, among further ones of length 1."""
        if axes == self.axes:
            return self
        order = [self.axes.index(axis) for axis in axes if axis in self.axes]
        shape = [self.size(axis) for axis in axes]
        mask = None if self.mask is None else self.mask.transpose(order).reshape(shape)
        return replace(
            self, pixels=self.pixels.transpose(order).reshape(shape), axes=axes, mask=mask
        )

    def map(self, solve: Callable[[Part], np.ndarray]) -> Self:
        """A copy with each part solved, and rounded and clipped back to the stored type."""
        pixels = self.pixels.copy(order="K")
        mask = np.broadcast_to(False, pixels.shape) if self.mask is None else self.mask
        for frame, masked in zip(self._frames(pixels), self._frames(mask), strict=True):
            for group in self._groups():
                alpha = None if self.alpha is None else frame[..., self.alpha]
                self._solve_in_place(frame[..., group], masked[..., group], alpha, solve)
        return replace(self, pixels=pixels)

    def _groups(self) -> list[slice]:
        first = 3 if self.colour == "rgb" else 1
        rest = (k for k in range(first, self.size("S")) if k != self.alpha)
        return [slice(first), *(slice(k, k + 1) for k in rest)]

    def _space(self) -> list[int]:
        long = [k for k, a in enumerate(self.axes) if a in SPACE and self.pixels.shape[k] > 1]
        flat = [k for k, a in enumerate(self.axes) if a in SPACE and k not in long]
        return sorted(long + flat[::-1][: max(0, 2 - len(long))])

    def _frames(self, pixels: np.ndarray) -> Iterator[np.ndarray]:
        """Views shaped (*space, samples)."""
        if "S" not in self.axes:
            pixels = pixels[..., None]
        inner = [*self._space(), (self.axes + "S").index("S")]
        pixels = np.moveaxis(pixels, inner, range(-len(inner), 0))
        return (pixels[index] for index in np.ndindex(pixels.shape[: -len(inner)]))

    def _part(self, values: np.ndarray, channel_axis: int | None) -> Part:
        steps = {self.axes[k]: self.spacing.get(self.axes[k], math.nan) for k in self._space()}
        return Part(values, channel_axis, relative_spacing([*steps.values()]), steps, self.unit)

    def _solve_in_place(
        self,
        stored: np.ndarray,
        masked: np.ndarray,
        alpha: np.ndarray | None,
        solve: Callable[[Part], np.ndarray],
    ) -> None:
        slope, intercept = self.scale
        exact = np.result_type(stored.dtype, np.float32) if self.scale == (1, 0) else np.float64
        values = stored.astype(exact, order="C")
        gain: Any = slope
        hidden = masked | holes.marked(stored, self.nodata)
        if alpha is not None:
            hidden |= (alpha == 0)[..., None]
            if self.premultiplied:
                gain = (opaque(stored.dtype) / np.where(alpha, alpha, 1).astype(exact))[..., None]
        values[hidden] = np.nan
        values *= gain
        values += intercept
        if hidden.all():
            return

        # Grey saved as RGB has the same noise three times, which is not what colour noise is like.
        grey = all(
            np.array_equal(values[..., 0], values[..., k], equal_nan=True)
            for k in range(1, values.shape[-1])
        )
        if grey:
            result = solve(self._part(values[..., 0], None))[..., None]
        else:  # A band with no data at all is solved as a blank one.
            values[..., hidden.reshape(-1, hidden.shape[-1]).all(axis=0)] = 0
            result = solve(self._part(values, -1))
        slabs = min(1 + stored.size // _SLAB, len(stored))
        arrays = np.broadcast_arrays(result, values, hidden, np.asarray(gain, exact))
        for parts in zip(*(np.array_split(a, slabs) for a in (stored, *arrays)), strict=True):
            self._store(*parts)

    def _store(
        self,
        stored: np.ndarray,
        result: np.ndarray,
        values: np.ndarray,
        hidden: np.ndarray,
        gain: np.ndarray,
    ) -> None:
        # Leaving equal values alone keeps the bits that the trip through floats would lose.
        changed = (result != values) & ~hidden & ~np.isnan(result)
        wanted = (result - self.scale[1]) / gain
        new = quantise(wanted if self.span is None else wanted.clip(*self.span), stored.dtype)
        np.copyto(stored, holes.stepped_off(new, wanted, stored, self.nodata), where=changed)

    def arranged(self, order: str) -> np.ndarray | None:
        """True values, black at zero, on the axes `order`; None if the stack has further axes."""
        kept = [a for a, n in zip(self.axes, self.pixels.shape, strict=True) if n > 1]
        if len(set(kept)) < len(kept) or not set(kept) <= set(order):
            return None
        pixels = self.true_values().squeeze().transpose([kept.index(a) for a in order if a in kept])
        sizes = dict(zip(kept, self.pixels.squeeze().shape, strict=True))
        return pixels.reshape([sizes.get(axis, 1) for axis in order])

    def true_values(self) -> np.ndarray:
        """The pixels without the conventions that only their own format can record."""
        pixels = self.pixels.astype(self.pixels.dtype.newbyteorder("="), copy=False)
        if self.scale != (1, 0):
            return pixels * self.scale[0] + self.scale[1]
        if self.colour == "negative" and pixels.dtype.kind == "u":
            pixels = pixels.copy()
            grey = np.moveaxis(pixels, self.axes.index("S"), 0)[0] if "S" in self.axes else pixels
            np.invert(grey, out=grey)
        return pixels


@dataclass(frozen=True)
class Metadata:
    """What formats of pictures share. `exif` is a TIFF structure, without JPEG's prefix."""

    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    comment: str | None = None
    cicp: tuple[int, int] | None = None  # H.273's primaries and transfer, unless they are sRGB's.

    @property
    def present(self) -> list[str]:
        names = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "DPI"}
        names["cicp"] = "colour space"
        return [names.get(key, key) for key, value in vars(self).items() if value]


@dataclass(frozen=True)
class Image:
    """A file's pixels and everything else in it. TIFF and FITS can have several stacks."""

    path: Path
    format: str
    stacks: tuple[Stack, ...]
    metadata: Metadata = Metadata()
    native: Any = None  # What the format's own writer needs in order to keep everything.
    peculiar: tuple[str, ...] = ()  # Names of what no other format can hold.
    dropped: tuple[str, ...] = ()  # Names of what depends on the old pixels, and is never written.

    @property
    def transferable(self) -> list[str]:
        """Names of what only some formats can hold."""
        stack = self.stacks[0]
        holed = (stack.nodata or stack.mask is not None) and stack.absent().any()
        more: dict[str, Any] = {
            "voxel spacing": stack.spacing,
            "the marking of cells without data": holed,
        }
        more["position in the patient"] = stack.affine is not None
        return self.metadata.present + [name for name, has in more.items() if has]

    @property
    def n_parts(self) -> int:
        return sum(stack.n_parts for stack in self.stacks)

    def map(self, solve: Callable[[Part], np.ndarray]) -> Self:
        return replace(self, stacks=tuple(stack.map(solve) for stack in self.stacks))

    def parts(self) -> list[Part]:
        """The parts in the order that `map` meets them, for a file that is only read."""
        found: list[Part] = []

        def collect(part: Part) -> np.ndarray:
            found.append(part)
            return part.values

        self.map(collect)
        return found

    @property
    def looks_holed(self) -> bool:
        """Whether this seems to be a depth picture with zeros where nothing was measured."""
        stack = self.stacks[0]
        if self.format not in ("PNG", "TIFF") or stack.nodata or stack.mask is not None:
            return False
        is_deep_grey = stack.axes == "YX" and stack.pixels.itemsize > 1
        return is_deep_grey and holes.zeros_look_like_holes(stack.pixels)

    def with_nodata(self, value: float) -> Self:
        """Take the cells that store `value` for holes."""
        markers = [holes.marker(value, stack.pixels.dtype) for stack in self.stacks]
        if all(marker is None for marker in markers):
            kind = self.stacks[0].pixels.dtype.name
            raise FileError(self.path, f"holds {kind}, which is never {value:g}; check --nodata")
        stacks = (
            stack if marker is None else replace(stack, nodata=(*stack.nodata, marker))
            for stack, marker in zip(self.stacks, markers, strict=True)
        )
        return replace(self, stacks=tuple(stacks))

    def with_axes(self, axes: str) -> Self:
        """Rename the axes of the first stack, and of any other that has the same ones."""
        first = self.stacks[0]
        axes = fitting_axes(self.path, first.pixels.shape, first.axes, axes)

        def rename(stack: Stack) -> Stack:
            renamed = replace(stack, axes=axes, affine=stack.affine if axes == stack.axes else None)
            if axes.find("S") == stack.axes.find("S"):
                return renamed
            colour: Any = "rgb" if renamed.size("S") in (3, 4) else "grey"
            return replace(renamed, colour=colour, alpha=3 if renamed.size("S") == 4 else None)

        stacks = (rename(s) if s.axes == first.axes else s for s in self.stacks)
        return replace(self, stacks=tuple(stacks))


def opaque(dtype: np.dtype) -> int:
    """The alpha of a pixel that hides what is behind it."""
    return int(np.iinfo(dtype).max) if dtype.kind in "ui" else 1


def quantise(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Round and clip `values` to `dtype`, never wrapping."""
    if dtype.kind == "b":
        return values >= 0.5
    if dtype.kind == "f":
        most = min(np.finfo(dtype).max, np.finfo(values.dtype).max)
        return np.clip(values, -most, most).astype(dtype)
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    top = values.dtype.type(high)
    if int(top) > high:  # The largest integer has no float of its own, and was rounded up.
        top = np.nextafter(top, values.dtype.type(0))
    return np.clip(np.rint(np.nan_to_num(values)), low, top).astype(dtype)

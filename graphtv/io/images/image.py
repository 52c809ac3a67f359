"""What all image formats have in common, and how pixels become problems to solve."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np

from graphtv.io.images.axes import SPACE, fitting_axes, relative_spacing


@dataclass(frozen=True)
class Part:
    """One problem: a grey or RGB image or volume, as floats in the file's units.

    NaN marks what is missing or wholly transparent. `spacing` is relative to the finest axis.
    """

    values: np.ndarray
    channel_axis: int | None
    spacing: tuple[float, ...] | None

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
    unit: str | None = None  # Of `spacing`: "m", "mm", "µm" or "nm".
    scale: tuple[float, float] = (1.0, 0.0)  # A value is pixel · scale[0] + scale[1].
    nodata: float | None = None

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

    def map(self, solve: Callable[[Part], np.ndarray]) -> Self:
        """A copy with each part solved, and rounded and clipped back to the stored type."""
        pixels = self.pixels.copy(order="K")
        for frame in self._frames(pixels):
            for group in self._groups():
                alpha = None if self.alpha is None else frame[..., self.alpha]
                self._solve_in_place(frame[..., group], alpha, solve)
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

    def _relative_spacing(self) -> tuple[float, ...] | None:
        return relative_spacing([self.spacing.get(self.axes[k], math.nan) for k in self._space()])

    def _solve_in_place(
        self, stored: np.ndarray, alpha: np.ndarray | None, solve: Callable[[Part], np.ndarray]
    ) -> None:
        slope, intercept = self.scale
        exact = np.result_type(stored.dtype, np.float32) if self.scale == (1, 0) else np.float64
        values = stored.astype(exact, order="C")
        gain: Any = slope
        hidden = np.zeros(stored.shape[:-1], bool) if alpha is None else alpha == 0
        if self.nodata is not None:
            hidden |= (np.isnan(values) if math.isnan(self.nodata) else values == self.nodata).all(
                -1
            )
        if self.premultiplied and alpha is not None:
            gain = (opaque(stored.dtype) / np.where(hidden, 1, alpha).astype(exact))[..., None]
        values *= gain
        values += intercept
        values[hidden] = np.nan
        if hidden.all():
            return

        # Grey saved as RGB has the same noise three times, which is not what colour noise is like.
        grey = all(
            np.array_equal(values[..., 0], values[..., k], equal_nan=True)
            for k in range(1, values.shape[-1])
        )
        if grey:
            result = solve(Part(values[..., 0], None, self._relative_spacing()))[..., None]
        else:
            result = solve(Part(values, -1, self._relative_spacing()))
        # Leaving equal values alone keeps the bits that the trip through floats would lose.
        changed = (result != values) & ~hidden[..., None] & ~np.isnan(result)
        np.copyto(stored, quantise((result - intercept) / gain, stored.dtype), where=changed)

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
    """What PNG, JPEG and TIFF can all hold. `exif` is a TIFF structure, without JPEG's prefix."""

    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    comment: str | None = None

    @property
    def present(self) -> list[str]:
        names = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "DPI"}
        return [names.get(key, key) for key, value in vars(self).items() if value]


@dataclass(frozen=True)
class Image:
    """A file's pixels and everything else in it. Only a TIFF can have several stacks."""

    path: Path
    format: str
    stacks: tuple[Stack, ...]
    metadata: Metadata = Metadata()
    native: Any = None  # What the format's own writer needs in order to keep everything.
    peculiar: tuple[str, ...] = ()  # Names of what no other format can hold.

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

    def with_axes(self, axes: str) -> Self:
        """Rename the axes of the first stack, and of any other that has the same ones."""
        first = self.stacks[0]
        axes = fitting_axes(self.path, first.pixels.shape, first.axes, axes)

        def rename(stack: Stack) -> Stack:
            renamed = replace(stack, axes=axes)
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

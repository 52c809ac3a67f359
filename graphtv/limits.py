"""How large an input file may be, checked before anything is allocated for it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class LimitError(ValueError):
    """An input is larger than a limit allows."""


@dataclass(frozen=True)
class Limit:
    """A ceiling that the variable GRAPHTV_MAX_<NAME> or the flag --max-<name> replaces."""

    name: str
    default: int

    @property
    def variable(self) -> str:
        return f"GRAPHTV_MAX_{self.name.upper()}"

    @property
    def value(self) -> float:
        text = os.environ.get(self.variable, "").strip()
        try:
            value = float(text or self.default)
        except ValueError:
            value = 0
        if not value >= 1:
            raise ValueError(f"{self.variable} is {text!r}; set it to a number such as 4e9, or inf")
        return value

    @contextmanager
    def set_to(self, value: float) -> Iterator[None]:
        """Replace the limit inside the block, for child processes too."""
        earlier = os.environ.get(self.variable, "")
        os.environ[self.variable] = str(value)
        try:
            yield
        finally:
            os.environ[self.variable] = earlier

    def check(self, count: int, source: object) -> None:
        """Refuse `source`, a file or a description, if its `count` is past the limit."""
        if count > self.value:
            raise LimitError(
                f"{source}: {count:,} {self.name} is past the limit of {self.value:,.0f}; "
                f"raise it with --max-{self.name} or {self.variable}"
            )


PIXELS = Limit("pixels", 1_000_000_000)  # Values in an image or volume, each channel counted.
NODES = Limit("nodes", 200_000_000)  # Vertices, faces, table rows or edges, each on their own.
BYTES = Limit("bytes", 16_000_000_000)  # Size of a file that is read whole.

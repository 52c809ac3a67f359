"""Where scratch files lie: on a disk that all workers share, or at an fsspec URL."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
import fsspec
import numpy as np

from graphtv.checks import Array


def parent() -> str:
    """Return the path or URL under which the user wants scratch folders; empty for anywhere."""
    keys = "graphtv.scratch", "temporary-directory"
    return next((str(place) for key in keys if (place := dask.config.get(key, None))), "")


def is_url(place: str) -> bool:
    return "://" in place


def made() -> "Folder":
    """Make a new folder."""
    if not is_url(place := parent()):
        os.makedirs(place or ".", exist_ok=True)
        return OnDisk(os.path.abspath(tempfile.mkdtemp(prefix="graphtv-", dir=place or None)))
    folder = AtUrl(f"{place.removesuffix('/')}/graphtv-{secrets.token_hex(8)}")
    try:
        system, path = folder.located("")
        system.makedirs(path, exist_ok=True)
        folder.write("begun", [b""])
    except (ImportError, OSError, ValueError) as error:
        raise OSError(f"no scratch folder can be made at {place} ({error})") from error
    return folder


@dataclass(frozen=True)
class OnDisk:
    place: str

    def write(self, name: str, parts: Iterable[Any]) -> None:
        """Write buffers to a file that appears only when complete, even if two tasks write it."""
        temporary = Path(self.place, secrets.token_hex(8))
        try:
            with temporary.open("wb") as file:
                for part in parts:
                    file.write(part)
            temporary.replace(Path(self.place, name))
        except FileNotFoundError:
            raise FileNotFoundError(
                f"the scratch folder {self.place} is not there; on a cluster, Dask's "
                "temporary-directory must be one that all workers share, or graphtv.scratch a URL"
            ) from None
        except OSError as error:
            raise OSError(
                f"the scratch folder {self.place} cannot be written ({error.strerror}); "
                "set Dask's temporary-directory to a disk with room"
            ) from error
        finally:
            temporary.unlink(missing_ok=True)

    def read(self, name: str) -> bytes:
        return Path(self.place, name).read_bytes()

    def rows(self, name: str, dtype: Any, shape: tuple[int, ...], rows: slice) -> Iterable[Array]:
        """Return some rows of each of the first fields in a file; `shape` is (fields, ...)."""
        return np.asarray(np.memmap(Path(self.place, name), dtype, "r", shape=shape))[:, rows]

    def has(self, name: str) -> bool:
        return Path(self.place, name).exists()

    def discard(self, name: str) -> None:
        Path(self.place, name).unlink(missing_ok=True)

    def remove(self) -> None:
        shutil.rmtree(self.place, ignore_errors=True)


@dataclass(frozen=True)
class AtUrl:
    """Does what `OnDisk` does. Each process opens the URL itself, with its own credentials."""

    place: str

    def located(self, name: str) -> tuple[Any, str]:
        system, path = fsspec.core.url_to_fs(self.place, use_listings_cache=False)
        return system, f"{path}/{name}" if name else path

    def write(self, name: str, parts: Iterable[Any]) -> None:
        system, path = self.located(name)
        # These are object stores, where a write is whole or absent, and a move is a copy.
        first = path if system.async_impl else f"{path}-{secrets.token_hex(8)}"
        system.pipe_file(first, b"".join(parts))
        if first != path:
            system.mv(first, path)

    def read(self, name: str) -> bytes:
        system, path = self.located(name)
        return system.cat_file(path)

    def rows(self, name: str, dtype: Any, shape: tuple[int, ...], rows: slice) -> Iterable[Array]:
        (system, path), (count, height, *rest) = self.located(name), shape
        row = np.dtype(dtype).itemsize * int(np.prod(rest))
        spans = ([(k * height + at) * row for k in range(count)] for at in (rows.start, rows.stop))
        for part in system.cat_ranges([path] * count, *spans):
            if isinstance(part, Exception):
                raise part
            yield np.frombuffer(part, dtype).reshape(rows.stop - rows.start, *rest)

    def has(self, name: str) -> bool:
        system, path = self.located(name)
        return system.exists(path)

    def discard(self, name: str) -> None:
        system, path = self.located(name)
        with suppress(FileNotFoundError):
            system.rm_file(path)

    def remove(self) -> None:
        with suppress(OSError):
            system, path = self.located("")
            system.rm(path, recursive=True)


Folder = OnDisk | AtUrl

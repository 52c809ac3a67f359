"""Writing that never leaves half a file."""

import io
import os
import secrets
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from graphtv.io.errors import FileError

_unfinished: set[Path] = set()
_swap = threading.Lock()  # Held while a folder is out of its place.


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` once the block has succeeded.

    The temporary name ends like `path`, for writers that go by the extension.
    """
    target = path.resolve()
    temporary = target.with_name(f".{secrets.token_hex(4)}-{path.name[-50:]}")
    _unfinished.add(temporary)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        temporary.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()
        _unfinished.discard(temporary)


@contextmanager
def folder_beside(path: Path) -> Iterator[Path]:
    """Yield a new hidden folder on the disk of `path`, and remove it afterwards."""
    folder = path.resolve().with_name(f".{secrets.token_hex(4)}-{path.name[-50:]}")
    _unfinished.add(folder)
    try:
        folder.mkdir()
        yield folder
    except OSError as error:
        if error.errno is None:  # Not the system's, and so not about the disk.
            raise
        raise _unwritable(path, error) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _unfinished.discard(folder)


def _unwritable(path: Path, error: OSError) -> FileError:
    cause = error.strerror or error
    return FileError(path, f"cannot be written ({cause}); check the folder and disk")


def replace_folder(new: Path, path: Path) -> None:
    """Move `new` to `path`. What was there ends up beside `new`, for the caller to remove."""
    target, old = path.resolve(), new.with_name(f"{new.name}.old")
    with _swap:
        try:
            if target.exists():
                shutil.copymode(target, new)
                target.rename(old)
            new.rename(target)
        finally:
            if old.exists() and not target.exists():
                old.rename(target)


class CheckedFile(io.BufferedWriter):
    """A new file for writers that would otherwise use `ndarray.tofile`, as NumPy and tifffile do.

    `tofile` writes behind Python's back, and ignores a disk that fills during its last buffer.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "w"))

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def discard_unfinished() -> None:
    """Remove the temporary files of a process that is about to exit without unwinding."""
    with _swap:
        for temporary in list(_unfinished):
            if temporary.is_dir():
                shutil.rmtree(temporary, ignore_errors=True)
            else:
                temporary.unlink(missing_ok=True)

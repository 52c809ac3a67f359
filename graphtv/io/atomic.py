"""Writing that never leaves half a file."""

import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from graphtv.io.errors import FileError

_unfinished: set[Path] = set()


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
        cause = error.strerror or error
        raise FileError(path, f"cannot be written ({cause}); check the folder and disk") from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()
        _unfinished.discard(temporary)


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
    for temporary in list(_unfinished):
        temporary.unlink(missing_ok=True)

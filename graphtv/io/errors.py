"""The error that every reader and writer raises."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from graphtv import limits
from graphtv.extras import MissingExtraError


def escaped(text: object) -> str:
    """Spell out control characters, which a terminal would obey and a file's name may hold."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


class FileError(ValueError):
    """A file cannot be used. The message is one line: the file, the place, the cause, the cure."""

    def __init__(self, path: str | PathLike[str], problem: str) -> None:
        super().__init__(path, " ".join(problem.split()))

    def __str__(self) -> str:
        return escaped("{}: {}".format(*self.args))


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Check that `path` is a file of a usable size, and turn a failure to parse it into FileError.

    Parsers raise anything at all on damaged input, hence the wide net. `kind` names the format.
    """
    try:
        if path.exists() and not path.is_file():
            raise FileError(path, "is not a regular file; name a file")
        with path.open("rb") as file:
            size = file.seek(0, 2)
    except OSError as error:
        raise FileError(path, f"cannot be opened ({error.strerror}); check the path") from error
    if size == 0:
        raise FileError(path, "is empty; copy or export it again")
    limits.BYTES.check(size, path)
    try:
        yield
    except (FileError, limits.LimitError, MissingExtraError, MemoryError):
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise FileError(
            path, f"cannot be read as {kind} ({cause}); copy or export it again"
        ) from error

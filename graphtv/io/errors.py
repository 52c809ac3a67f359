"""The error that every reader and writer raises."""

from os import PathLike


class FileError(ValueError):
    """A file cannot be used. The message is one line: the file, the place, the cause, the cure."""

    def __init__(self, path: str | PathLike[str], problem: str) -> None:
        super().__init__(path, " ".join(problem.split()))

    def __str__(self) -> str:
        return "{}: {}".format(*self.args)

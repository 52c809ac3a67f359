"""Which files a command reads, and where each result goes."""

import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from typer import BadParameter

from graphtv.cli import report
from graphtv.cli.options import Common
from graphtv.io import images
from graphtv.io.errors import FileError
from graphtv.io.images import dicom_series, sidecars

_MOST_NAMED = 12


def pair(
    common: Common, known: Callable[[Path], bool], ending: str | None = None
) -> list[tuple[Path, Path]]:
    """Each input with its output. A folder stands for the `known` files directly inside it.

    The files of a DICOM series are one input. With `ending`, an output that is not named is its
    input's stem and that, and -o is optional.
    """

    def is_folder(path: Path) -> bool:
        return os.path.isdir(path) and not known(path)  # A Zarr store is a folder too.

    sources: list[Path] = []
    for path in common.inputs:
        found = _contents(path, known, common) if is_folder(path) else []
        sources += found or [path]
    series = dicom_series.grouped([s for s in dict.fromkeys(sources) if images.is_dicom(s)])
    sources = list(dict.fromkeys(series.get(source, source) for source in sources))
    taken = Counter(source.stem.lower() for source in sources)

    def name(source: Path) -> str:
        if ending:
            return source.stem + ending
        if source.name.lower().endswith(images.READ_ONLY):
            return (source.stem if taken[source.stem.lower()] == 1 else source.name) + ".png"
        return source.name

    output = common.output
    if output is None:
        if ending and not common.overwrite:
            return [(source, source.parent / name(source)) for source in sources]
        if not common.overwrite:
            raise BadParameter("say where to write with -o OUT, or pass --overwrite")
        return [(source, source) for source in sources]
    many = len(common.inputs) > 1 or is_folder(common.inputs[0])
    if not is_folder(output):
        one_volume = len(sources) == 1 and series and images.holds_volume(output)
        if one_volume or (not many and output.suffix):
            return [(sources[0], output)]
        if known(output) or os.path.exists(output):
            raise BadParameter(f"-o must name a folder here, and {output} names a file")
    _check_names(sources)
    if not is_folder(output) and (any(map(os.path.isfile, sources)) or any(map(known, sources))):
        try:
            output.mkdir(parents=True)
        except OSError as error:
            raise FileError(output, f"cannot be made ({error.strerror}); check -o") from error
    return [(source, output / name(source)) for source in sources]


def _check_names(sources: list[Path]) -> None:
    """`Guard` sees only the first file of a series, so the others are checked here."""
    files = [dicom_series.members(source) for source in sources]
    counts = Counter(path.name.lower() for paths in files for path in paths)
    for path in (path for paths in files if len(paths) > 1 for path in paths):
        if counts[path.name.lower()] > 1:
            raise FileError(path, "has the name of another input; give each series its own -o")


def _contents(folder: Path, known: Callable[[Path], bool], common: Common) -> list[Path]:
    """List a folder's inputs, and say what else it holds."""
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        return []
    paths = [path for path in paths if not path.name.startswith(".") and not _is_plot(path)]
    found = list(filter(known, paths))
    used = {*found, *(car for path in found for car in sidecars.found(path).values())}
    output = common.output and _identity(common.output)
    skipped = [path for path in paths if path not in used and _identity(path) != output]
    if found and skipped:
        names = [path.name + "/" * os.path.isdir(path) for path in skipped]
        rest = Counter(path.suffix.lower() or "without extension" for path in skipped[_MOST_NAMED:])
        names[_MOST_NAMED:] = [f"{count} more {kind}" for kind, count in rest.items()]
        text = f"{folder}: skipped {len(skipped)} that this command does not read: "
        if common.json or common.quiet:
            report.complain("warning", text + ", ".join(names))
        else:
            report.say(text + ", ".join(names))
    return found


def plot_beside(destination: Path) -> Path:
    return destination.with_name(f"{destination.name}.plot.png")


def _is_plot(path: Path) -> bool:
    return path.name.endswith(".plot.png")


def _identity(path: Path) -> object:
    """Equal for two names of one file, through links and on disks that ignore case."""
    try:
        status = path.stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


class Guard:
    """Refuses, before any work, an output that cannot be written or would destroy something."""

    def __init__(self, inputs: list[Path], overwrite: bool) -> None:
        self._inputs = {_identity(path) for path in inputs}
        self._written: set[object] = set()
        self._overwrite = overwrite

    def check(self, source: Path, destination: Path) -> None:
        identity = _identity(destination)
        if identity in self._written:
            raise FileError(source, f"another input was written to {destination}; rename one")
        if identity == _identity(source):
            if not self._overwrite:
                raise FileError(source, "is its own output; change -o, or pass --overwrite")
        elif identity in self._inputs:
            raise FileError(source, f"its output {destination} is another input; change -o")
        folder = Path(os.path.realpath(destination)).parent
        if not folder.is_dir():
            raise FileError(destination, f"the folder {folder} does not exist; make it first")
        protected = destination.exists() and not os.access(destination, os.W_OK)
        if protected or not os.access(folder, os.W_OK):
            raise FileError(destination, "cannot be written (permission denied); change -o")

    def check_report(self, path: Path, destinations: list[Path]) -> None:
        if path.suffix.lower() not in (".html", ".htm") or os.path.isdir(path):
            raise FileError(path, "is no web page; end the name after --report in .html")
        if _identity(path) in {*self._inputs, *map(_identity, destinations)}:
            raise FileError(path, "is an input or an output; give --report another name")
        self.check(destinations[0], path)

    def note_written(self, destination: Path) -> None:
        self._written.add(_identity(destination))

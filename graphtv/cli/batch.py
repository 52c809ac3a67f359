"""Running a command over its files: one that fails is reported and the rest go on."""

import os
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from typer import BadParameter

from graphtv import extras
from graphtv.cli import interrupts, paths, report
from graphtv.cli.job import Handler, Job
from graphtv.cli.options import Common
from graphtv.cli.progress import Bar
from graphtv.io.errors import FileError
from graphtv.kernels import sparing

_SMALL = 50_000  # Bytes of input, beyond which compiling pays.
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def run(
    common: Common, handlers: Sequence[Handler], ending: str | None = None, **flags: Any
) -> int:
    """Give each input to the first handler that takes it, and return the exit status.

    `flags` are the command's own options; None and False mean not given. `ending` is as in
    `paths.pair`.
    """
    flags = {k: v for k, v in flags.items() if v is not None and v is not False}
    handlers = [h for h in handlers if h.when is None or h.when in flags]
    if common.plot or common.report:
        extras.require("matplotlib", "plot")
    pairs = paths.pair(common, lambda path: any(h.takes(path) for h in handlers), ending)
    sources = [source for source, _ in pairs]
    chosen = {source: _choose(handlers, source, flags) for source in sources}
    _check_flags(flags, list(chosen.values()))
    lists = (value if isinstance(value, list) else [value] for value in flags.values())
    further = [value for values in lists for value in values if isinstance(value, Path)]
    guard = paths.Guard(sources + further, common.overwrite)
    if common.report:
        guard.check_report(common.report, [destination for _, destination in pairs])

    outcomes, sections, shared = [], [], dict[str, Any]()
    batches = {
        row: [source for source in sources if chosen[source] == row] for row in {*chosen.values()}
    }
    sparing.is_on &= _are_small(sources)
    with ExitStack() as stack:
        for limit, value in common.ceilings.items():
            if value is not None:
                stack.enter_context(limit.set_to(value))
        for number, (source, destination) in enumerate(pairs, 1):
            label = source.name + (f" ({number}/{len(pairs)})" if len(pairs) > 1 else "")
            bar = Bar(label, common.tol, hidden=common.quiet)
            job = Job(
                source,
                destination,
                common.keywords,
                bar,
                bool(common.plot or common.report),
                batches[chosen[source]],
                shared,
            )
            try:
                outcomes.append(_attempt(job, handlers, flags, guard, common.plot))
            except KeyboardInterrupt:
                report.complain("error", f"{source}: interrupted")
                return interrupts.STATUS
            _announce(outcomes[-1], common)
            if common.report:
                from graphtv.cli import page

                sections.append(page.section(job, outcomes[-1]))
    if common.report:
        page.write(common.report, report.command(), sections)

    failed = sum(outcome.error is not None for outcome in outcomes)
    if common.json:
        print(report.as_json(outcomes))
    elif len(outcomes) > 1 and not common.quiet:
        report.say(f"{len(outcomes) - failed} written, {failed} failed")
    return int(failed > 0)


def _are_small(sources: list[Path]) -> bool:
    return all(map(os.path.isfile, sources)) and sum(map(os.path.getsize, sources)) <= _SMALL


def _choose(handlers: Sequence[Handler], source: Path, flags: dict[str, Any]) -> Handler | None:
    rows = [handler for handler in handlers if handler.takes(source)]
    return next((row for row in rows[1:] if row.insists(source, flags)), rows[0]) if rows else None


def _check_flags(flags: dict[str, Any], chosen: list[Handler | None]) -> None:
    """A flag that no input has a use for is a mistake, and not to be passed over."""
    used = {name for handler in chosen if handler for name in (*handler.flags, handler.when)}
    unused = [name for name in flags if name not in used]
    if unused and any(chosen):
        flag = unused[0].strip("_").replace("_", "-")
        hint = "; the amount of smoothing is --strength" * (flag == "weight")
        raise BadParameter(f"--{flag} does not apply to this kind of file{hint}")


def _attempt(
    job: Job, handlers: Sequence[Handler], flags: dict[str, Any], guard: paths.Guard, plots: bool
) -> report.Outcome:
    outcome = report.Outcome(str(job.source), notes=job.notes, solves=job.solves)
    start = time.perf_counter()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with job.bar:
                handler = _choose(handlers, job.source, flags)
                if handler is None or _is_pattern(job.source):
                    raise _unknown(job.source, handlers)
                guard.check(job.source, job.destination)
                handler.load()(job, **{k: v for k, v in flags.items() if k in handler.flags})
                guard.note_written(job.destination)
                outcome.output = str(job.destination)
                outcome.seconds = time.perf_counter() - start
                if plots:
                    from graphtv.cli import plot

                    picture = paths.plot_beside(job.destination)
                    guard.check(job.source, picture)
                    plot.draw(job, picture)
                    outcome.plot = str(picture)
        except Exception as error:
            outcome.error = report.explain(error, job.source)
    if outcome.output:
        texts = (str(w.message) for w in caught if not issubclass(w.category, _FOR_DEVELOPERS))
        for text in dict.fromkeys(texts):  # A clean picture in a folder is no cause for alarm.
            is_note = text.startswith("almost nothing changed") and not (
                handler and handler.is_wary
            )
            (outcome.notes if is_note else outcome.warnings).append(text)
    return outcome


def _is_pattern(source: Path) -> bool:
    return any(mark in str(source) for mark in "*?") and not os.path.lexists(source)


def _unknown(source: Path, handlers: Sequence[Handler]) -> FileError:
    if not os.path.exists(source):
        problem = "matches nothing" if _is_pattern(source) else "does not exist"
        return FileError(source, f"{problem}; check the path")
    suffixes = " ".join(dict.fromkeys(s for handler in handlers for s in handler.suffixes))
    problem = "holds no file" if source.is_dir() else "is not a file"
    return FileError(
        source, f"{problem} of a type that this command reads; convert to one of {suffixes}"
    )


def _announce(outcome: report.Outcome, common: Common) -> None:
    most = 5  # A long series can warn once a frame.
    for text in outcome.warnings[:most]:
        report.complain("warning", f"{outcome.input}: {text.removeprefix(f'{outcome.input}: ')}")
    if len(outcome.warnings) > most:
        more = len(outcome.warnings) - most
        report.complain("warning", f"{outcome.input}: {more} more warnings; --json lists them")
    if outcome.error:
        report.complain("error", outcome.error)
    elif not (common.json or common.quiet):
        for note in outcome.notes:
            report.say(f"{outcome.input}: {note}")
        report.say(outcome.line())

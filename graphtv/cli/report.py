"""What the command says: one line a file, or JSON."""

import json
import math
import os
import shlex
import subprocess
import sys
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import graphtv
from graphtv.io.errors import FileError, escaped
from graphtv.limits import LimitError

ARGUMENTS: ContextVar[tuple[str, ...]] = ContextVar("arguments", default=())


def command() -> str:
    """Return the line that repeats this run, quoted for the system's shell."""
    return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(
        ["graphtv", *ARGUMENTS.get()]
    )


@dataclass
class Outcome:
    """How one input fared."""

    input: str
    output: str | None = None
    plot: str | None = None
    error: str | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0
    solves: list[dict[str, Any]] = field(default_factory=list)

    def figures(self, name: str) -> list[float]:
        """A figure over all solves; a file with several channels or frames has several."""
        return [float(solve[name]) for solve in self.solves if solve[name] is not None]

    def line(self) -> str:
        parts = []
        for label, name in (("noise", "sigma"), ("strength", "strength")):
            if values := self.figures(name):
                ends = dict.fromkeys(f"{float(f'{x:.3g}'):g}" for x in (min(values), max(values)))
                parts.append(f"{label} {' to '.join(ends)}")
        if models := {solve.get("regularizer") or "dctv" for solve in self.solves} - {"dctv"}:
            parts.append(" and ".join(sorted(models)))
        if gaps := self.figures("gap"):
            parts.append(f"gap {max(gaps):.1e}")
        parts.append(f"{self.seconds:.2f} s")
        return f"{self.output}: {', '.join(parts)}"


def as_json(outcomes: list[Outcome]) -> str:
    files = [{"ok": outcome.error is None, **asdict(outcome)} for outcome in outcomes]
    failed = sum(not file["ok"] for file in files)
    whole = {"version": graphtv.__version__, "failed": failed, "files": files}
    return json.dumps(_plain(whole), indent=2)


def _plain(value: Any) -> Any:
    """`value` without NumPy's types and the non-finite numbers that JSON lacks."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def explain(error: Exception, source: Path | None = None) -> str:
    """The line for an error. Setting GRAPHTV_DEBUG lets it through with its traceback instead."""
    if os.environ.get("GRAPHTV_DEBUG"):
        raise error
    if isinstance(error, FileError | LimitError):
        return str(error)
    if isinstance(error, MemoryError):
        text = "there is not enough memory; crop or split the input, or free some"
    elif isinstance(error, ValueError | TypeError | ImportError | OSError | FloatingPointError):
        text = str(error)
    else:
        text = f"unexpected {type(error).__name__}: {error}; GRAPHTV_DEBUG=1 shows where"
    return " ".join((f"{escaped(source)}: {text}" if source else text).splitlines())


def say(text: str, stream: Any = None) -> None:
    """Print one line, whatever a file name holds and whatever the terminal can encode."""
    stream = stream or sys.stdout
    encoding = stream.encoding or "utf-8"
    line = escaped(text)
    print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def complain(level: str, text: str) -> None:
    say(f"{level}: {text}", sys.stderr)

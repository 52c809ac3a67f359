"""The arguments that every command on files shares."""

import dataclasses
import functools
import glob
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from graphtv import limits

_MODEL, _REPORT, _LIMITS = "Model and solver", "Reporting", "Limits"


def _model(text: str, **more: Any) -> Any:
    return Option(help=text, rich_help_panel=_MODEL, show_default=False, **more)


def _report(*names: str, text: str) -> Any:
    return Option(*names, help=text, rich_help_panel=_REPORT)


def _limit(limit: limits.Limit, text: str) -> Any:
    return Option(help=text, min=1, show_default=f"{limit.default:.2g}", rich_help_panel=_LIMITS)


def _levels(text: str) -> float | tuple[float, ...]:
    try:
        levels = tuple(float(word) for word in text.split(","))
    except ValueError:
        levels = (-1.0,)
    if min(levels) < 0:
        raise BadParameter(f"{text!r} is not a level of 0 or more, nor a list such as 3,2,4")
    return levels if len(levels) > 1 else levels[0]


Axes = Annotated[
    str | None,
    Option(
        rich_help_panel="Images and volumes",
        help="An image's axes, where the file does not say or is wrong, such as TYX. "
        "X, Y, Z: space. S: red, green, blue. T, C: time and channels, each taken alone.",
    ),
]

Loss = Annotated[
    str | None, _model("The noise: l2 (Gaussian; the default), l1 (impulses) or poisson (counts).")
]
Bounds = Annotated[
    tuple[float, float] | None,
    _model("The range of the result; -inf or inf leaves an end open.", metavar="LOW HIGH"),
]


@dataclasses.dataclass(frozen=True)
class Common:
    """The shared arguments. Those left at None take the library's defaults."""

    inputs: Annotated[
        list[Path],
        Argument(
            metavar="IN...", help="Files, folders, or patterns such as *.png.", readable=False
        ),
    ]
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The file to write, or a folder.", readable=False),
    ] = None
    amount: Annotated[
        float | None,
        Option(
            help="How much to smooth: 1 is automatic, 0.5 gentler, and 2 stronger.",
            min=0,
            show_default=False,
        ),
    ] = None
    report: Annotated[
        Path | None,
        Option(help="Write a web page with before and after.", metavar="OUT.html", readable=False),
    ] = None
    overwrite: Annotated[
        bool, Option("--overwrite", help="Allow the result to replace its input.")
    ] = False
    strength: Annotated[
        float | None, _model("How much to smooth, in the data's units. Default: automatic.", min=0)
    ] = None
    sigma: Annotated[
        Any,
        _model(
            "The standard deviation of white noise, or one a channel as 3,2,4. Default: fitted.",
            parser=_levels,
            metavar="LEVEL",
        ),
    ] = None
    regularizer: Annotated[
        str | None,
        _model(
            "auto, dctv, isotropic, anisotropic, weighted, tgv, trend:ORDER, laplacian, "
            "huber:DELTA, l1, or a sum such as dctv+0.1*l1."
        ),
    ] = None
    refine: Annotated[
        bool | None,
        Option(
            "--refine/--no-refine",
            help="Improve on the certified minimiser. Default: unless --strength is given.",
            rich_help_panel=_MODEL,
            show_default=False,
        ),
    ] = None
    solver: Annotated[str | None, _model("auto, pdhg, admm, ppxa or a classic's name.")] = None
    tol: Annotated[float | None, _model("The relative duality gap at which to stop.", min=0)] = None
    max_iter: Annotated[int | None, _model("The most iterations in one solve.", min=1)] = None
    json: Annotated[bool, _report("--json", text="Print the report as JSON.")] = False
    plot: Annotated[
        bool,
        _report("--plot", text="Draw before, after, the noise and the gap in OUT.plot.png."),
    ] = False
    quiet: Annotated[bool, _report("--quiet", "-q", text="Print only warnings and errors.")] = False
    max_pixels: Annotated[float | None, _limit(limits.PIXELS, "Values in an image.")] = None
    max_nodes: Annotated[float | None, _limit(limits.NODES, "Nodes in a mesh or table.")] = None
    max_bytes: Annotated[float | None, _limit(limits.BYTES, "Size of a file.")] = None

    @property
    def keywords(self) -> dict[str, Any]:
        """The library's keywords among the arguments that were given."""
        names = (
            "amount",
            "strength",
            "sigma",
            "regularizer",
            "refine",
            "solver",
            "tol",
            "max_iter",
        )
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    @property
    def ceilings(self) -> dict[limits.Limit, float | None]:
        return {
            limits.PIXELS: self.max_pixels,
            limits.NODES: self.max_nodes,
            limits.BYTES: self.max_bytes,
        }


def _matches(path: Path) -> list[Path]:
    """Expand a pattern that no shell has, as on Windows. A file of that very name comes first."""
    if os.path.lexists(path):
        return [path]
    return [Path(name) for name in sorted(glob.glob(str(path), recursive=True))] or [path]


def with_common(*, without: tuple[str, ...] = ()) -> Callable[[Callable[..., Any]], Any]:
    """Show Typer the fields of `Common`, but for `without`, in place of a first parameter."""
    shared = {k: v for k, v in inspect.signature(Common).parameters.items() if k not in without}

    def decorate(command: Callable[..., Any]) -> Any:
        @functools.wraps(command)
        def expanded(**given: Any) -> Any:
            given["inputs"] = [match for path in given["inputs"] for match in _matches(path)]
            common = Common(**{name: given.pop(name) for name in shared})
            return command(common, **given)

        own = list(inspect.signature(command).parameters.values())[1:]
        # Help shows its panels in this order: the common few, each kind of file, the rest.
        first, last = list(shared.values()), list[inspect.Parameter]()
        while getattr(first[-1].annotation.__metadata__[0], "rich_help_panel", None):
            last.insert(0, first.pop())
        own.sort(key=lambda p: p.annotation.__metadata__[0].rich_help_panel == _MODEL)
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*first, *own, *last)]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {p.name: p.annotation for p in parameters}
        return expanded

    return decorate

"""The entry point and the table of commands."""

import gc
import logging
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

import graphtv
from graphtv.cli import interrupts, report
from graphtv.cli.decompress import decompress
from graphtv.cli.demo import demo
from graphtv.cli.denoise import denoise
from graphtv.cli.inverse import deblur, fuse, inpaint
from graphtv.cli.project import project
from graphtv.kernels import sparing

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(denoise)
app.command()(deblur)
app.command()(inpaint)
app.command()(fuse)
app.command()(project)
app.command()(decompress)
app.command()(demo)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"graphtv {graphtv.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Restore images, volumes, meshes and signals on any graph with total variation."""


def run(arguments: Sequence[str]) -> int:
    """Run the command and return its exit status."""
    report.ARGUMENTS.set(tuple(arguments))
    try:
        return app(list(arguments) or ["--help"], prog_name="graphtv", standalone_mode=False) or 0
    except Exception as error:
        # Typer's usage errors share no public base class across its versions.
        if hasattr(error, "format_message"):
            message = error.format_message().removeprefix("Invalid value: ").rstrip(".")
            report.complain("error", f"{message}; see --help")
            return 2
        report.complain("error", report.explain(error))
        return 1


class _OwnRemarks(logging.Handler):
    """Prints graphtv's log. What other libraries log is not meant for the command's users."""

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.partition(".")[0] == "graphtv":
            report.say(record.getMessage(), sys.stderr)


def main() -> None:
    logging.getLogger().addHandler(_OwnRemarks())
    sparing.is_on = True  # Until the inputs turn out to be large.
    # Imports and the compiler make many lasting objects, which are not worth searching for garbage.
    gc.set_threshold(*gc.get_threshold()[:2], 1000)
    with interrupts.prompt():
        status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)

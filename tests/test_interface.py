"""What is public stays as it is. After an addition, run this file to rewrite `interface.txt`."""

import dataclasses
import inspect
from pathlib import Path

import typer

import graphtv as gt
from graphtv.cli.main import app
from graphtv.model.regularizers import NAMED
from graphtv.solvers.registry import SOLVERS

PINNED = Path(__file__).with_name("interface.txt")


def signature(name, function):
    full = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in full.parameters.values()]
    return f"{name}{full.replace(parameters=bare, return_annotation=full.empty)}"


def library():
    for name in sorted(gt.__all__):
        value = getattr(gt, name)
        if inspect.isfunction(value):
            yield signature(name, value)
            continue
        if dataclasses.is_dataclass(value):
            members = {field.name for field in dataclasses.fields(value)}
        else:
            members = set()
            yield signature(name, value) if "__init__" in vars(value) else name
        for member in sorted(members | set(vars(value))):
            if not member.startswith(("_", "set_")):  # scikit-learn adds the setters.
                found = getattr(value, member, None)
                full = f"{name}.{member}"
                yield signature(full, found) if callable(found) else full


def command():
    for name, sub in sorted(typer.main.get_command(app).commands.items()):
        flags = [flag for each in sub.params for flag in each.opts if flag.startswith("-")]
        yield f"graphtv {name} {' '.join(sorted(flags))}"


def interface():
    names = [f"regularizer={name}" for name in NAMED] + [f"solver={name}" for name in SOLVERS]
    return [*library(), *names, *command()]


def test_names_signatures_and_flags_are_the_pinned_ones():
    assert interface() == PINNED.read_text("utf-8").splitlines()


def test_the_manual_has_every_name_and_flag():
    docs = PINNED.parents[1] / "docs"
    listed = {
        line.split(".")[1] for line in (docs / "api.md").read_text().splitlines() if ":::" in line
    }
    assert listed == set(gt.__all__)
    text = " ".join(page.read_text("utf-8") for page in docs.glob("*.md"))
    flags = {flag for line in command() for flag in line.split()[2:]}
    assert {flag for flag in flags if flag not in text} == set()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n", "utf-8")

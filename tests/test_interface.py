"""What is public stays as it is. After an addition, run this file to add to `interface.txt`."""

import dataclasses
import inspect
from pathlib import Path

import pytest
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
            if not value.__dataclass_params__.init:
                yield signature(name, value)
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


def keeps(new, old):
    """Whether what was written for one line works with the other: only keywords or flags came."""
    if old.startswith("denoise("):  # With a strength, the new default means the old one.
        old = old.replace("regularizer='dctv'", "regularizer='auto'")
    if old.startswith("graphtv "):
        return new.split()[:2] == old.split()[:2] and set(old.split()) <= set(new.split())
    if "(" not in old or "(" not in new:
        return new.partition("(")[0] == old
    (name, ordered, named), (same, more_ordered, more_named) = parts(old), parts(new)
    added = more_ordered[len(ordered) :] + list(more_named - named)
    return (
        name == same
        and more_ordered[: len(ordered)] == ordered
        and named <= more_named
        and all("=" in each for each in added)
    )


def parts(line):
    name, _, listed = line.removesuffix(")").partition("(")
    ordered, _, named = listed.partition("*")
    return name, [p for p in ordered.split(", ") if p], {p for p in named.split(", ") if p}


@pytest.mark.parametrize(
    ("new", "kept"),
    [
        ("f(a, b=1, c=2, *, e=0, d=3)", True),
        ("f(a, b=1, *, d=4)", False),
        ("f(a, c=2, b=1, *, d=3)", False),
        ("f(a, b=1, *, d=3, e)", False),
        ("f(a, b=1)", False),
        ("g(a, b=1, *, d=3)", False),
    ],
)
def test_only_optional_additions_keep_a_signature(new, kept):
    assert keeps(new, "f(a, b=1, *, d=3)") == kept


def test_every_pinned_line_still_works():
    now, pinned = interface(), PINNED.read_text("utf-8").splitlines()
    assert [old for old in pinned if not any(keeps(new, old) for new in now)] == []


def test_all_that_is_public_is_pinned():
    assert set(interface()) - set(PINNED.read_text("utf-8").splitlines()) == set()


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
    lines = dict.fromkeys([*PINNED.read_text("utf-8").splitlines(), *interface()])
    PINNED.write_text("\n".join(lines) + "\n", "utf-8")

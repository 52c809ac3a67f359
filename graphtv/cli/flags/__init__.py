"""The flags of each kind of file, one module a kind, and the rows that lead to its handlers."""

import inspect
from collections.abc import Callable
from typing import Any


def names(group: type) -> tuple[str, ...]:
    """Return the keywords that a dataclass of flags stands for."""
    return tuple(inspect.signature(group).parameters)


def with_flags(*groups: type) -> Callable[[Callable[..., Any]], Any]:
    """Show Typer the fields of each dataclass, in place of a command's last ** parameter."""

    def decorate(command: Callable[..., Any]) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        more = (each for group in groups for each in inspect.signature(group).parameters.values())
        command.__signature__ = inspect.Signature([*own, *more])  # type: ignore[attr-defined]
        return command

    return decorate

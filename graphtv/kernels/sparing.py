"""Doing without the compiler, in a process that has only a small problem to solve.

Compiling takes seconds, and NumPy solves such a problem in less. The command turns this on. The
library does not, since a program may solve thousands of them, and each should give one answer.
"""

import functools
from collections.abc import Callable
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

_MOST_VALUES = 16_384  # For whole-array operations,
_MOST_LOOPED = 120  # and for loops that Python runs itself.

is_on = False


def covers(size: int) -> bool:
    """Whether so many values are left to NumPy."""
    return is_on and size <= _MOST_VALUES


def loops(module: ModuleType, size: int) -> Any:
    """Return a module of scalar kernels, or for a short loop the same functions uncompiled."""
    return uncompiled(module) if is_on and size <= _MOST_LOOPED else module


@functools.cache
def uncompiled(module: ModuleType) -> SimpleNamespace:
    """Copy a module's kernels as plain functions, which call each other's copies."""
    names = dict(vars(module))

    def plain(function: Callable[..., Any]) -> Callable[..., Any]:
        return FunctionType(function.__code__, names, argdefs=function.__defaults__)

    names.update({k: plain(v.py_func) for k, v in names.items() if hasattr(v, "py_func")})
    return SimpleNamespace(**names)

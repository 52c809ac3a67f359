"""How a kernel is compiled: on first use, free of the GIL, and cached on disk where possible."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

from graphtv.kernels import cache, inlining

# Sums may be reordered and fused, but NaN and infinity keep their meaning. Kernels allocate
# nothing, so they run without reference counts, which threads would fight over.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any], *constants: int) -> Any:
    """Compile a function that Python calls. A closure is named after the `constants` it holds."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refuse
    function.__qualname__ = "_".join([function.__name__, *map(str, constants)])
    compiled = numba.njit(**_OPTIONS)(function)
    cache.enable(compiled)
    return compiled


def _refuse(*_: Any) -> None:
    raise ValueError("graphtv's kernels run only when compiled; unset NUMBA_DISABLE_JIT")


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function into the kernels that call it."""
    inlining.register(function, _OPTIONS)
    return function


class _Announcer(event.Listener):
    """Explains the pause, once a process, when a kernel is not in the cache."""

    said = False

    def on_start(self, event: Any) -> None:
        module = getattr(event.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.said and module.startswith("graphtv."):
            self.said = True
            logging.getLogger("graphtv").warning(
                "graphtv: compiling for this processor; it takes some seconds and is then cached"
            )

    def on_end(self, event: Any) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Announcer())

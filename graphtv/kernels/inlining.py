"""Functions that are compiled only as a part of the kernels which call them.

Numba optimises every function and turns it into machine code, before it does so again in each
caller. That doubles the wait. It also spoils the kernels: a loop that was unrolled for an unknown
count is not unrolled again once the count is known.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import extending, types
from numba.core import codegen, compiler, registry
from numba.core.typing import templates


class _Source(codegen.JITCodeLibrary):
    """Holds code for linking, as it was written."""

    def _optimize_final_module(self) -> None:
        """The kernel's passes will do it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let kernels call a function with positional arguments. `options` are those of `njit`."""
    target: Any = registry.cpu_target

    @cache
    def compiled(kinds: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        context = target.target_context
        own = {"nopython": True, "forceinline": True, "no_cpython_wrapper": True}
        target.options.parse_as_flags(flags, options | own)
        flags.no_compile = True
        library = _Source(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            target.typing_context, context, function, kinds, None, flags, {}, library
        )

    class _Call(templates.AbstractTemplate):
        key = function

        def generic(self, kinds: tuple[Any, ...], named: dict[str, Any]) -> Any:
            return None if named else compiled(tuple(map(types.unliteral, kinds))).signature

    templates.infer_global(function, types.Function(_Call))

    @extending.lower_builtin(function, types.VarArg(types.Any))
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = compiled(signature.args)
        context.add_linking_libs([found.library])
        return context.call_internal(builder, found.fndesc, signature, values)

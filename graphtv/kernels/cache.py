"""Compiled kernels on disk: Numba's cache, with a store that cannot hand back the wrong code.

Numba's own store watches a kernel's file but not its helpers', ignores whether bounds are checked,
raises on a full disk or a damaged entry, and numbers its files through an index that two processes
can write at once. Here an entry is one file, named after everything that it depends on.
"""

import hashlib
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, config, serialize

_IMPORT = re.compile(rb"^from (graphtv\.kernels[\w.]*) import (\w*)", re.MULTILINE)


def enable(compiled: Any) -> None:
    """Cache a dispatcher if any folder can be written; otherwise each process compiles."""
    with suppress(RuntimeError, OSError):
        vars(compiled).update(_cache=_Cache(compiled.py_func))  # Numba has no hook for this.


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _Store(Path(self.cache_path), function)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # Unpickling a damaged entry can raise anything.
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(OSError):
            super().save_overload(*arguments)


class _Store:
    def __init__(self, folder: Path, function: Callable[..., Any]) -> None:
        self._folder, self._sources = folder, _sources(function.__module__)
        self._name = f"{function.__module__.rpartition('.')[2]}.{function.__qualname__}"

    def _path(self, key: Any) -> Path:
        setting = key, numba.__version__, sys.version, bool(getattr(config, "BOUNDSCHECK", 0))
        return self._folder / f"{self._name}-{self._sources}-{_digest(setting)}.nbc"

    def load(self, key: Any) -> Any:
        return pickle.loads(self._path(key).read_bytes())

    def save(self, key: Any, data: Any) -> None:
        for entry in self._folder.glob(f"{self._name}-*.nbc"):
            if self._sources not in entry.name:
                entry.unlink(missing_ok=True)
        temporary = self._folder / f"{secrets.token_hex(8)}.tmp"
        try:
            temporary.write_bytes(serialize.dumps(data))
            os.replace(temporary, self._path(key))
        finally:
            temporary.unlink(missing_ok=True)

    def flush(self) -> None:
        """No entry is ever stale."""


@cache
def _sources(module: str) -> str:
    """Digest a module's source and that of the kernel modules which it imports."""
    source = Path(sys.modules[module].__file__ or "").read_bytes()
    found = [(home.decode(), name.decode()) for home, name in _IMPORT.findall(source)]
    imported = [
        f"{home}.{name}" if f"{home}.{name}" in sys.modules else home for home, name in found
    ]
    return _digest((source, [_sources(other) for other in imported if other != __name__]))


def _digest(value: Any) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]

"""Threads for kernels.

Kernels release the GIL and run on an ordinary Python pool. Numba's own threading layers are
each unsafe either after a fork or under calls from several threads, or need a further library.
"""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from itertools import pairwise
from typing import Any

_WORTH_A_THREAD = 250_000  # Values to touch before waking a thread pays.
_OWN = threading.local()


def confine(count: int) -> None:
    """Limit the calls made from this thread, which is one of several at work, to `count`."""
    _OWN.count = count


def available() -> int:
    """Count the threads that one call may use."""
    if hasattr(_OWN, "count"):
        return _OWN.count
    for name in ("GRAPHTV_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        setting = os.environ.get(name, "")
        if setting.isdecimal() and int(setting) > 0:
            return int(setting)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def worth(work: int) -> int:
    """Count the threads to spend on touching `work` values."""
    most = work // _WORTH_A_THREAD
    return min(available(), most) if most > 1 else 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(os.cpu_count() or 1, available()), "graphtv")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Apply `function` to all items at once.

    The caller's thread takes the first, and then any that a busy machine has not yet begun.
    """
    others = [(item, _pool().submit(function, item)) for item in items[1:]]
    results = [function(item) for item in items[:1]]
    return results + [function(item) if task.cancel() else task.result() for item, task in others]


def over(function: Callable[..., Any], count: int, work: int, *arguments: Any) -> list[Any]:
    """Call `function(start, stop, *arguments)` on ranges that share out `range(count)`."""
    parts = worth(work)
    if parts == 1:
        return [function(0, count, *arguments)]
    cuts = [count * part // parts for part in range(parts + 1)]
    return each(lambda span: function(*span, *arguments), list(pairwise(cuts)))

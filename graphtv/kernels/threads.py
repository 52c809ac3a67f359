"""Threads for kernels.

Kernels release the GIL and run on an ordinary Python pool. Numba's own threading layers are
each unsafe either after a fork or under calls from several threads, or need a further library.
"""

import os
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from functools import cache
from itertools import pairwise
from typing import Any

from graphtv.kernels import cores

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
            # Images of containers often set the last two for the whole machine.
            return int(setting) if name == "GRAPHTV_THREADS" else cores.within_quota(int(setting))
    return cores.usable()


def worth(work: int) -> int:
    """Count the threads to spend on touching `work` values."""
    most = work // _WORTH_A_THREAD
    return min(available(), most) if most > 1 else 1


@cache
def _pool() -> futures.Executor:
    return futures.ThreadPoolExecutor(max(os.cpu_count() or 1, available()), "graphtv")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _offer(
    pool: Callable[[], futures.Executor], function: Callable[[Any], Any], item: Any
) -> futures.Future:
    """Submit a task. Once the main thread has ended, Python refuses; it is then never begun."""
    try:
        return pool().submit(function, item)
    except RuntimeError:
        return futures.Future()


def each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Apply `function` to all items at once.

    The caller's thread takes the first, and then any that a busy machine has not yet begun.
    """
    others = [(item, _offer(_pool, function, item)) for item in items[1:]]
    results = [function(item) for item in items[:1]]
    return results + [function(item) if task.cancel() else task.result() for item, task in others]


def in_order(
    function: Callable[[Any], Any], items: Sequence[Any], most: int
) -> Generator[Any, None, None]:
    """Yield the value on each item, from at most `most` threads that share the cores among them.

    Closing drops the items that have not begun.
    """
    workers = min(available(), len(items), most)
    if workers <= 1 or not threading.main_thread().is_alive():
        yield from map(function, items)
        return
    share = max(available() // workers, 1)
    with futures.ThreadPoolExecutor(workers, "graphtv-tile", confine, (share,)) as pool:
        try:
            results = pool.map(function, items)
        except RuntimeError:  # The main thread has ended just now.
            pool.shutdown(cancel_futures=True)
            results = map(function, items)
        yield from results


def over(function: Callable[..., Any], count: int, work: int, *arguments: Any) -> list[Any]:
    """Call `function(start, stop, *arguments)` on ranges that share out `range(count)`."""
    parts = worth(work)
    if parts == 1:
        return [function(0, count, *arguments)]
    cuts = [count * part // parts for part in range(parts + 1)]
    return each(lambda span: function(*span, *arguments), list(pairwise(cuts)))

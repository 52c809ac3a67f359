"""How many cores this process may keep busy."""

import math
import os
from functools import cache
from pathlib import Path


def usable() -> int:
    """Count the cores that it may run on, or fewer if a container allows it less time."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return within_quota(cores or 1)


def within_quota(threads: int) -> int:
    return max(int(min(threads, quota())), 1)


@cache
def quota(root: Path = Path("/")) -> float:
    """Return the least CPU quota, in cores, of its Linux control group and those above it."""
    least = math.inf
    for line in _text(root / "proc/self/cgroup").splitlines() or ["0::/"]:
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        own = Path(group.lstrip("/"))
        for mount in {controllers, "cpu"} if controllers else {""}:
            for place in (own, *own.parents):
                least = min(least, _allowed(root / "sys/fs/cgroup" / mount / place))
    return least


def _allowed(folder: Path) -> float:
    """Version 2 has the time and its period in one file, and version 1 in two."""
    names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    words = " ".join(_text(folder / name) for name in names).split()
    if len(words) != 2 or not all(word.isdecimal() and int(word) for word in words):
        return math.inf
    return int(words[0]) / int(words[1])


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""

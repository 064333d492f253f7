"""How many cores this process may use."""

import functools
import math
import os
from pathlib import Path

_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota(_GROUPS, _OWN_GROUPS)))


@functools.cache
def cpu_quota(groups: Path, own_groups: Path) -> float:
    """In cores: the least that a control group of this process, or one above it, allows."""
    folders = {groups, groups / "cpu"}
    for line in _words(own_groups):
        _, controllers, path = [*line.split(":", 2), "", ""][:3]
        if controllers == "" or "cpu" in controllers.split(","):
            own = Path(path.lstrip("/"))
            root = groups / "cpu" if controllers else groups
            folders |= {root / folder for folder in (own, *own.parents)}
    return min(map(_quota_of, folders))


def _quota_of(folder: Path) -> float:
    """Version 2 has the quota and its period in one file. None is "max", or in version 1, -1."""
    names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"
    quota, period, *_ = [word for name in names for word in _words(folder / name)] + ["", ""]
    return int(quota) / int(period) if quota.isdecimal() and period.isdecimal() else math.inf


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []

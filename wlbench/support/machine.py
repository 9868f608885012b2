"""The cores and the memory that this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path

from wlbench.support import checks

ROOT = Path("/")


def job_count(jobs: object) -> int:
    return usable_cores() if jobs is None else checks.whole("jobs", jobs, 1, checks.MAX_JOBS)


def usable_cores() -> int:
    """The cores that this process may run on, within the quota of a container or a batch job."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cores or 1]
    for folder in _control_groups():
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # versions 2 and 1
            with contextlib.suppress(OSError, ValueError):
                quota, period = (
                    int(n) for name in names for n in (folder / name).read_text().split()
                )
                limits += [math.ceil(quota / period)] if quota > 0 else []
    return min(limits)


def memory_size() -> int:
    return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _control_groups() -> Iterator[Path]:
    """This process's own and all above them, each of which may have a quota."""
    lines = ["0::/", "1:cpu:/"]
    with contextlib.suppress(OSError):
        lines += (ROOT / "proc/self/cgroup").read_text().splitlines()
    for line in lines:
        _, controllers, own = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            for path in Path(own), *Path(own).parents:
                yield ROOT / "sys/fs/cgroup" / controllers / path.relative_to("/")

"""The best estimate of ln g that a budget allows, with error bars. It never reads a reference."""

from wlbench.best.result import DosResult
from wlbench.best.running import dos

__all__ = ["DosResult", "dos"]

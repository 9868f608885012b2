"""How long jobs tell their caller how far they are."""

from collections.abc import Callable

Progress = Callable[[str, float, float], None]
"""Called with a task's name, the work done, and all the work, in any one unit."""


def silent(task: str, done: float, total: float) -> None:
    """The progress callback that shows nothing."""

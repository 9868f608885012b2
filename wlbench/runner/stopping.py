"""Asking a study to stop: by Ctrl-C, by SIGTERM, or by the clock."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class StoppedError(Exception):
    """Unwinds work that has nothing to save."""


class Stop:
    def __init__(self, max_seconds: float | None) -> None:
        self.signal: int | None = None
        self._deadline = self._limit = math.inf
        if max_seconds is not None:
            margin = min(0.1 * max_seconds, 2 + 0.01 * max_seconds, 60)
            self._limit = time.monotonic() + max_seconds
            self._deadline = self._limit - margin

    @property
    def requested(self) -> bool:
        return self.signal is not None or time.monotonic() > self._deadline

    @property
    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    @property
    def grace_seconds(self) -> float:
        """How long slices have to hand in their checkpoints."""
        return min(1.0, max(0.2, self._limit - time.monotonic()))

    def check(self) -> None:
        if self.requested:
            raise StoppedError

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Note SIGINT and SIGTERM instead of dying of them. Only the main thread can."""
        numbers = [signal.SIGINT, signal.SIGTERM]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        before = {n: signal.signal(n, lambda n, _: setattr(self, "signal", n)) for n in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

"""Slices on a Dask cluster. It needs the same wlbench throughout, and no shared file system.

Dask's calls wait for ever on a scheduler that is silent, so each is made in a thread of its own.
"""

import contextlib
import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import TYPE_CHECKING, Any, TypeVar

from wlbench.runner.executors import WorkerLostError
from wlbench.runner.slices import run_slice
from wlbench.samplers.registry import STREAM_VERSION
from wlbench.store.records import Outcome, Slice
from wlbench.support import version
from wlbench.support.errors import InputError, WlbenchError

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")
_COURTESY_SECONDS = 0.3  # for a call whose answer is not needed
_SILENCE_SECONDS = 30

log = logging.getLogger(__name__)
_stopped: set[str] = set()  # in a worker: the coordinators that have asked for a stop


def release() -> str:
    """What a worker must share with its coordinator."""
    return f"{version.VERSION} (stream {STREAM_VERSION})"


@contextlib.contextmanager
def connect(address: str, seconds: float = 10) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install wlbench's extra `cluster`") from None
    try:
        connecting = _in_thread(lambda: Client(address, timeout=seconds, set_as_default=False))
        client = connecting.result(seconds + _COURTESY_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        cause = str(error) or "no answer"
        raise InputError(f"cannot reach a Dask scheduler at {address}: {cause}") from None
    try:
        yield client
    finally:
        wait([_in_thread(client.close)], _COURTESY_SECONDS)


class ClusterExecutor:
    def __init__(self, client: "Client", check: Callable[[], object] = lambda: None) -> None:
        self._client, self._token = client, uuid.uuid4().hex
        self._tasks: set[Any] = set()
        self._stopping: Future[None] | None = None
        greeting = _in_thread(self._greet)
        while not wait([greeting], 0.1).done:
            check()
        self._threads = greeting.result()
        self._counting, self._asked_at = greeting, time.monotonic()
        if not self._threads:
            log.warning("the cluster has no workers yet: waiting for them")

    def _greet(self) -> int:
        def their_release() -> str:  # a local function, so that a process without wlbench has it
            try:
                from wlbench.runner.cluster import release
            except ImportError:
                return "(none)"
            return release()

        for worker, theirs in self._client.run(their_release).items():
            _check_release(f"worker {worker}", theirs, release())
        # It reads each task, and so imports what the task names.
        _check_release("the scheduler", self._client.run_on_scheduler(their_release), release())
        return self._count()

    def _count(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise _scheduler_gone() from None

    def slots(self) -> int:
        waited = time.monotonic() - self._asked_at
        if self._counting.done():
            self._threads = self._counting.result()
            if waited > 1:
                self._counting, self._asked_at = _in_thread(self._count), time.monotonic()
        elif waited > _SILENCE_SECONDS:
            log.warning("the scheduler does not answer: waiting for it")
            self._asked_at = float("inf")
        return max(1, self._threads)

    def room(self) -> int:
        """An adaptive cluster grows by the slices that it sees waiting."""
        return max(16, 2 * self.slots())

    def submit(self, job: Slice) -> Future[list[Outcome]]:
        from distributed import KilledWorker

        future: Future[list[Outcome]] = Future()

        def pass_on(task: Any) -> None:
            self._tasks.discard(task)
            try:
                future.set_result(task.result())
            except KilledWorker:
                future.set_exception(WorkerLostError("its worker died"))
            except WlbenchError as error:
                future.set_exception(error)
            except BaseException as error:
                future.set_exception(_scheduler_gone(error))

        task = self._client.submit(_run_on_worker, _Opaque(job), self._token, release(), pure=False)
        self._tasks.add(task)
        task.add_done_callback(pass_on)
        return future

    def stop(self) -> None:
        def ask() -> None:
            self._client.run(_request_stop, self._token, on_error="ignore", callback_timeout=0.5)

        self._stopping = self._stopping or _in_thread(ask)

    def close(self) -> None:
        if self._tasks:
            self.stop()
            cancelling = _in_thread(lambda: self._client.cancel(list(self._tasks)))
            wait([self._stopping or cancelling, cancelling], _COURTESY_SECONDS)


def _in_thread(call: Callable[[], T]) -> Future[T]:
    """A daemon thread, since the process must be able to end without it."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


class _Opaque:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, job: Slice) -> None:
        self.job = job


def _scheduler_gone(cause: object = "no answer") -> WlbenchError:
    return WlbenchError(f"the cluster failed ({cause!r}); the same command continues the study")


def _check_release(who: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(
            f"{who} has wlbench {theirs}, and this is {ours}: install the same on the scheduler "
            "and on every worker"
        )


def _request_stop(token: str) -> None:
    _stopped.add(token)


def _run_on_worker(wrapped: _Opaque, token: str, expected: str) -> list[Outcome]:
    from distributed import get_worker

    _check_release(f"worker {get_worker().address}", release(), expected)  # it may have joined late
    return run_slice(wrapped.job, lambda: token in _stopped)

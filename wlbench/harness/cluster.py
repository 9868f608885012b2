"""Slices on a Dask cluster. Workers need the same wlbench, and no shared file system."""

import contextlib
import logging
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any

from wlbench.errors import InputError, WlbenchError
from wlbench.harness.executors import WorkerLostError
from wlbench.harness.provenance import release
from wlbench.harness.records import Outcome, Slice
from wlbench.harness.slices import run_slice

if TYPE_CHECKING:
    from distributed import Client

log = logging.getLogger(__name__)
_stopped: set[str] = set()  # in a worker: the coordinators that have asked for a stop


@contextlib.contextmanager
def connect(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install wlbench's extra `cluster`") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client


class ClusterExecutor:
    def __init__(self, client: "Client") -> None:
        self._client, self._token = client, uuid.uuid4().hex
        self._slots, self._counted_at = 0, -float("inf")
        self._tasks: set[Any] = set()

        def worker_release() -> str:  # a local function, so that a worker without wlbench has it
            try:
                from wlbench.harness.provenance import release
            except ImportError:
                return "(none)"
            return release()

        for worker, theirs in client.run(worker_release).items():
            _check_release(worker, theirs, release())
        if not client.nthreads():
            log.warning("the cluster has no workers yet: waiting for them")

    def slots(self) -> int:
        if time.monotonic() - self._counted_at > 2:
            try:
                self._slots = sum(self._client.nthreads().values())
            except (OSError, RuntimeError, AttributeError):
                raise _scheduler_gone() from None
            self._counted_at = time.monotonic()
        return max(1, self._slots)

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
        with contextlib.suppress(OSError, RuntimeError, AttributeError):
            self._client.run(_request_stop, self._token, on_error="ignore", callback_timeout=0.5)

    def close(self) -> None:
        if self._tasks:
            self.stop()
            with contextlib.suppress(OSError, RuntimeError, AttributeError):
                self._client.cancel(list(self._tasks))


class _Opaque:
    """Keeps Dask from taking a dataclass apart in search of futures."""

    def __init__(self, job: Slice) -> None:
        self.job = job


def _scheduler_gone(cause: object = "no answer") -> WlbenchError:
    return WlbenchError(f"the cluster failed ({cause!r}); the same command continues the study")


def _check_release(worker: str, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(
            f"worker {worker} has wlbench {theirs}, and this is {ours}: install the same on both"
        )


def _request_stop(token: str) -> None:
    _stopped.add(token)


def _run_on_worker(wrapped: _Opaque, token: str, expected: str) -> list[Outcome]:
    from distributed import get_worker

    _check_release(get_worker().address, release(), expected)  # it may have joined late
    return run_slice(wrapped.job, lambda: token in _stopped)

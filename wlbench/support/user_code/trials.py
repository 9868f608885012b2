"""Trying a user's code in a process of its own, which can be killed if the code never returns."""

import os
import pickle
import queue
import resource
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from wlbench.support.errors import InputError, WlbenchError

# A trial usually takes 2 s, most of it to compile. The rest allows for a slow or busy machine.
TRIAL_SECONDS = 120.0
_POLL_SECONDS = 0.05
_START = (
    "import os, sys; sys.path[:] = sys.argv[1].split(os.pathsep); "
    f"from {__name__} import _serve; _serve(int(sys.argv[2]))"
)


@dataclass(frozen=True)
class Trial:
    subject: str  # The user's code as messages name it, such as "rule 'mine' (f in mine.py)".
    call: Callable[[], Any]  # It is pickled, and so is its result.
    key: Hashable = None  # Trials that share a process and a key are made only once.


class TrialStoppedError(WlbenchError):
    """The caller asked for a stop while a trial was under way."""

    def __init__(self, subject: str) -> None:
        super().__init__(
            f"the trial of {subject} had not ended: its code may hold an endless loop, or it "
            "needed more time"
        )


def run_trials(trials: Iterable[Trial], stopped: Callable[[], bool] = bool) -> list[Any]:
    """Make the calls in turn, all in one other process, and return their results.

    A `WlbenchError` from a call is raised here, and so is one that names the subject of a call
    that crashes or takes more than `TRIAL_SECONDS`. Once `stopped()` is true, this raises
    `TrialStoppedError`. The process is killed however this ends, also by KeyboardInterrupt.
    """
    with shared_trial_process() as process:
        return [process.result_of(trial, stopped) for trial in trials]


@contextmanager
def shared_trial_process() -> Iterator["_TrialProcess"]:
    """Let all trials within the block use one process, which then loads Numba only once."""
    if (process := _shared_process.get(None)) is not None:
        yield process
        return
    process = _TrialProcess()
    token = _shared_process.set(process)
    try:
        yield process
    finally:
        _shared_process.reset(token)
        process.kill()


class _TrialProcess:
    """The process starts with the first trial, and again after any trial that went badly wrong."""

    def __init__(self) -> None:
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None
        self._results: dict[Hashable, Any] = {}

    def result_of(self, trial: Trial, stopped: Callable[[], bool]) -> Any:
        if trial.key in self._results:
            return self._results[trial.key]
        self._running = self._running or _start()
        try:
            result = _result_of(trial, *self._running, stopped)
        except InputError:
            raise
        except BaseException:
            self.kill()
            raise
        if trial.key is not None:
            self._results[trial.key] = result
        return result

    def kill(self) -> None:
        if self._running is not None:
            (process, connection), self._running = self._running, None
            process.kill()
            process.wait()
            connection.close()


_shared_process: ContextVar[_TrialProcess] = ContextVar("the shared trial process")


def _start() -> tuple["subprocess.Popen[bytes]", Connection]:
    connection, far_end = Pipe()
    paths = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    with far_end:
        process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", _START, paths, str(far_end.fileno())],
            stdin=subprocess.DEVNULL,
            stdout=2,  # What the user's code prints must not land among wlbench's results.
            pass_fds=[far_end.fileno()],
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,  # Ctrl-C is the caller's to answer.
        )
    return process, connection


def _result_of(
    trial: Trial,
    process: "subprocess.Popen[bytes]",
    connection: Connection,
    stopped: Callable[[], bool],
) -> Any:
    try:
        connection.send((trial, TRIAL_SECONDS))
        while not connection.poll(_POLL_SECONDS):
            if stopped():
                raise TrialStoppedError(trial.subject)
        result, error = connection.recv()
    except (EOFError, ConnectionError):
        status = process.wait()
        if stopped():  # A batch system signals every process of a job.
            raise TrialStoppedError(trial.subject) from None
        raise WlbenchError(f"{trial.subject} {_ending(status)}") from None
    if error is not None:
        raise error
    return result


def _ending(status: int) -> str:
    """What the exit status of the process says about the code that it was trying."""
    if status == -signal.SIGALRM:
        return f"did not finish its trial within {TRIAL_SECONDS:g} s: look for an endless loop"
    if status == -signal.SIGSEGV:
        return "crashed in its trial: look for an endless recursion"
    if status < 0:
        return f"was killed by signal {-status} in its trial"
    return f"ended the process of its trial, with status {status}"


def _serve(descriptor: int) -> None:
    """Answer requests in the new process, until it is killed or the caller has gone."""
    connection = Connection(descriptor)
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(connection.recv_bytes())
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    while True:
        trial, seconds = pickle.loads(requests.get())
        # The alarm has no handler, so the operating system ends the process whatever it is doing.
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            connection.send((trial.call(), None))
        except WlbenchError as error:
            connection.send((None, error))
        except Exception as error:
            connection.send((None, WlbenchError(f"the trial of {trial.subject} raised {error!r}")))
        signal.setitimer(signal.ITIMER_REAL, 0)

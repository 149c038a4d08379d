"""Limits on time: a hard one for a whole computation, and soft ones for its parts."""

from __future__ import annotations

import os
import pickle
import signal
import threading
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from ..errors import FlatnessError, InputError, UndecidedError
from ..storage import portable
from .progress import Progress
from .scalars import as_scalar

T = TypeVar("T")
Send = Callable[[object], None]


class _SliceOver(BaseException):
    """Not an ``Exception``, so that no handler in Sage takes it for a failure of its own."""


_DEADLINES: list[float] = []
_FORKING = threading.Lock()


def _arm() -> None:
    # The timer repeats, in case its exception is lost in a destructor.
    left = max(min(_DEADLINES) - time.process_time(), 0.01) if _DEADLINES else 0
    signal.setitimer(signal.ITIMER_PROF, left, 0.5)


def _expire(number: int, frame: object) -> None:
    if _DEADLINES and time.process_time() >= min(_DEADLINES) - 0.01:
        raise _SliceOver


@contextmanager
def time_slice(seconds: float) -> Iterator[None]:
    """Leave the block silently after some seconds of processor time. It acts only within :func:`messages`.

    The exit comes between two calls of Singular or Maxima, so nothing of theirs is left half done. The
    block must not print symbolic expressions, as an exit from inside that aborts the process.
    """
    if signal.getsignal(signal.SIGPROF) is not _expire:
        yield
        return
    _DEADLINES.append(time.process_time() + seconds)
    try:
        try:
            _arm()
            yield
        finally:
            _DEADLINES.pop()
    except _SliceOver:
        if _DEADLINES and time.process_time() >= min(_DEADLINES) - 0.01:
            raise
    finally:
        _arm()


def _work(task: Callable[[Send], None], pipe: Connection, seconds: float) -> None:
    def send(kind: str, value: object) -> None:
        data = pickle.dumps((kind, portable(value)))
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPROF])
        pipe.send_bytes(data)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGPROF])

    try:
        _DEADLINES.clear()
        Progress.is_shown = False  # the parent has the line
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends this process
        signal.signal(signal.SIGALRM, signal.SIG_DFL)  # and this ends it if the parent is killed first
        signal.setitimer(signal.ITIMER_REAL, seconds + 5 if seconds < 1e8 else 0)
        signal.signal(signal.SIGPROF, _expire)
        task(lambda value: send("message", value))
        send("end", None)
    except FlatnessError as error:
        send("error", error)
    except Exception:  # a fault of ours: the parent raises it, with this traceback
        send("error", RuntimeError(f"the computation failed:\n{traceback.format_exc()}"))


def checked_timeout(timeout: object) -> float:
    try:
        seconds = float("inf") if timeout is None else float(as_scalar(timeout))  # type: ignore[arg-type]
    except (TypeError, ValueError):
        seconds = 0
    if not seconds > 0:
        raise InputError(f"timeout must be a positive number of seconds, or None, not {timeout!r}")
    return seconds


class Deadline:
    """The end of the time for some work that looks at the clock between its steps."""

    def __init__(self, timeout: object, what: str) -> None:
        self._seconds, self._what = checked_timeout(timeout), what
        self._end = time.monotonic() + self._seconds

    def error(self) -> UndecidedError:
        return UndecidedError(f"{self._what} did not finish in {self._seconds:g} s")

    def left(self) -> float:
        """Return the seconds that remain, or raise the error if none do."""
        if (seconds := self._end - time.monotonic()) <= 0:
            raise self.error()
        return seconds


def _cause_of_end(child: int) -> str:
    with suppress(ChildProcessError):
        end = os.waitid(os.P_PID, child, os.WEXITED | os.WNOWAIT) if hasattr(os, "waitid") else None
        if end and end.si_code != os.CLD_EXITED and end.si_status != signal.SIGKILL:
            return f"the computation was ended by a fault inside Sage: {signal.strsignal(end.si_status)}"
    return "the computation was ended from outside, perhaps for lack of memory"


def messages(
    task: Callable[[Send], None], seconds: float, waiting: Callable[[], None] = lambda: None
) -> Iterator[Any]:
    """Run a task in a forked process, and yield what it sends. Raise ``TimeoutError`` when time is up.

    Only a process can be stopped inside Singular or Maxima without harm to the session.
    """
    deadline = time.monotonic() + seconds
    ours, theirs = Pipe(duplex=False)
    with _FORKING, warnings.catch_warnings():
        # Python warns of the locks that other threads may hold. A child that waits for one runs out of time.
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        child = os.fork()
    if child == 0:
        try:
            ours.close()
            _work(task, theirs, seconds)
        finally:
            os._exit(0)
    try:
        theirs.close()
        while True:
            if time.monotonic() >= deadline:
                raise TimeoutError
            if not ours.poll(min(deadline - time.monotonic(), 0.25)):
                waiting()
                continue
            try:
                kind, value = pickle.loads(ours.recv_bytes())
            except EOFError:
                raise UndecidedError(_cause_of_end(child)) from None
            if kind == "error":
                raise value
            if kind == "end":
                return
            yield value
    finally:
        ours.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def within(seconds: float, what: str, function: Callable[[], T]) -> T:
    """Return the value of a function, computed in a forked process under a limit on time."""
    limit = f"at most {seconds:g} s" if seconds < 1e8 else "with no limit"
    try:
        with Progress(what[0].upper() + what[1:]) as progress:
            (value,) = messages(lambda send: send(function()), seconds, lambda: progress(limit))
    except TimeoutError:
        raise Deadline(seconds, what).error() from None
    return value

"""Ctrl-C while CasADi is at work.

CasADi calls back into Python to choose among its overloads. An exception there is swallowed, or ends the
process. So an interrupt that arrives inside CasADi waits for the next safe place.
"""

import signal
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from cysignals.pysignals import setsignal


class _State(threading.local):
    #: Only the class is kept. While its own exception lives, Sage 9.5 collects garbage after each integer.
    waiting: type[KeyboardInterrupt] | None = None
    is_solving = False


_STATE = _State()


def _is_safe(frame: FrameType) -> bool:
    def is_casadi(x: FrameType) -> bool:
        return x.f_globals.get("__name__", "").startswith("casadi")

    if _STATE.is_solving and is_casadi(frame) and frame.f_code.co_name == "call":
        return True
    return not any(is_casadi(x) for x, _ in traceback.walk_stack(frame))


def raise_waiting_interrupt() -> None:
    if _STATE.waiting:
        raise _STATE.waiting from None


@contextmanager
def solving() -> Iterator[None]:
    """Stand around the call of a solver, which looks for an interrupt itself and then stops."""
    raise_waiting_interrupt()
    try:
        _STATE.is_solving = True
        yield
    finally:
        _STATE.is_solving = False
        raise_waiting_interrupt()


@contextmanager
def guarding_interrupts() -> Iterator[None]:
    """Let a block that was interrupted end in that interrupt, and in no result or other error."""
    previous = signal.getsignal(signal.SIGINT)
    is_guarded = getattr(previous, "__module__", None) == __name__
    if threading.current_thread() is not threading.main_thread() or is_guarded or not callable(previous):
        yield
        return

    def handler(number: int, frame: FrameType | None) -> None:
        try:
            previous(number, frame)
        except KeyboardInterrupt as interrupt:
            _STATE.waiting = type(interrupt)
        if frame is None or _is_safe(frame):
            raise_waiting_interrupt()

    try:
        _STATE.waiting = None
        setsignal(signal.SIGINT, handler)  # unlike signal.signal, this leaves Sage's own handler in C
        yield
    finally:
        setsignal(signal.SIGINT, previous)
        interrupt, _STATE.waiting = _STATE.waiting, None
        if interrupt:
            raise interrupt from None

"""Sage's PARI and Maxima work in the main thread alone: from any other, they end or freeze the process."""

import threading

from ..errors import UndecidedError

# A process that a thread forks takes that thread for its main one, but PARI does not.
_MAIN = threading.main_thread().ident


def require_main_thread(task: str) -> None:
    """Stand before each call that can enter PARI or Maxima."""
    if threading.get_ident() != _MAIN:
        raise UndecidedError(
            f"{task} needs a part of Sage that works only in the main thread: call it from there, "
            'or use processes, as Dask does with scheduler="processes"'
        )

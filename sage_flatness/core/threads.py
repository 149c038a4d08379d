"""Sage and threads.

PARI and Maxima end or freeze the process outside the main thread. Sage's coercion and its caches work in any
thread, but fail when two are in them at once.
"""

import os
import threading
from collections.abc import Callable
from functools import wraps
from types import FunctionType
from typing import TypeVar, cast

from ..errors import UndecidedError

# A process that a thread forks takes that thread for its main one, but PARI does not.
_MAIN = threading.main_thread().ident


_TURN = [threading.RLock()]
# The thread that holds the lock may not live on in a forked process.
os.register_at_fork(after_in_child=lambda: _TURN.insert(0, threading.RLock()))

C = TypeVar("C", bound=Callable[..., object])


def serial(target: C) -> C:
    """Let threads take turns at a function, or at the public and special methods of a class."""
    if isinstance(target, type):
        for name, member in list(vars(target).items()):
            if name.startswith("_") and not name.endswith("_"):
                continue
            if isinstance(member, classmethod | staticmethod):
                setattr(target, name, type(member)(serial(member.__func__)))
            elif isinstance(member, FunctionType):
                setattr(target, name, serial(member))
        return target

    @wraps(target)
    def in_turn(*arguments: object, **options: object) -> object:
        with _TURN[0]:
            return target(*arguments, **options)

    return cast(C, in_turn)


def require_main_thread(task: str) -> None:
    """Stand before each call that can enter PARI or Maxima."""
    if threading.get_ident() != _MAIN:
        raise UndecidedError(
            f"{task} needs a part of Sage that works only in the main thread: call it from there, "
            'or use processes, as Dask does with scheduler="processes"'
        )

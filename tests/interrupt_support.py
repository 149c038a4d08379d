"""Interrupt a computation at many moments, and check that it then gives what a fresh one does."""

import os
import signal
import sys
import time
from contextlib import suppress

import numpy as np


class Interrupt(KeyboardInterrupt):
    pass


def _interrupt(*arguments):
    raise Interrupt


def _by_alarm(work, seconds):
    previous = signal.signal(signal.SIGVTALRM, _interrupt)
    try:
        with suppress(Interrupt):
            signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
            work()
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)


def _by_line(work, stop=None):
    """Interrupt at one of the package's lines, by its number in the run. Return the places passed."""
    places, process = [], os.getpid()

    def trace(frame, event, argument):
        module = frame.f_globals.get("__name__", "")  # unlike a signal, this could stop a lock's release
        if "sage_flatness" not in module or module.endswith("threads") or os.getpid() != process:
            return None
        if event == "line" and os.getpid() == process:
            if len(places) == stop:
                raise Interrupt
            places.append((frame.f_code, frame.f_lineno))
        return trace

    previous = sys.gettrace()
    sys.settrace(trace)
    try:
        with suppress(Interrupt):
            work()
    finally:
        sys.settrace(previous)
    return places


def check_interrupts(build, work, same=np.array_equal, moments=30):
    """Check that ``work(build())`` is the same after an interrupted ``work`` on that object.

    Alarms are spread over the time taken. Other interrupts are spread over the distinct lines that run, so
    that a short step between two assignments is hit as often as a long loop.
    """
    x, start = build(), time.process_time()
    expected = work(x)
    seconds, x = time.process_time() - start, build()
    visits = {}
    for k, place in enumerate(_by_line(lambda: work(x))):
        visits.setdefault(place, []).append(k)
    stops = sorted(found[len(found) // 2] for found in visits.values())
    trials = [(_by_line, stop) for stop in stops[:: max(len(stops) // moments, 1)]]
    trials += [(_by_alarm, seconds * (k + 1) / (moments // 3 + 1)) for k in range(moments // 3)]
    for interrupted, moment in trials:
        x = build()
        interrupted(lambda x=x: work(x), moment)
        assert same(work(x), expected), f"wrong after {interrupted.__name__} at {moment}"

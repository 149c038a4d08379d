"""Processor time and peak memory of one piece of work, in a process of its own and under a time limit."""

from __future__ import annotations

import re
import resource
import subprocess
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sage_flatness.core.time_limits import messages

LIMIT = 30.0
_CHECK_SECONDS = 600
# Short work is repeated and its best time counts: the first run mostly measures the copying after a fork.
_REPEATED_SECONDS, _REPEATS = 0.5, 2


@dataclass(frozen=True)
class Cost:
    """Without ``finished``, ``seconds`` is the limit at which the work was stopped."""

    seconds: float
    megabytes: float | None = None
    finished: bool = True


def _status(key: str, process: object = "self") -> float | None:
    """Return a figure of Linux's account of a process's memory, in megabytes."""
    try:
        found = re.search(rf"{key}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    except OSError:
        return None
    return int(found[1]) / 1024 if found else None


def measure(
    work: Callable[[], Any],
    check: Callable[[Any], bool],
    limit: float = LIMIT,
    clock: Any = time.process_time,
) -> Cost:
    """Run the work and check its answer. Memory is what the work adds to the Sage session."""

    def task(send: Callable[[Any], None]) -> None:
        before, start = _status("VmRSS"), clock()
        result = work()
        seconds, peak = clock() - start, _status("VmHWM")
        peak = peak and max(peak, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
        for _ in range(_REPEATS if seconds < _REPEATED_SECONDS else 0):
            start = clock()
            work()
            seconds = min(seconds, clock() - start)
        send((seconds, peak - before if peak and before else None))
        send(bool(check(result)))

    started = time.monotonic()
    answers: list[Any] = []

    def waiting() -> None:
        if not answers and time.monotonic() - started > limit:
            raise TimeoutError

    try:
        for answer in messages(task, limit + _CHECK_SECONDS, waiting):
            answers.append(answer)
    except TimeoutError:
        if answers:
            raise
        return Cost(limit, finished=False)
    if not answers[1]:
        raise AssertionError("the answer failed its check")
    return Cost(*answers[0])


def singular(setup: str, work: str, check: str, limit: float = LIMIT) -> Cost:
    """Time one command of Singular, without its start and its set-up. ``check`` must evaluate to 1."""
    from sage.features.singular import Singular

    script = f'{setup} int started = timer; {work} print("time " + string(timer - started));'
    script += f'print("check " + string({check})); quit;'
    command = [Singular().absolute_filename(), "-q", "--no-rc", "--ticks-per-sec=1000", "-c", script]
    peak, deadline = None, time.monotonic() + limit
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as process:
        while True:
            peak = _status("VmHWM", process.pid) or peak
            try:
                output = process.communicate(timeout=0.01)[0]
                break
            except subprocess.TimeoutExpired:
                if time.monotonic() > deadline:
                    process.kill()
                    return Cost(limit, peak, finished=False)
    if "check 1" not in output or "?" in output:
        raise AssertionError(f"Singular's answer failed its check: {output[-500:]}")
    return Cost(max(int(re.findall(r"time (\d+)", output)[0]), 1) / 1000, peak)


def row(workload: str, size: Any, ours: Cost, peer: str | None = None, theirs: Cost | None = None) -> dict:
    return {"workload": workload, "size": size, "ours": ours, "peer": peer, "theirs": theirs}


def rising(
    workload: str, sizes: Any, ours: Callable[[Any], Cost], peer: str, theirs: Callable[[Any], Cost]
) -> Iterator[dict]:
    """Yield a row for each size. A side that has run out of time is not run at larger sizes."""
    last: list[Cost | None] = [Cost(0), Cost(0)]
    for size in sizes:
        last = [side(size) if cost and cost.finished else None for side, cost in zip((ours, theirs), last)]
        if last[0]:
            yield row(workload, size, last[0], peer, last[1])

"""The nonlinear search. No peer exists. The search runs in a process of its own, so time is wall time."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import Any

from sage.all import SR, sage_eval

from sage_flatness import NonlinearSystem, NotFlatError, models

from .harness import Cost, measure, row

CASES = Path(__file__).parents[2] / "shared" / "cases" / "nonlinear.json"


def answer(build: Callable[[], NonlinearSystem]) -> Any:
    try:
        return build().flat_output(timeout=120)
    except NotFlatError:
        return None


def cost(build: Callable[[], NonlinearSystem], flat: bool) -> Cost:
    return measure(lambda: answer(build), lambda F: F.verify() if flat else F is None, 130, time.perf_counter)


def builder(case: dict) -> Callable[[], NonlinearSystem]:
    names = {name: SR.var(name) for key in ("states", "inputs", "parameters") for name in case[key]}
    rhs = [sage_eval(f, locals=names) for f in case["rhs"]]
    return lambda: NonlinearSystem(rhs, *([names[x] for x in case[key]] for key in ("states", "inputs")))


def run() -> Iterator[dict]:
    for trailers in range(1, 9):
        yield row("car with trailers", trailers, cost(lambda n=trailers: models.car_with_trailers(n), True))
    if CASES.exists():
        costs = {case["name"]: cost(builder(case), case["flat"]) for case in json.loads(CASES.read_text())}
        slowest, name = max(costs, key=lambda key: costs[key].seconds), f"{len(costs)} textbook systems"
        yield row(name, "median", Cost(median(c.seconds for c in costs.values())))
        yield row(name, f"slowest: {slowest}", costs[slowest])

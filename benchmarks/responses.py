"""Fitting plants with a dead time: how often the optimum is reached, how fast, and on how many samples."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy
from sage.all import SR, exp
from sage.structure.element import Expression
from scipy.optimize import differential_evolution, least_squares
from scipy.signal import lfilter

from sage_flatness import ResponseModel
from sage_flatness.core.arrays import Floats
from sage_flatness.estimation.fitting.projection import Problem
from sage_flatness.estimation.responses.inputs import Input

from .harness import measure, row

s, K, L, T, T1, T2, b, omega, zeta = SR.var("s K L T T1 T2 b omega zeta")
KINDS = [
    1 / (T * s + 1),
    1 / ((T1 * s + 1) * (T2 * s + 1)),
    omega**2 / (s**2 + 2 * zeta * omega * s + omega**2),
    (1 - b * s) / ((T1 * s + 1) * (T2 * s + 1)),
    1 / (T * s + 1) ** 3,
]
SAMPLES, CLOSE = 1000, 1 + 1e-4


class Case(NamedTuple):
    G: Expression
    u: Floats
    problem: Problem  # the times, the output and the package's simulator
    least: float  # the sum of squares that SciPy reaches from the true values


def random_case(seed: int) -> Case:
    random = numpy.random.default_rng(seed)
    between, G = random.uniform, K * exp(-L * s) * KINDS[seed % len(KINDS)]
    span = 10 ** between(-4, 6)
    lag = span * between(0.02, 0.1)
    truth = {"K": random.choice([-1, 1]) * 10 ** between(-1, 1), "L": span * between(0, 0.15)}
    truth |= {"T": lag, "T1": lag * between(0.15, 0.7), "T2": lag, "b": lag * between(0.3, 1.5)}
    truth |= {"omega": between(1.5, 10) / lag, "zeta": 10 ** between(-1.7, 0), "y0": between(-50, 50)}
    times = span * (numpy.linspace(0, 1, SAMPLES) if seed % 2 else numpy.sort(random.random(SAMPLES)))
    u, steps = numpy.zeros(SAMPLES), random.choice([1, 1, 2, 4, 8, 30])
    for first in numpy.sort(random.integers(20, 800 if steps > 1 else 200, steps)):
        u[first:] = between(0.5, 2) * random.choice([-1, 1])
    u += between(-5, 5)
    fitter, source = ResponseModel(G, s)._fitter, Input(times, u, "step")
    curve = fitter.problem(source, u).curve
    shape, weights = (numpy.array([truth[str(x)] for x in keys]) for keys in (curve.shape, curve.amplitudes))
    y = curve.signal(shape[None], weights[None], times)[0]
    problem = fitter.problem(source, y + y.std() / 10 * random.standard_normal(SAMPLES))
    best = least_squares(lambda x: problem.solve(x * shape)[0], numpy.ones(len(shape)), bounds=(0, numpy.inf))
    return Case(G, u, problem, 2 * best.cost)


def our_fit(case: Case) -> float:
    return ResponseModel(case.G, s).fit(case.problem.times, case.u, case.problem.z).sum_of_squares()


def scipy_search(case: Case, is_projected: bool) -> float:
    """SciPy's global optimiser needs no guess either, but it needs bounds."""
    curve, times, y = case.problem[:3]
    span, gain, size = numpy.ptp(times), 3 * numpy.ptp(y) / numpy.ptp(case.u), len(curve.shape)
    bounds = dict.fromkeys(["T", "T1", "T2", "b"], (span / 1000, span / 2)) | {"L": (0, span / 3)}
    bounds |= {"omega": (2 / span, 1000 / span), "zeta": (0, 2), "K": (-gain, gain), "y0": (min(y), max(y))}

    def cost(x: Floats) -> float:
        if is_projected:
            return case.problem.costs(x[None])[0]
        return ((curve.signal(x[None, :size], x[None, size:], times)[0] - y) ** 2).sum()

    unknowns = curve.shape if is_projected else (*curve.shape, *curve.amplitudes)
    return differential_evolution(cost, [bounds[str(x)] for x in unknowns], seed=0).fun


def random_plants(count: int = 100, compared: int = 20) -> Iterator[dict]:
    cases = list(map(random_case, range(count)))

    def reached(search: partial[float], size: int) -> int:
        return sum(search(case) <= CLOSE * case.least for case in cases[:size])

    def each(search: partial[float], least: int) -> object:
        cost = measure(lambda: reached(search, compared), lambda found: found >= least, 300)
        return replace(cost, seconds=cost.seconds / compared)

    ours = each(partial(our_fit), compared - 1)
    plain, projected = (partial(scipy_search, is_projected=x) for x in (False, True))
    note = (
        f"The fit reaches the optimum on {reached(partial(our_fit), count)} of {count} random plants with "
        f"dead time. Of the first {compared}, which are timed, differential_evolution reaches "
        f"{reached(plain, compared)}, and {reached(projected, compared)} with the gain and offset solved for."
    )
    yield row("fit a plant", SAMPLES, ours, "SciPy differential_evolution", each(plain, 1)) | {"note": note}
    yield row("the same fits", SAMPLES, ours, "with gain and offset solved for", each(projected, 1))


def long_record(name: str, size: int) -> dict:
    random, times = numpy.random.default_rng(0), numpy.arange(size, dtype=float)
    u, lag, delay = 1.0 * (times > size / 10), size / 10, size // 17
    if name == "random signs":
        u, lag, delay = numpy.sign(random.standard_normal(size)), 6, 37
    pole = numpy.exp(-1 / lag)
    y = lfilter([0, 2 * (1 - pole)], [1, -pole], numpy.r_[numpy.zeros(delay), u[:-delay] - u[0]])
    y += y.std() / 10 * random.standard_normal(size)

    def is_true(fit: dict) -> bool:
        return all(abs(fit[x] - true) < 5 * fit.standard_errors()[x] for x, true in ((T, lag), (L, delay)))

    cost = measure(lambda: ResponseModel(K * exp(-L * s) * KINDS[0], s).fit(times, u, y), is_true, 120)
    return row(f"fit a plant under {name}", size, cost)


def run() -> Iterator[dict]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        our_fit(random_case(0))  # keeps the imports out of the timings
        yield from random_plants()
        for name in ("one step", "random signs"):
            yield from (long_record(name, size) for size in (10**4, 10**5, 10**6))

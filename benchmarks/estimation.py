"""Deriving estimators, and the speed and accuracy of estimates and fits."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy
from sage.all import SR, airy_ai, exp, sin
from scipy.optimize import curve_fit, differential_evolution

from sage_flatness import SignalModel

from .harness import measure, row

t, A, B, C, a, b, c, nu, phi, psi, omega = SR.var("t A B C a b c nu phi psi omega")
SINUSOID = A * sin(omega * t + phi)
TRUTH = numpy.array([2, 3, 0.5, 0.7])  # amplitude, frequency, phase and slope

SIGNALS = {
    "sinusoid and ramp": (SINUSOID, 1),
    "two exponentials": (A * exp(a * t) + B * exp(b * t), None),
    "three exponentials": (A * exp(a * t) + B * exp(b * t) + C * exp(c * t), None),
    "two sinusoids": (SINUSOID + B * sin(nu * t + psi), None),
    "Gaussian": (A * exp(-((t - a) ** 2) / (2 * b**2)), None),
    "Airy function and bias": (A * airy_ai(a * t), 0),
}


def curve(times: Any, amplitude: float, frequency: float, phase: float, slope: float) -> Any:
    return amplitude * numpy.sin(frequency * times + phase) + slope * times


def derive(signal: Any, power: int | None) -> Any:
    estimator = SignalModel(signal, t, power).estimator()
    estimator.formulas(), estimator.laplace()
    return estimator.apply(signal + (0 if power is None else 5 * t**power))


def derivation(name: str, signal: Any, power: int | None) -> dict:
    def is_true(values: Any) -> bool:
        for key, value in values.items():
            order = str(key).removeprefix("vartheta")
            true = signal.diff(t, int(order)).subs({t: 0}) if order.isdigit() else key
            if not bool(value == (5 if str(key) == f"c{power}" else true)):
                return False
        return True

    return row("derive an estimator", name, measure(lambda: derive(signal, power), is_true))


def our_fits(times: Any, records: Any) -> Any:
    model = SignalModel(SINUSOID, t, 1)
    return numpy.array([model.fit(times, z)[omega] for z in records])


def scipy_searches(times: Any, records: Any) -> Any:
    """SciPy's global optimiser needs no guess either, but it needs bounds."""
    bounds = [(0, 10), (0, 100), (-numpy.pi, numpy.pi), (-10, 10)]
    searches = (
        differential_evolution(lambda p, z: ((curve(times, *p) - z) ** 2).sum(), bounds, args=(z,), seed=0)
        for z in records
    )
    return numpy.array([search.x[1] for search in searches])


def cramer_rao_bound(times: Any, deviation: float) -> float:
    amplitude, frequency, phase, _ = TRUTH
    angle = frequency * times + phase
    slopes = numpy.array(
        [numpy.sin(angle), amplitude * times * numpy.cos(angle), amplitude * numpy.cos(angle), times]
    )
    return deviation * numpy.linalg.inv(slopes @ slopes.T)[1, 1] ** 0.5


def noisy_fits(trials: int = 200, compared: int = 20) -> dict:
    times = numpy.linspace(0, 5, 2000)
    deviation = TRUTH[0] / 2**0.5 / 10  # 20 dB below the sinusoid
    noise = numpy.random.default_rng(0).standard_normal((trials, len(times)))
    records, bound = curve(times, *TRUTH) + deviation * noise, cramer_rao_bound(times, deviation)

    def error(found: Any) -> float:
        return numpy.sqrt(numpy.mean((found - TRUTH[1]) ** 2)) / bound

    def mostly_right(found: Any) -> bool:  # the peer's random search misses the optimum now and then
        return numpy.median(numpy.abs(found - TRUTH[1])) <= 2 * bound

    ours = measure(lambda: our_fits(times, records), lambda found: error(found) <= 1.2, 120)
    theirs = measure(lambda: scipy_searches(times, records[:compared]), mostly_right, 120)
    each = replace(ours, seconds=ours.seconds / trials), replace(theirs, seconds=theirs.seconds / compared)
    ratio = error(our_fits(times, records))
    note = f"Over {trials} fits at 20 dB, the RMS error in omega is {ratio:.2f} times the Cramer-Rao bound."
    return row("fit with no guess", 2000, each[0], "SciPy differential_evolution", each[1]) | {"note": note}


def our_estimate(times: Any, z: Any) -> Any:
    return numpy.array(list(SignalModel(SINUSOID, t, 1).estimate(times, z).values()))


def scipy_refinement(times: Any, z: Any) -> Any:
    return curve_fit(curve, times, z, TRUTH * [1.1, 1.0001, 1.1, 1.1])[0]


def clean_estimate(size: int) -> dict:
    times = numpy.linspace(0, 5, size)
    z = curve(times, *TRUTH)

    def is_true(found: Any) -> bool:
        return bool(numpy.abs(found / TRUTH - 1).max() < 1e-6)

    ours, theirs = (measure(partial(f, times, z), is_true) for f in (our_estimate, scipy_refinement))
    return row("estimate", size, ours, "SciPy curve_fit, from a close guess", theirs)


def run() -> Iterator[dict]:
    SignalModel(A * exp(a * t), t).fit(range(4), [1, 2, 4, 8])  # keeps the imports out of the timings
    yield from (derivation(name, *signal) for name, signal in SIGNALS.items())
    yield noisy_fits()
    yield from map(clean_estimate, (2000, 10**5, 10**6))

"""Deriving estimators, and the speed and accuracy of estimates and fits."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy
from sage.all import QQ, SR, airy_ai, exp, sin
from scipy.optimize import curve_fit, differential_evolution

from sage_flatness import OperatorRing, SignalModel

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


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    start = time.process_time()
    result = work(*arguments)
    return result, time.process_time() - start


def row(
    workload: str, size: str, ours: float, peer: str | None, seconds: float | None, note: str = ""
) -> dict:
    return {
        "workload": workload,
        "size": size,
        "ours": ours,
        "peer": peer,
        "peer_seconds": seconds,
        "note": note,
    }


def curve(times: Any, amplitude: float, frequency: float, phase: float, slope: float) -> Any:
    return amplitude * numpy.sin(frequency * times + phase) + slope * times


def derive(signal: Any, power: int | None) -> Any:
    estimator = SignalModel(signal, t, power).estimator()
    estimator.formulas(), estimator.laplace()
    return estimator.apply(signal + (0 if power is None else 5 * t**power))


def derivations() -> list[dict]:
    rows = []
    for name, (signal, power) in SIGNALS.items():
        values, seconds = timed(derive, signal, power)
        for key, value in values.items():
            order = str(key).removeprefix("vartheta")
            true = signal.diff(t, int(order)).subs({t: 0}) if order.isdigit() else key
            assert bool(value == (5 if str(key) == f"c{power}" else true)), (name, key)
        rows.append(
            row(f"derive and apply closed forms: {name}", f"{len(values)} unknowns", seconds, None, None)
        )
    return rows


def our_inverse(model: SignalModel) -> Any:
    return model.laplace_image().U_inverse()


def sage_inverse(U: Any) -> Any:
    return U.inverse()


def inverse_of_U(order: int = 7) -> dict:
    D = OperatorRing(t).gen()
    model = SignalModel.from_ode(D**order + sum(SR.var(f"p{i}") * D**i for i in range(order)))
    U = model.laplace_image().U()
    U = U.change_ring(QQ[tuple(map(str, U.variables()))].fraction_field())
    (ours, seconds), (theirs, peer_seconds) = timed(our_inverse, model), timed(sage_inverse, U)
    assert ours.change_ring(U.base_ring()) == theirs
    return row(
        "inverse of U", f"order {order}", seconds, "Sage's inverse over rational functions", peer_seconds
    )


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
    records = curve(times, *TRUTH) + deviation * numpy.random.default_rng(0).standard_normal(
        (trials, len(times))
    )
    ours, seconds = timed(our_fits, times, records)
    theirs, peer_seconds = timed(scipy_searches, times, records[:compared])
    ratio = numpy.sqrt(numpy.mean((ours - TRUTH[1]) ** 2)) / cramer_rao_bound(times, deviation)
    assert ratio <= 1.2, ratio
    agreed = int((numpy.abs(theirs - ours[:compared]) < 1e-4).sum())
    note = (
        f"RMS error in omega over {trials} trials is {ratio:.2f} times the Cramer-Rao bound; "
        f"the peer reached the same optimum in {agreed} of {compared}"
    )
    peer = "scipy differential_evolution"
    return row(
        "one fit with no guess at 20 dB",
        "2000 samples",
        seconds / trials,
        peer,
        peer_seconds / compared,
        note,
    )


def our_estimate(times: Any, z: Any) -> Any:
    return numpy.array(list(SignalModel(SINUSOID, t, 1).estimate(times, z).values()))


def scipy_refinement(times: Any, z: Any) -> Any:
    return curve_fit(curve, times, z, TRUTH * [1.1, 1.0001, 1.1, 1.1])[0]


def clean_estimate(size: int) -> dict:
    times = numpy.linspace(0, 5, size)
    z = curve(times, *TRUTH)
    (ours, seconds), (theirs, peer_seconds) = timed(our_estimate, times, z), timed(scipy_refinement, times, z)
    error = numpy.abs(ours / TRUTH - 1).max()
    assert error < 1e-6 and numpy.allclose(theirs, TRUTH)
    tracemalloc.start()
    our_estimate(times, z)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    note = f"relative error {error:.0e}; allocates {megabytes:.0f} MB at its peak"
    return row(
        "estimate", f"{size} samples", seconds, "scipy curve_fit from a close guess", peer_seconds, note
    )


def run() -> list[dict]:
    SignalModel(A * exp(a * t), t).fit(range(4), [1, 2, 4, 8])  # keeps the imports out of the timings
    return [*derivations(), inverse_of_U(), noisy_fits(), *map(clean_estimate, (2000, 10**5, 10**6))]


if __name__ == "__main__":
    for result in run():
        print(result)

"""Evaluate, plan and optimise a car's lane change beside python-control, and a feedforward with delays."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import control
import control.flatsys as flatsys
import numpy as np
from sage.all import SR, sin

from sage_flatness import PolynomialBasis, models

from .harness import Cost, measure, rising, row

WHEELBASE, DURATION = 3.0, 10.0
X0, U0, XF, UF = [0.0, -2.0, 0.0], [10.0, 0.0], [100.0, 2.0, 0.0], [10.0, 0.0]
SAMPLES = (1_000, 10_000, 100_000)
HORIZONS = (50, 200, 800)
DELAY_SAMPLES = 10_000
FREE_DEGREE = 8


def peer_car() -> Any:
    """Return the car with both maps written by hand, as python-control needs them."""

    def forward(x: Any, u: Any, params: Any = None) -> list[Any]:
        ahead, left = np.array([np.cos(x[2]), np.sin(x[2])]), np.array([-np.sin(x[2]), np.cos(x[2])])
        return list(np.transpose([x[:2], u[0] * ahead, u[0] ** 2 * np.tan(u[1]) / WHEELBASE * left]))

    def reverse(flag: Any, params: Any = None) -> tuple[Any, Any]:
        (x, dx, ddx), (y, dy, ddy) = flag
        speed = np.hypot(dx, dy)
        steering = np.arctan(WHEELBASE * (dx * ddy - dy * ddx) / speed**3)
        return np.array([x, y, np.arctan2(dy, dx)]), np.array([speed, steering])

    return flatsys.FlatSystem(forward, reverse, inputs=2, states=3)


def our_evaluation(trajectory: Any, times: Any) -> Any:
    return np.vstack([trajectory.states(times), trajectory.inputs(times)])


def peer_evaluation(trajectory: Any, times: Any) -> Any:
    return np.vstack(trajectory.eval(times))


def our_optimum(car: Any) -> Any:
    v, phi = SR.var("v phi")
    cost = (v - 10) ** 2 + 100 * phi**2
    return car.point_to_point(X0, XF, (0, DURATION), U0, UF, basis=PolynomialBasis(FREE_DEGREE), cost=cost)


def peer_optimum(car: Any) -> Any:
    cost = control.optimal.quadratic_cost(car, None, np.diag([1, 100]), u0=U0)
    basis, times = flatsys.BezierFamily(FREE_DEGREE + 1, DURATION), np.linspace(0, DURATION, 41)
    return flatsys.point_to_point(car, times, X0, U0, XF, UF, basis=basis, cost=cost)


def our_feedforward(trajectory: Any, times: Any) -> Any:
    return trajectory.inputs(times)[0]


def peer_feedforward(times: Any) -> Any:
    """Sum the Laurent series of Antritter and Middeke term by term."""
    y = np.polynomial.Polynomial([0, 0, 0, 10 / 5**3, -15 / 5**4, 6 / 5**5])
    rate, acceleration, total = y.deriv(), y.deriv(2), np.zeros_like(times)
    for i in range(-2, int(times.max()) + 1):
        t = times - i
        gain = 2 + np.sin(t)
        total += np.where((t > 0) & (t < 5), acceleration(t) / gain - np.cos(t) / gain**2 * rate(t), 0)
    return total


def evaluation_rows(car: Any) -> Iterator[dict]:
    ours = partial(our_evaluation, car.point_to_point(X0, XF, (0, DURATION), U0, UF))
    plan = flatsys.point_to_point(peer_car(), DURATION, X0, U0, XF, UF, basis=flatsys.PolyFamily(6))
    theirs = partial(peer_evaluation, plan)

    def cost(own: Any, other: Any, size: int) -> Cost:
        times, step = np.linspace(0, DURATION, size), size // 200

        def agrees(found: Any) -> bool:
            return np.allclose(found[:, ::step], other(times[::step]), rtol=0, atol=1e-7)

        return measure(lambda: own(times), agrees, 120)

    sides = partial(cost, ours, theirs), partial(cost, theirs, ours)
    return rising("samples of a car's trajectory", SAMPLES, sides[0], "python-control", sides[1])


def optimum_row(car: Any) -> dict:
    times = np.linspace(0, DURATION, 401)

    def value(z: Any) -> float:
        meets_ends = np.allclose(z[:, [0, -1]].T, [X0 + U0, XF + UF], atol=1e-6)
        return np.mean((z[3] - 10) ** 2 + 100 * z[4] ** 2) if meets_ends else np.nan

    best = value(peer_evaluation(peer_optimum(peer_car()), times))
    ours = measure(lambda: our_optimum(car), lambda plan: value(our_evaluation(plan, times)) <= 1.001 * best)
    theirs = measure(lambda: peer_optimum(peer_car()), lambda plan: value(peer_evaluation(plan, times)) > 0)
    return row("lane change of least cost", FREE_DEGREE, ours, "python-control", theirs)


def delay_rows() -> Iterator[dict]:
    values = {"tau": 1, "s": 2 + sin(SR.var("t"))}
    ours = partial(our_feedforward, models.delay_example().flat_output().transition([0], [1], (0, 5), values))

    def cost(own: Any, other: Any, horizon: int) -> Cost:
        times = np.linspace(-2, horizon, DELAY_SAMPLES)
        return measure(lambda: own(times), lambda found: np.allclose(found, other(times), rtol=0, atol=1e-10))

    sides = partial(cost, ours, peer_feedforward), partial(cost, peer_feedforward, ours)
    return rising("horizon of a delay series", HORIZONS, sides[0], "NumPy, by hand", sides[1])


def run() -> Iterator[dict]:
    car = models.car(l=WHEELBASE).flat_output()
    yield from evaluation_rows(car)
    yield optimum_row(car)
    yield from delay_rows()

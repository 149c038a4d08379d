"""Evaluate, plan and optimise a car's lane change beside python-control, and a feedforward with delays."""

from collections.abc import Callable
from time import process_time
from typing import Any

import control
import control.flatsys as flatsys
import numpy as np
from sage.all import SR, sin

from sage_flatness import PolynomialBasis, models

WHEELBASE, DURATION = 3.0, 10.0
X0, U0, XF, UF = [0.0, -2.0, 0.0], [10.0, 0.0], [100.0, 2.0, 0.0], [10.0, 0.0]
SAMPLES = (1_000, 10_000, 100_000)
HORIZONS = (50, 200, 800)
DELAY_SAMPLES = 10_000
FREE_DEGREE = 8


def timed(work: Callable[..., Any], *args: Any) -> tuple[float, Any]:
    """Return the best CPU time of up to five runs, and the result."""
    times: list[float] = []
    while len(times) < 5 and sum(times) < 2:
        start = process_time()
        result = work(*args)
        times.append(process_time() - start)
    return min(times), result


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


def row(workload: str, size: int, ours: float, peer: str, peer_seconds: float, note: str) -> dict:
    keys = "workload", "size", "ours", "peer", "peer_seconds", "note"
    return dict(zip(keys, (workload, size, ours, peer, peer_seconds, note), strict=True))


def evaluation_rows(car: Any) -> list[dict]:
    ours = car.point_to_point(X0, XF, (0, DURATION), U0, UF)
    theirs = flatsys.point_to_point(peer_car(), DURATION, X0, U0, XF, UF, basis=flatsys.PolyFamily(6))
    rows = []
    for size in SAMPLES:
        times = np.linspace(0, DURATION, size)
        seconds, found = timed(our_evaluation, ours, times)
        peer_seconds, expected = timed(peer_evaluation, theirs, times)
        if not np.allclose(found, expected, rtol=0, atol=1e-7):
            raise AssertionError(f"the trajectories differ at {size} samples")
        note = "CPU time for states and inputs; the size is the number of samples"
        rows.append(
            row("evaluation of a car's trajectory", size, seconds, "python-control", peer_seconds, note)
        )
    return rows


def optimum_row(car: Any) -> dict:
    (seconds, ours), (peer_seconds, theirs) = timed(our_optimum, car), timed(peer_optimum, peer_car())
    times = np.linspace(0, DURATION, 401)
    signals = our_evaluation(ours, times), peer_evaluation(theirs, times)
    costs = [np.mean((z[3] - 10) ** 2 + 100 * z[4] ** 2) for z in signals]
    if costs[0] > 1.001 * costs[1] or not np.allclose(signals[0][:, [0, -1]].T, [X0 + U0, XF + UF]):
        raise AssertionError(f"the optimum is worse than the peer's: {costs}")
    note = f"CPU time; the size is the degree; the cost is {costs[0] / costs[1]:.3f} of the peer's"
    return row("lane change of least cost", FREE_DEGREE, seconds, "python-control", peer_seconds, note)


def delay_rows() -> list[dict]:
    values = {"tau": 1, "s": 2 + sin(SR.var("t"))}
    trajectory, rows = models.delay_example().flat_output().transition([0], [1], (0, 5), values), []
    for horizon in HORIZONS:
        times = np.linspace(-2, horizon, DELAY_SAMPLES)
        seconds, found = timed(our_feedforward, trajectory, times)
        peer_seconds, expected = timed(peer_feedforward, times)
        if not np.allclose(found, expected, rtol=0, atol=1e-10):
            raise AssertionError(f"the inputs differ on the horizon {horizon}")
        note = f"CPU time for {DELAY_SAMPLES} samples; the size is the horizon, in delays"
        rows.append(
            row("feedforward with a series", horizon, seconds, "NumPy, term by term", peer_seconds, note)
        )
    return rows


def run() -> list[dict]:
    car = models.car(l=WHEELBASE).flat_output()
    return [*evaluation_rows(car), optimum_row(car), *delay_rows()]


if __name__ == "__main__":
    for found in run():
        print(found, f"ratio {found['peer_seconds'] / found['ours']:.1f}")

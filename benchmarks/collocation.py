"""The peer for moves: direct collocation with CasADi and IPOPT, as a practised user would write it."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

INTERVALS, DEGREE = 40, 3
_OPTIONS = {"print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes", "ipopt.max_iter": 500}
_POINTS = np.array([0, *ca.collocation_points(DEGREE, "radau")])


class Collocation:
    """Radau's method, with inputs that are linear between the nodes and change as little as they can.

    The end points are bounds on variables, so that one solver serves for every move of a system.
    """

    def __init__(self, rates: Callable[[Any, Any], Any], n: int, m: int, duration: float) -> None:
        x, u, h = ca.SX.sym("x", n), ca.SX.sym("u", m), duration / INTERVALS
        f = ca.Function("f", [x, u], [rates(x, u)])
        X, U = ca.SX.sym("X", n, INTERVALS * DEGREE + 1), ca.SX.sym("U", m, INTERVALS + 1)
        slopes, gaps = ca.collocation_coeff(list(_POINTS[1:]))[0], []
        for k in range(INTERVALS):
            states = X[:, k * DEGREE : (k + 1) * DEGREE + 1]
            inputs = U[:, k : k + 2] @ np.array([1 - _POINTS[1:], _POINTS[1:]])
            gaps.append(ca.vec(states @ slopes - h * f(states[:, 1:], inputs)))
        problem = {"x": ca.veccat(X, U), "f": ca.sumsqr(ca.diff(U, 1, 1)) / h, "g": ca.vcat(gaps)}
        self._solver = ca.nlpsol("peer", "ipopt", problem, _OPTIONS)
        self._n, self._step = n, h

    def plan(
        self, ends: Sequence[Sequence[float]], low: Sequence[float], high: Sequence[float]
    ) -> Callable[[Any], Any] | None:
        """Return the states and inputs as a function of time. Ends and limits list states, then inputs."""
        n, parts = self._n, []
        for chosen, count in ((slice(n), INTERVALS * DEGREE + 1), (slice(n, None), INTERVALS + 1)):
            line = np.linspace(ends[0][chosen], ends[1][chosen], count)
            sides = [np.tile(np.array(limits, float)[chosen], (count, 1)) for limits in (low, high)]
            for side in sides:
                side[[0, -1]] = line[[0, -1]]
            # At rest on a straight line a vehicle is not controllable, and IPOPT would give up there.
            bent = line + 0.1 * np.sin(np.linspace(0, np.pi, count))[:, None] * ~line.any(axis=0)
            parts.append([x.ravel() for x in (bent, *sides)])
        guess, lower, upper = map(np.concatenate, zip(*parts))
        found = self._solver(x0=guess, lbx=lower, ubx=upper, lbg=0, ubg=0)["x"].full().ravel()
        if not self._solver.stats()["success"]:
            return None
        X, U = np.split(found, [len(parts[0][0])])
        return lambda times: self._sample(X.reshape(-1, n), U.reshape(INTERVALS + 1, -1), times)

    def _sample(self, X: Any, U: Any, times: Any) -> Any:
        k = np.minimum((times / self._step).astype(int), INTERVALS - 1)
        s = times / self._step - k
        weights = np.vander(s, DEGREE + 1) @ np.linalg.inv(np.vander(_POINTS))
        states = sum(weights[:, j] * X[k * DEGREE + j].T for j in range(DEGREE + 1))
        return np.vstack([states, (1 - s) * U[k].T + s * U[k + 1].T])

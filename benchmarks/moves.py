"""Moves from the equations, beside direct collocation. The search runs in a process, so time is wall time."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from sage_flatness import models

from .collocation import Collocation
from .harness import Cost, measure, row

PEER = "collocation"
REPLANS = 10
_FUNCTIONS = {name: getattr(ca, name) for name in ("sin", "cos", "tan", "exp")}


class Move(NamedTuple):
    """Where no input is given, both ends get the inputs that hold the state most nearly."""

    build: Callable[[], Any]
    duration: float
    x0: list[float]
    xf: list[float]
    inputs: list[float] | None = None
    #: For each state and input that has some.
    bounds: dict[str, tuple[float, float]] | None = None


def lane_change(trailers: int) -> Move:
    lengths = {f"d{k + 1}": 2 for k in range(trailers)}
    car, straight = partial(models.car_with_trailers, trailers, l=1.5, **lengths), [0] * (trailers + 1)
    return Move(car, 30, [0, 0, *straight], [60, 3, *straight], [2, 0])


_REACTOR = {"q": 1, "c0": 1, "T0": 350, "k": 7.2e10, "E": 8750, "h": 209, "a": 2.09}
_AIRCRAFT = {"m": 1.1, "g": 9.81, "Jx": 0.008, "Jy": 0.008, "Jz": 0.015}
MOVES = {
    "unicycle": Move(models.unicycle, 8, [0, 0, 0], [5, 3, 1], [1, 0]),
    "turn on the spot": Move(models.unicycle, 5, [0, 0, 0], [0, 0, 2], [0, 0]),
    "car": lane_change(0),
    "parking": Move(partial(models.car, l=2.7), 20, [0, 0, 0], [1, 2.5, 0], [0, 0], {"phi": (-0.6, 0.6)}),
    "trailer": lane_change(1),
    "rolling disc": Move(partial(models.rolling_disc, r=0.3), 5, [0, 0, 0, 0], [2, 2, 1.5, 10.5], [2, 0.3]),
    "planar crane": Move(partial(models.planar_crane, g=9.81), 5, [0, 3, 0, 0, 0, 0], [4, 2, 0, 0, 0, 0]),
    "crane": Move(partial(models.crane_3d, g=9.81), 8, [0, 0, 5, *[0] * 7], [6, -3, 3, *[0] * 7]),
    "pvtol": Move(partial(models.pvtol, g=9.81, eps=0.1), 4, [0] * 6, [4, 2, 0, 0, 0, 0]),
    "quadrotor": Move(partial(models.quadrotor, **_AIRCRAFT), 4, [0] * 12, [3, -2, 2, *[0] * 5, 1, 0, 0, 0]),
    "flexible joint": Move(
        partial(models.flexible_joint, J=0.03, Jm=0.004, k=31, m=0.5, g=9.81, l=0.15),
        2,
        [0] * 4,
        [1, 1.02, 0, 0],
    ),
    "boost converter": Move(
        partial(models.boost_converter, L=0.005, C=1e-4, R=30, E=15),
        0.05,
        [0.9, 20],
        [3.5, 40],
        None,
        {"duty": (0, 1)},
    ),
    "dc motor": Move(
        partial(models.dc_motor, J=0.05, K=1.2, La=0.01, Ra=1, Lf=0.2, Rf=60), 1, [50, 0, 1], [120, 0, 1.2]
    ),
    "levitation": Move(
        partial(models.magnetic_levitation, m=0.068, g=9.81, c=3.2e-5, L=0.41, R=11),
        0.5,
        [0.012, 0, 1.73],
        [0.007, 0, 1.01],
    ),
    "reactor": Move(partial(models.stirred_reactor, **_REACTOR), 5, [0.9, 321.7], [0.5, 350]),
}


class Contest:
    """A move and a shorter one, as each side takes them."""

    def __init__(self, move: Move) -> None:
        self.move, system = move, move.build()
        signals = [str(x) for x in system.states() + system.inputs()]
        self._n, self._m = len(system.states()), len(system.inputs())
        texts = [str(f) for f in system.rhs()]
        for j, name in sorted(enumerate(signals), key=lambda pair: -len(pair[1])):
            texts = [text.replace(name, f"z[{j}]").replace("^", "**").replace("e**", "exp") for text in texts]
        self._code = compile(f"[{', '.join(texts)}]", "model", "eval")
        limits = [(move.bounds or {}).get(name.removesuffix("(t)"), (-np.inf, np.inf)) for name in signals]
        self._limits, self.ends = np.transpose(limits), []
        for part in (1, 0.8):
            states = np.array([move.x0, np.add(move.x0, part * np.subtract(move.xf, move.x0))], float)
            inputs = [move.inputs] * 2
            if move.inputs is None:
                inputs = system.point_to_point(*states, (0, move.duration)).inputs([0, move.duration]).T
            self.ends.append(np.hstack([states, inputs]))

    def rates(self, x: Any, u: Any) -> Any:
        return ca.vcat(eval(self._code, _FUNCTIONS | {"z": x.elements() + u.elements()}))

    def ours(self, system: Any, ends: Any) -> Any:
        (x0, xf), (u0, uf) = ends[:, : self._n], ends[:, self._n :]
        return system.point_to_point(x0, xf, (0, self.move.duration), u0, uf, bounds=self.move.bounds)

    def solver(self) -> Collocation:
        return Collocation(self.rates, self._n, self._m, self.move.duration)

    def theirs(self, solver: Collocation, ends: Any) -> Any:
        return solver.plan(ends, *self._limits)

    def defect(self, plan: Any, ends: Any) -> float:
        """The gap between the states and the integrals of their rates, or the miss at the ends if larger."""
        if plan is None:
            return np.inf
        signals = plan if callable(plan) else lambda t: np.vstack([plan.states(t), plan.inputs(t)])
        x, u, cuts = ca.SX.sym("x", self._n), ca.SX.sym("u", self._m), np.linspace(0, self.move.duration, 601)
        nodes, weights = np.polynomial.legendre.leggauss(6)
        inner = signals((cuts[:-1, None] + cuts[1] * (nodes + 1) / 2).ravel())
        rates = ca.Function("f", [x, u], [self.rates(x, u)])(inner[: self._n], inner[self._n :]).full()
        steps, z = rates.reshape(self._n, -1, 6) @ weights * cuts[1] / 2, signals(cuts)
        gaps = np.abs(z[: self._n, 1:] - z[: self._n, :1] - steps.cumsum(axis=1)).max(axis=1)
        sizes = np.abs(z[: self._n]).max(axis=1) + np.abs(steps).sum(axis=1)
        miss = np.abs(z[:, [0, -1]].T - ends).max() / np.abs(ends).max()
        return max((gaps / (sizes + 1e-6 * sizes.max())).max(), miss)

    def _timed(self, work: Callable[[], Any], ends: Any, tolerance: float, limit: float = 30) -> Cost:
        return measure(work, lambda plan: self.defect(plan, ends) < tolerance, limit, time.perf_counter)

    def first_plans(self) -> tuple[Cost, Cost]:
        ends = self.ends[0]
        return (
            self._timed(lambda: self.ours(self.move.build(), ends), ends, 1e-8),
            self._timed(lambda: self.theirs(self.solver(), ends), ends, 1e-2, 60),
        )

    def further_plans(self) -> tuple[list[float], list[float]]:
        """Return each side's median time for other end points, and the defect of its first plan."""
        seconds, defects = [], []
        for plan, planner in ((self.ours, self.move.build()), (self.theirs, self.solver())):
            defects.append(self.defect(plan(planner, self.ends[0]), self.ends[0]))
            clock = [time.perf_counter()]
            for _ in range(REPLANS):
                found = plan(planner, self.ends[1])
                clock.append(time.perf_counter())
            assert self.defect(found, self.ends[1]) < 1e-2
            seconds.append(median(np.diff(clock)))
        return seconds, defects


def run() -> Iterator[dict]:
    ca.nlpsol("load", "ipopt", {"x": (x := ca.SX.sym("x")), "f": x**2})  # neither side pays for the loading
    contests = {name: Contest(move) for name, move in MOVES.items()}
    first = {name: contest.first_plans() for name, contest in contests.items()}
    title = f"first plan of {len(first)} moves"
    medians = (Cost(median(pair[side].seconds for pair in first.values())) for side in (0, 1))
    yield row(title, "median", next(medians), PEER, next(medians))
    slowest = max(first, key=lambda name: first[name][0].seconds)
    yield row(title, f"slowest: {slowest}", first[slowest][0], PEER, first[slowest][1])
    further = {name: contest.further_plans() for name, contest in contests.items()}
    free = {name: seconds for name, (seconds, _) in further.items() if not MOVES[name].bounds}
    title, (ours, theirs) = f"new end points for {len(free)} moves", np.median(list(free.values()), axis=0)
    yield row(title, "median", Cost(ours), PEER, Cost(theirs))
    worst = min(free, key=lambda name: free[name][1] / free[name][0])
    defects = np.array([defect for _, defect in further.values()])
    yield row(title, f"least gain: {worst}", Cost(free[worst][0]), PEER, Cost(free[worst][1])) | {
        "note": "The defect of the first plans has the median {:.0e} and the maximum {:.0e}; "
        "that of collocation {:.0e} and {:.0e}.".format(
            *(f(column) for column in defects.T for f in (np.median, np.max))
        )
    }
    for trailers in range(1, 9):
        ours, theirs = Contest(lane_change(trailers)).first_plans()
        yield row("lane change with trailers", trailers, ours, PEER, theirs)

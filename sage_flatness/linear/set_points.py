"""Moves between equilibria that measured outputs define."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ..coefficients.printing import expression
from ..coefficients.quotient import ZERO, Quotient
from ..core.scalars import Exact
from ..errors import InputError, NotFlatError, PlanningError
from ..operators.action import laurent_terms
from ..operators.elimination import unit_vector
from ..operators.matrix import OperatorMatrix
from ..operators.skew import term
from ..planning.motion.plan import Plan
from ..planning.trajectory import Trajectory
from ..planning.values import Values, rational
from .expansion import has_series
from .flat_output import LinearFlatOutput
from .implicit_output import ImplicitFlatOutput
from .known_terms import applied, on_one

#: For each measured output, its gain from each component of the flat output at rest, and then its offset.
Gains = list[list[Quotient]]


def _changed(F: LinearFlatOutput, M: OperatorMatrix) -> LinearFlatOutput:
    """Return the flat output ``M y``."""
    inverse = M.inverse()
    return LinearFlatOutput(F.system(), M * F.P(), F.Q() * inverse, F.R() * inverse, F.method())


def _gains(F: LinearFlatOutput, C: OperatorMatrix) -> Gains | None:
    """Return how the outputs follow from a constant flat output, if they are then constant."""
    ring, offsets = C.base_ring(), F._compensation
    if offsets is None:
        return None
    rows = [
        [*(on_one(ring.scalars, x) for x in line), applied(ring.skew, own, offsets)]
        for line, own in zip((C * F.Q().stack(F.R())).lines(), C.lines())
    ]
    found = [[x for x in row if x is not None and ring.scalars.is_constant(x)] for row in rows]
    return found if found == rows else None


def _choices(
    flat_output: Callable[..., LinearFlatOutput], C: OperatorMatrix
) -> Iterator[tuple[LinearFlatOutput, Gains]]:
    """Yield flat outputs at whose rest the outputs are constant. Those that need no series come first."""
    F, ring = flat_output(), C.base_ring()
    if not isinstance(F, ImplicitFlatOutput):
        S, options = F.Q().stack(F.R()), [F]
        if has_series(S) and ring.scalars.commute(list(S.scalars())):
            m = range(S.ncols())
            factors = [[~ring(S[:, j].denominator()) if i == j else 0 for j in m] for i in m]
            options.insert(0, _changed(F, ring.matrix(factors)))
        for F in options:
            if gains := _gains(F, C):
                G = C.from_lines("row", [list(map(term, row[:-1])) for row in gains], S.ncols())
                if G.is_unimodular():  # then the flat output can be the measured one whenever it rests
                    gains = _gains(F := _changed(F, G), C) or gains
                yield F, gains
    with suppress(NotFlatError):
        yield flat_output(C), [unit_vector(C.nrows() + 1, i) for i in range(C.nrows())]


def _at_rest(gains: Gains, values: Values, outputs: Sequence[Exact]) -> list[Rational] | None:
    """Return the least constant flat output that gives some outputs, if there is one."""
    M = matrix(
        QQ, [[rational(values.constant(expression(x), "a static gain")) for x in row] for row in gains]
    )
    G, wanted = M[:, :-1], vector(QQ, map(rational, outputs)) - M.column(-1)
    try:
        return list(G.transpose() * (G * G.transpose()).solve_right(wanted))
    except ValueError:
        return None


def _window(
    F: LinearFlatOutput, C: OperatorMatrix, values: Values, interval: Sequence[Exact]
) -> Sequence[Exact]:
    """Return when the flat output moves, so that all signals, or else the outputs, move in the interval."""
    if isinstance(F, ImplicitFlatOutput) or has_series(S := F.Q().stack(F.R())):
        return interval
    for M in (S.stack(C * S), C * S):
        delays = {
            x for line in M.lines() for entry in line for _, x, _ in laurent_terms(C.base_ring(), entry)
        }
        lags = sorted((values.constant(expression(x), "a delay") for x in delays or [ZERO]), key=float)
        if float(interval[1] - interval[0] - lags[-1] + lags[0]) > 0:
            return interval[0] - lags[0], interval[1] - lags[-1]
    raise PlanningError(f"the delays take {float(lags[-1] - lags[0]):.6g}, so the interval must be longer")


def set_point_change(
    flat_output: Callable[..., LinearFlatOutput],
    C: OperatorMatrix,
    ends: Sequence[object],
    interval: object,
    options: Mapping[str, Any],
) -> Trajectory:
    if not C.nrows():
        raise InputError("a set point needs at least one output")
    names, reason = [f"output {i + 1}" for i in range(C.nrows())], None
    for F, gains in _choices(flat_output, C):
        values = F._model.values(options["values"])
        wanted = [values.vector(y, names, what) for y, what in zip(ends, ("y0", "y1"))]
        first, last = (_at_rest(gains, values, y) for y in wanted)
        if first is not None and last is not None:
            times = values.interval(interval)
            found = F.transition(first, last, _window(F, C, values, times), **options)
            return Trajectory(Plan(found.plan.motion, times))
        reason = f"no equilibrium has the outputs {wanted[first is not None]}, by the static gain"
    raise PlanningError(
        reason
        or "the outputs are no flat output, and they keep moving while the one that was found rests: "
        "plan with flat_output().transition(...)"
    )

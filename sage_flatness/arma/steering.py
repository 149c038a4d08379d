r"""
Inputs that take an ARMA system from some values to others in finitely many steps.

Each component of the flat output is a polynomial in time, of the least degree that meets the conditions at
both ends. So the linear system to solve is small, however many steps there are. Modes at zero add a part that
is over after a few steps.
"""

from collections.abc import Sequence
from math import comb
from typing import NamedTuple

from sage.matrix.constructor import matrix
from sage.matrix.special import block_matrix, identity_matrix
from sage.structure.element import Matrix

from ..core.scalars import whole_number
from ..errors import InadmissibleError, InputError, PlanningError
from ..rational.statespace import column_degrees
from .encoding import Encoding
from .formulas import ARMAFormulas
from .linear_forms import EXACT_STEPS
from .parametrisation import Parametrisation, coefficients, parametrisation
from .rounding import Vectors, as_array, holds_floats
from .solution import ARMASolution
from .window import Window


class _End(NamedTuple):
    """Values in the order of time, as an ``Encoding`` has them. Beyond a rest, all signals are constant."""

    values: Sequence[Matrix]
    is_at_rest: bool


def _solved(M: Matrix, wanted: Matrix) -> Matrix | None:
    try:
        return M.solve_right(wanted)
    except ValueError:
        return None


class _Steering:
    """The ends give the values of ``reading * z``."""

    def __init__(self, flat: Parametrisation, reading: Matrix, ends: Sequence[_End]) -> None:
        self._model, self._N, self._reading, self._ends = flat.model, flat.N, reading, ends
        self._degrees = column_degrees(flat.N)
        #: The number of steps that a mode at zero can last. A start from rest excites none.
        self._transient = 0 if ends[0].is_at_rest else flat.hidden.degree()
        self._longest = max(len(end.values) for end in ends)
        self._terms = 2 * (self._longest + max(self._degrees, default=0))
        self._free = self._terms * flat.model.m
        self._width = self._free + self._transient * flat.N.nrows()

    def _flat(self, k: int, steps: int) -> Matrix:
        """Return z(k) as linear forms in the unknowns, of which the low degrees come first."""
        m, result = self._model.m, matrix(self._model.field, self._model.m, self._width)
        for i, d in enumerate(self._degrees):
            at = min(k, steps + max(d - 1, 0)) if self._ends[1].is_at_rest else k
            for j in range(self._terms):
                result[i, j * m + i] = comb(at, j)
        return result

    def _dying(self, k: int) -> Matrix:
        size = self._N.nrows()
        result = matrix(self._model.field, size, self._width)
        for i in range(size if k < self._transient else 0):
            result[i, self._free + k * size + i] = 1
        return result

    def _conditions(self, steps: int) -> tuple[list[Matrix], list[Matrix]]:
        """Return linear forms that must have the values of the ends, and others that must vanish."""
        model, (first, last), blocks = self._model, self._ends, coefficients(self._reading)
        readings = [
            sum(
                (M * self._flat(k + j, steps) for j, M in enumerate(blocks)),
                self._dying(k)[: blocks[0].nrows()],
            )
            for k in (*range(len(first.values)), *range(steps + 1 - len(last.values), steps + 1))
        ]
        zeros = [
            (self._flat(start + j, steps) - self._flat(start, steps))[i : i + 1]
            for start, end in ((0, first), (steps, last))
            for i, d in enumerate(self._degrees if end.is_at_rest else ())
            for j in range(1, d)
        ]
        for k in range(self._transient):
            left = sum(A * self._dying(k + j)[: model.r] for j, A in enumerate(model.A))
            zeros.append(left - sum(B * self._dying(k + j)[model.r :] for j, B in enumerate(model.B)))
            zeros += [self._dying(k)] * (last.is_at_rest and k >= steps)
        return readings, zeros

    def _solution(self, steps: int) -> Matrix | None:
        if steps + 1 < self._longest:
            return None
        (readings, zeros), values = self._conditions(steps), [x for end in self._ends for x in end.values]
        values += [values[0].new_matrix(nrows=M.nrows()) for M in zeros]
        return _solved(*(block_matrix([[M] for M in x], subdivide=False) for x in (readings + zeros, values)))

    def _refusal(self, steps: int) -> Exception:
        for enough in range(steps + 1, self._terms + self._transient + 2):
            if self._solution(enough) is not None:
                return PlanningError(f"this move needs at least {enough} steps, not {steps}")
        return InadmissibleError(
            "the equations allow no solution with these values, however many steps it takes: "
            "forward_conditions() and backward_conditions() give the relations between them"
        )

    def signals(self, steps: int, count: int) -> list[Matrix]:
        """Return the outputs above the inputs, at the first ``count`` times."""
        if (unknowns := self._solution(steps)) is None:
            raise self._refusal(steps)
        blocks = coefficients(self._N)
        z = [self._flat(k, steps) * unknowns for k in range(count + len(blocks))]
        return [
            sum((M * z[k + j] for j, M in enumerate(blocks)), self._dying(k) * unknowns) for k in range(count)
        ]


def steered(system: ARMAFormulas, ends: Sequence[Vectors], N: object, of_flat_output: bool) -> ARMASolution:
    """Return the solution between values of the outputs, or else between rests of the flat output."""
    model, steps = system._model, whole_number(N, "the number of steps", 0)
    EXACT_STEPS.check(steps)
    flat, given = parametrisation(model), [x for end in ends for x in end]
    reading = identity_matrix(model.domain.ring, model.m) if of_flat_output else flat.N[: model.r]
    encoding, at_rest = Encoding(model, given), sum(coefficients(reading))
    posed = []
    for values in (encoding.matrices[: len(ends[0])], encoding.matrices[len(ends[0]) :]):
        rests = len(values) == 1 and _solved(at_rest, values[0]) is not None
        if not rests and len(values) != model.q:
            raise InputError(
                f"no constant input keeps the outputs at {encoding.decode(values[0])}: give an equilibrium, "
                f"or the values at {model.q} times"
            )
        posed.append(_End(values, rests))
    count = max(steps + len(model.B), Window(model, 0, None).input_times(steps).stop)
    signals = _Steering(flat, reading, posed).signals(steps, count)
    outputs = [encoding.decode(w[: model.r]) for w in signals[: steps + 1]]
    inputs = [encoding.decode(w[model.r :]) for w in signals]
    is_floating = (
        holds_floats(given) and not model.domain.parameters and as_array(outputs, model.r) is not None
    )
    return ARMASolution(system, outputs, inputs, is_floating)

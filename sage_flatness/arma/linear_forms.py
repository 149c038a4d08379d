r"""
The formulas of Jones, Karampetakis and Pugh, as linear forms in outputs and inputs.

Cut a solution `y` off outside a window of times, and let `e(j) = \sum_i A_i y(j + i)`. Inside the window
`e` is the forcing `B(\sigma) u`; near each end it depends on the `q` outputs there. Then
`y(k) = \sum_j F_{j-k} e(j)`, where `F` is either fundamental sequence for which the sum is finite.
Every solution formula is this sum for some window, and every compatibility condition is this sum at a
time on the boundary.
"""

from collections.abc import Iterable
from typing import NamedTuple

from sage.matrix.constructor import matrix
from sage.matrix.special import identity_matrix
from sage.rings.infinity import Infinity
from sage.structure.element import Matrix

from ..core.builds import cached_property
from ..core.sizes import ENTRIES, Limit
from ..rational.domain import Domain
from ..rational.matrix import RationalMatrix
from ..rational.series import MatrixLaurentSeries
from ..rational.statespace import coefficient_matrix, column_degrees

# So many terms of a sequence are stored; further ones come from the Laurent series, which can jump.
STORED_TERMS = 500
STEPS = Limit("the number of steps", ENTRIES.most)
EXACT_STEPS = Limit("the number of steps with exact or symbolic values", 2_000_000)
BOUNDARY = Limit("the number of boundary values", 4_000)


class Form(NamedTuple):
    """The sum of ``outputs[t] * y(t)`` and ``inputs[t] * u(t)``, with no zero matrices."""

    outputs: dict[int, Matrix]
    inputs: dict[int, Matrix]

    def shifted(self, steps: int) -> "Form":
        """Return the same form, ``steps`` later."""
        return Form(*({t + steps: M for t, M in terms.items()} for terms in self))


class Conditions(NamedTuple):
    """
    The independent equations ``outputs * y = sum(inputs[t] * u(t))``.

    The vector `y` joins the boundary values in the order of time. Row `i` has a 1 in the column
    ``pivots[i]``, where the other rows have 0.
    """

    outputs: Matrix
    inputs: dict[int, Matrix]
    pivots: list[int]


class FundamentalSequence:
    """The coefficients of the inverse of a polynomial matrix at infinity (``sign`` -1) or at 0 (+1)."""

    def __init__(self, model: "Model", sign: int) -> None:
        self._model, self._sign = model, sign
        self._coefficients = model.A[::sign]
        self._terms: dict[int, Matrix] = {}
        if self._coefficients[0].rank() == model.r:
            # The recurrence can then be solved for its newest term, with no polynomial inverse.
            self._terms[0] = self._coefficients[0].inverse()
            self.leading = 0 if sign > 0 else -model.q
        else:
            self.leading = int(self._series.leading_exponent())
        self._known: dict[int, Matrix] = {}

    @cached_property
    def _series(self) -> MatrixLaurentSeries:
        return self._model.inverse.laurent_series(0 if self._sign > 0 else Infinity)

    def __call__(self, k: int) -> Matrix:
        position, terms = self._sign * (k - self.leading), self._terms
        zero = self._coefficients[0].parent().zero()
        if position < 0:
            return zero
        if terms and position < len(terms) + STORED_TERMS:
            # Each term goes to its own place, so that neither an interrupt nor a thread can misplace one.
            for n in range(len(terms), position + 1):
                earlier = zip(self._coefficients[1:], range(n - 1, -1, -1))
                terms[n] = -terms[0] * sum((A * terms[i] for A, i in earlier), zero)
            return terms[position]
        if k not in self._known:
            self._known[k] = self._series[k]
        return self._known[k]


class Model:
    """The coefficients of a regular system with ``r`` outputs and ``m`` inputs, and its formulas."""

    def __init__(self, domain: Domain, A: Matrix, B: Matrix) -> None:
        self.domain, self.field, self.polynomials = domain, domain.constants, (A, B)
        degrees = [max([0, *column_degrees(M)]) for M in (A, B)]
        self.A, self.B = ([coefficient_matrix(M, i) for i in range(n + 1)] for M, n in zip((A, B), degrees))
        self.r, self.m, self.q = A.nrows(), B.ncols(), len(self.A) - 1

    @cached_property
    def inverse(self) -> RationalMatrix:
        """The inverse of `A`."""
        return RationalMatrix(self.domain.join(self.polynomials[0]), self.domain.variable).inverse()

    @cached_property
    def H(self) -> FundamentalSequence:
        """The forward fundamental sequence."""
        return FundamentalSequence(self, -1)

    @cached_property
    def V(self) -> FundamentalSequence:
        """The backward fundamental sequence."""
        return FundamentalSequence(self, 1)

    def form(self, k: int, first: int | None, last: int | None) -> Form:
        """Express `y(k)` by the ends of the window from ``first`` to ``last``; ``None`` is an open end."""
        if first is None:
            assert last is not None
            F, times = self.V, range(k + self.V.leading, last + 1)
        else:
            horizon = k + self.H.leading
            F, times = self.H, range(first - self.q, (horizon if last is None else min(last, horizon)) + 1)
        EXACT_STEPS.check(times.stop - times.start)

        def inside(t: int) -> bool:
            return (first is None or first <= t) and (last is None or t <= last)

        outputs: dict[int, Matrix] = {}
        inputs: dict[int, Matrix] = {}
        for j in times:
            forced = inside(j) and inside(j + self.q)
            terms, weight = inputs if forced else outputs, F(j - k)
            for t, M in enumerate(self.B if forced else self.A, j):
                if M and (forced or inside(t)):
                    terms[t] = terms[t] + weight * M if t in terms else weight * M
        return Form(*({t: M for t, M in terms.items() if M} for terms in (outputs, inputs)))

    @cached_property
    def forward_step(self) -> Form:
        """The form for `y(0)` in the `q` outputs before it."""
        return self.form(0, -self.q, None)

    @cached_property
    def backward_step(self) -> Form:
        """The form for `y(0)` in the `q` outputs after it."""
        return self.form(0, None, self.q)

    def boundary_times(self, first: int | None, last: int | None) -> list[int]:
        """Return the times of the boundary values of a window."""
        initial = [] if first is None else range(first, first + self.q)
        return [*initial, *([] if last is None else range(last - self.q + 1, last + 1))]

    def conditions(self, first: int | None, last: int | None) -> Conditions:
        """Return the conditions on the boundary values of a window, solved for the last ones."""
        times = self.boundary_times(first, last)
        BOUNDARY.check(size := len(times) * self.r)
        forms = [self.form(k, first, last) for k in times]

        def stack(blocks: Iterable[Matrix], width: int) -> Matrix:
            zeros = [0] * (self.r * width)
            entries = [x for M in blocks for x in (zeros if M is None else M.list())]
            return matrix(self.field, size, width, entries)

        identity = identity_matrix(self.field, size)
        outputs = identity.__copy__()
        for i, t in enumerate(times):
            outputs[:, i * self.r : (i + 1) * self.r] -= stack((f.outputs.get(t) for f in forms), self.r)
        mirrored = outputs.matrix_from_columns(range(size - 1, -1, -1))
        echelon = mirrored.augment(identity).echelon_form()
        pivots = [size - 1 - j for j in reversed(echelon.pivots()) if j < size]
        T = echelon.matrix_from_rows_and_columns(range(len(pivots) - 1, -1, -1), range(size, 2 * size))
        used = sorted({t for f in forms for t in f.inputs})
        inputs = {t: T * stack((f.inputs.get(t) for f in forms), self.m) for t in used}
        return Conditions(T * outputs, {t: M for t, M in inputs.items() if M}, pivots)

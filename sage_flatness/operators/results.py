r"""
Reductions of matrices

What :meth:`~sage_flatness.operators.matrix.OperatorMatrix.row_reduction` and its relatives return.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Generic, Self, TypeAlias, TypeVar

from sage.misc.latex import latex
from sage.structure.parent import Parent
from sage.structure.sage_object import SageObject

from ..coefficients.printing import join_terms
from ..core.elimination import Span
from ..core.expressions import is_expression
from ..errors import InputError
from ..storage import Immutable, Stored, stored_as
from . import reduction
from .element import OperatorElement
from .matrix_base import MatrixBase
from .reduction import Chooser, Reducer, Step

M = TypeVar("M", bound=MatrixBase)


class ReductionStep(Immutable, SageObject):
    r"""
    One step of a reduction: a row or a column is replaced by a combination in which it has a unit.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D> = OperatorRing(t)
        sage: step = O.matrix([[1], [t*D]]).row_reduction().steps()[0]; step
        row 1 := -t*D*[row 0] + [row 1]
        sage: step.target(), step.multipliers(), step.degree()
        (1, {0: -t*D, 1: 1}, 1)
        sage: step.size()
        3
    """

    def __init__(self, side: str, target: int, multipliers: dict[int, OperatorElement]) -> None:
        self._side, self._target, self._multipliers = side, target, dict(sorted(multipliers.items()))

    def __reduce__(self) -> Stored:
        return stored_as(ReductionStep, self._side, self._target, self._multipliers)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ReductionStep) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash((self._side, self._target, *self._multipliers))

    def _raw(self) -> Step:
        return self._target, {i: x.value for i, x in self._multipliers.items()}

    def target(self) -> int:
        """Return the number of the row or column that is replaced."""
        return self._target

    def multipliers(self) -> dict[int, OperatorElement]:
        """Return the operator by which each row or column enters."""
        return dict(self._multipliers)

    def degree(self) -> int:
        """Return the highest degree of the multipliers."""
        return max(int(x.degree()) for x in self._multipliers.values())

    def size(self) -> int:
        """Return a measure of the memory that the multipliers take."""
        return reduction.size(list(self._raw()[1].values()))

    def _repr_(self) -> str:
        terms = []
        for i, x in self._multipliers.items():
            printer, line = x.parent().printer, f"[{self._side} {i}]"
            terms.append(printer.product(str(x), line) if self._side == "row" or x == 1 else f"{line}*({x})")
        return f"{self._side} {self._target} := {join_terms(terms)}"

    def _latex_(self) -> str:
        form = r"\left({x}\right) r_{{{i}}}" if self._side == "row" else r"c_{{{i}}} \left({x}\right)"
        terms = (form.format(x=latex(x), i=i) for i, x in self._multipliers.items())
        return rf"{self._side[0]}_{{{self._target}}} \leftarrow " + " + ".join(terms)


PivotRule: TypeAlias = str | Callable[[list[ReductionStep]], ReductionStep | int] | None


def _wrapped(ring: Parent, side: str, step: Step) -> ReductionStep:
    return ReductionStep(side, step[0], {i: ring.wrap(x) for i, x in step[1].items()})


_RULES: dict[str, Callable[[list[ReductionStep]], ReductionStep]] = {
    "first": lambda steps: steps[0],
    "least_memory": lambda steps: min(steps, key=ReductionStep.size),
    "least_degree": lambda steps: min(steps, key=ReductionStep.degree),
}


def chooser(ring: Parent, side: str, pivot: PivotRule) -> Chooser | None:
    """Return the function that applies a user's pivot rule."""
    if pivot is None:
        return None
    rule = pivot if callable(pivot) else _RULES.get(str(pivot).replace(" ", "_"))
    if rule is None:
        raise InputError(f"pivot must be None, a function or one of {list(_RULES)}, not {pivot!r}")

    def choose(steps: list[Step]) -> Step:
        offered = [_wrapped(ring, side, step) for step in steps]
        chosen = rule(list(offered))
        for i, step in enumerate(offered):
            if chosen is step or (is_expression(chosen) and chosen == i):
                return steps[i]
        raise InputError(f"a pivot rule must return one of the steps that it is given, not {chosen!r}")

    return choose


class Reduction(Immutable, SageObject, Generic[M]):
    r"""
    A reduced matrix with the unimodular transformation that leads to it, which is computed on demand.

    For rows, ``transformation() * M == matrix()``; for columns, ``M * transformation() == matrix()``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D> = OperatorRing(t)
        sage: M = O.matrix([[D, t]])
        sage: result = M.column_reduction(); result
        Column reduction to
        [1 0]
        sage: M * result.transformation() == result.matrix()
        True
        sage: result.matrix() * result.inverse_transformation() == M
        True
        sage: result.rank(), result.steps()[-1]
        (1, column 1 := [column 0]*(-t) + [column 1])
    """

    def __init__(self, side: str, matrix: M, steps: Sequence[ReductionStep], order: Sequence[int]) -> None:
        self._side, self._matrix, self._steps, self._order = side, matrix, list(steps), list(order)

    @classmethod
    def of(cls, side: str, source: M, reducer: Reducer, leading: list[int]) -> Self:
        """Wrap the state of a reducer, with the lines in ``leading`` first."""
        order = leading + [i for i in range(len(reducer.lines)) if i not in leading]
        width = source.ncols() if side == "row" else source.nrows()
        matrix = source.from_lines(side, [reducer.lines[i] for i in order], width)
        return cls(side, matrix, [_wrapped(source.base_ring(), side, step) for step in reducer.steps], order)

    def __reduce__(self) -> Stored:
        return stored_as(Reduction, self._side, self._matrix, self._steps, self._order)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Reduction) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash(self._matrix)

    def _test_transformation(self, **options: object) -> None:
        """Check the inverse transformation, and that the leading coefficients are independent."""
        tester, span = self._tester(**options), Span(self._matrix.line_ring(self._side).scalars)
        tester.assertTrue((self.transformation() * self.inverse_transformation()).is_one())
        for line in filter(any, self._matrix.lines(self._side)):
            tester.assertTrue(span.add(reduction.leading_vector(line)))

    def _repr_(self) -> str:
        return f"{self._side.capitalize()} reduction to\n{self._matrix}"

    def _latex_(self) -> str:
        return latex(self._matrix)

    def matrix(self) -> M:
        """Return the reduced matrix. Its zero rows or columns come last."""
        return self._matrix

    def steps(self) -> list[ReductionStep]:
        """Return the steps. They number the rows or columns as the original matrix does."""
        return list(self._steps)

    def rank(self) -> int:
        """Return the number of rows or columns that are not zero."""
        return sum(map(any, self._matrix.lines(self._side)))

    def transformation(self) -> M:
        """Return the unimodular matrix that reduces the original."""
        n, steps = len(self._order), [step._raw() for step in self._steps]
        lines = reduction.replayed(self._matrix.line_ring(self._side), steps, reduction.identity(n))
        return self._matrix.from_lines(self._side, [lines[i] for i in self._order], n)

    def inverse_transformation(self) -> M:
        """Return the inverse of :meth:`transformation`."""
        n, ring = len(self._order), self._matrix.line_ring(self._side)
        units = reduction.identity(n)
        steps = reduction.inverted(ring, [step._raw() for step in self._steps])
        lines = reduction.replayed(ring, steps, [units[self._order.index(i)] for i in range(n)])
        return self._matrix.from_lines(self._side, lines, n)

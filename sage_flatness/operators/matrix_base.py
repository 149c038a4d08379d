"""The entries of operator matrices, and what is done with each of them."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from typing import Self

from sage.structure.element import Expression
from sage.structure.parent import Parent

from ..core.arrays import as_vector
from ..core.entry_rings import Rows
from ..core.matrices import MatrixElement
from ..core.matrix_spaces import Operation
from ..core.messages import warn
from ..errors import InputError
from ..storage import Stored, stored_as
from . import reduction
from .delays import SkewRing
from .element import OperatorElement
from .entries import OperatorEntries
from .reduction import Line
from .skew import Polynomial, Scalar, term


class MatrixBase(MatrixElement[Polynomial]):
    r"""
    The entries of an :class:`~sage_flatness.operators.matrix.OperatorMatrix`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D> = OperatorRing(t)
        sage: M = O.matrix([[D, 1], [0, t]])
        sage: M.degree(), M.adjoint().rows()
        (1, [[-D, 0], [1, t]])
    """

    def __init__(self, ring: Parent, rows: object, ncols: int | None = None) -> None:
        if isinstance(rows, list) and all(isinstance(row, list) for row in rows):
            # An entry that is a list or a pair is one operator, as in a pickle, and no further axis.
            rows = [[ring(x) if isinstance(x, list | tuple) else x for x in row] for row in rows]
        over, (entries, width) = OperatorEntries.of(ring), self._table(rows, ncols)
        self._become(over, over.read(entries), width)

    @classmethod
    def from_raw(cls, ring: Parent, rows: Rows[Polynomial], ncols: int) -> Self:
        """Return the matrix with these raw entries."""
        return cls._build(OperatorEntries.of(ring), [list(row) for row in rows], ncols)

    def from_lines(self, side: str, lines: Sequence[Line], width: int) -> Self:
        """Return the matrix over the same ring with these raw rows or columns."""
        result = self.from_raw(self._ring, lines, width)
        return result if side == "row" else result.transpose()

    def line_ring(self, side: str) -> SkewRing:
        """Return the raw ring that acts on rows or on columns."""
        return self._ring.skew if side == "row" else self._ring.skew.opposite

    def scalars(self) -> Iterator[Scalar]:
        """Yield the raw coefficients of all the entries."""
        return (c for row in self._rows for entry in row for c in entry)

    def __reduce__(self) -> Stored:
        rows = [[x._arguments() for x in row] for row in self.rows()]
        return stored_as(self._space.Element, self._ring, rows, self.ncols())

    def _combined(self, op: Operation, other: object, reflected: bool) -> Self:
        if other is None and op in (operator.add, operator.sub):
            warn("None is read as zero in a sum with a matrix")
            other = 0
        return super()._combined(op, other, reflected)

    def __call__(self, signals: object) -> list[Expression]:
        """Apply this matrix to a list of expressions."""
        if len(signals := as_vector(signals, "the signals")) != self.ncols():
            raise InputError(f"a {self.shape_text()} acts on {self.ncols()} signals, not on {len(signals)}")
        return [sum(x(f) for x, f in zip(row, signals)) for row in self.rows()]

    def degree(self) -> int:
        """Return the highest degree in ``D``, which is -1 for a zero matrix."""
        return max(map(reduction.degree, self._rows), default=-1)

    def subs(self, values: object = None, **by_name: object) -> Self:
        r"""
        Replace parameters and arbitrary functions in the coefficients.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.linear_crane().flat_output().Q().subs(L=2, g=10)
            [1/5*D^2 + 1]
            [  -1/10*D^2]
        """
        return type(self)(
            self._ring, [[x.subs(values, **by_name) for x in row] for row in self], self.ncols()
        )

    def adjoint(self) -> Self:
        """Return the transpose of the matrix of formal adjoints."""
        return type(self)(
            self._ring, [[x.adjoint() for x in column] for column in self.columns()], self.nrows()
        )

    def denominator(self) -> OperatorElement:
        r"""
        Return the monic polynomial in the delays that clears this matrix from the left.

        With one delay it is the least such polynomial.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: O.matrix([[delta^-1*D, (1 - delta)^-1]]).denominator()
            delta^2 - delta
        """
        return self._ring.delay_ring().wrap(term(self._ring.scalars.denominator(self.scalars())))

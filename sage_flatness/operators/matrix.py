r"""
Matrices of operators

Everything here rests on one algorithm: while the leading coefficient vectors of the rows are dependent
over `K(\delta)`, a combination of rows lowers the degree of one. A matrix is *hyper-regular* if rows and
columns can be transformed to an identity with zeros around it; it then has an inverse on its long side.
"""

from __future__ import annotations

from contextlib import suppress

from ..coefficients.residues import NoResidues
from ..core.threads import serial
from ..errors import InputError, NotHyperRegularError
from . import prolongation, reduction
from .diagonal import Diagonalizer
from .matrix_base import MatrixBase
from .prolongation import indices, varies_with_delays
from .reduction import Reducer
from .results import PivotRule, Reduction, chooser
from .skew import term


@serial
class OperatorMatrix(MatrixBase):
    r"""
    An immutable matrix over `K(\delta)[D]`, built by the ``matrix`` method of its ring.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D> = OperatorRing(t)
        sage: O.matrix([[1, D], [t, t*D + 1]]).inverse()
        [t*D + 2      -D]
        [     -t       1]
    """

    def _reducer(self, side: str, pivot: PivotRule = None) -> Reducer:
        reducer = Reducer(self.line_ring(side), self.lines(side))
        reducer.reduce(chooser(self._ring, side, pivot))
        return reducer

    def _reduced(self, side: str, pivot: PivotRule = None, trace: bool = False) -> Reduction[OperatorMatrix]:
        reducer = self._reducer(side, pivot)
        constant = all(reduction.degree(line) <= 0 for line in reducer.lines)
        result = Reduction.of(side, self, reducer, reducer.echelonize() if constant else reducer.nonzero())
        if trace:
            print(*result.steps(), sep="\n")
        return result

    def row_reduction(self, pivot: PivotRule = None, trace: bool = False) -> Reduction[OperatorMatrix]:
        r"""
        Return the reduction to rows of least degree, which is `(1; 0)` for a tall hyper-regular matrix.

        INPUT:

        - ``pivot`` -- how to choose among the steps that lower a degree: ``"first"``, ``"least_memory"``,
          ``"least_degree"``, or a function that takes the list of
          :class:`~sage_flatness.operators.results.ReductionStep` and returns one. The default reduces by
          low and short rows and avoids fractions, to keep coefficients small.
        - ``trace`` -- whether to print the steps

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: M = O.matrix([[D], [t*D + 2]])
            sage: result = M.row_reduction(pivot="first", trace=True)
            row 0 := -t*[row 0] + [row 1]
            row 1 := -t/2*D*[row 0] + [row 1]
            row 0 := -[row 0] + [row 1]
            row 1 := 1/2*[row 1]
            sage: result.transformation() * M
            [1]
            [0]
        """
        return self._reduced("row", pivot, trace)

    def column_reduction(self, pivot: PivotRule = None, trace: bool = False) -> Reduction[OperatorMatrix]:
        r"""
        Return the reduction to columns of least degree. The arguments are those of :meth:`row_reduction`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D> = OperatorRing(var("t"))
            sage: O.matrix([[D^2, D^2 + D]]).column_reduction().matrix()
            [D 0]
        """
        return self._reduced("column", pivot, trace)

    def leading_coefficient_matrix(self, row_wise: bool = True) -> OperatorMatrix:
        r"""
        Return the coefficients of the highest power of ``D`` in each row, or in each column.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: O.matrix([[t*D^2, D], [1, 2]]).leading_coefficient_matrix()
            [t 0]
            [1 2]
        """
        side, width = ("row", self.ncols()) if row_wise else ("column", self.nrows())
        lines = [[term(c) for c in reduction.leading_vector(line)] for line in self.lines(side)]
        return self.from_lines(side, lines, width)

    def echelon_form(
        self, transformation: bool = False
    ) -> OperatorMatrix | tuple[OperatorMatrix, OperatorMatrix]:
        r"""
        Return the reduced echelon form over `K(\delta)`, or the Hermite form if entries contain ``D``.

        With ``transformation``, return it together with the `U` for which it is `U M`, as Sage does.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: O.matrix([[delta, t], [delta^2, delta*t]]).echelon_form()
            [1 (t + 1)*delta^-1]
            [0                0]
        """
        reducer = Reducer(self._ring.skew, self.lines())
        result = Reduction.of("row", self, reducer, reducer.echelonize())
        return (result.matrix(), result.transformation()) if transformation else result.matrix()

    def smith_form(self) -> tuple[OperatorMatrix, OperatorMatrix, OperatorMatrix]:
        r"""
        Return the diagonal (Smith-Jacobson) form `S` with unimodular `U` and `V` such that `S = U M V`.

        With constant coefficients each entry divides the next. Otherwise all entries are 1 or 0 but one.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: M = O.matrix([[D, 0], [0, D + t]])
            sage: S, U, V = M.smith_form()
            sage: S[0, 0], S[1, 1].degree(), U*M*V == S
            (1, 2, True)
        """
        work = Diagonalizer(self._ring.skew, self.lines(), self.ncols())
        rows, columns = ([at[k] for at in work.pivots] for k in (0, 1))
        left, right = (
            Reduction.of("row", self, work.rows, rows),
            Reduction.of("column", self, work.columns, columns),
        )
        order = columns + [j for j in range(self.ncols()) if j not in columns]
        return left.matrix()[:, order], left.transformation(), right.transformation()

    def rank(self) -> int:
        r"""
        Return the number of independent rows, which is that of independent columns.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: O.matrix([[1, t], [D, D*t]]).rank(), O.matrix([[1, t], [D, t*D]]).rank()
            (1, 2)
        """
        if varies_with_delays(self._ring.skew, self.lines()):
            with suppress(NoResidues):
                wide = self if self.nrows() <= self.ncols() else self.adjoint()
                return prolongation.rank(self._ring.skew, wide.lines(), wide.ncols())
        return len(self._reducer("row" if self.nrows() <= self.ncols() else "column").nonzero())

    def _kernel(self, side: str) -> OperatorMatrix:
        reducer = self._reducer(side)
        n = len(reducer.lines)
        lines = reduction.replayed(reducer.ring, reducer.steps, reduction.identity(n))
        return self.from_lines(side, [line for line, image in zip(lines, reducer.lines) if not any(image)], n)

    def left_kernel(self) -> OperatorMatrix:
        r"""
        Return a matrix whose rows are a basis of the `v` with `v M = 0`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: O.matrix([[1], [t*D]]).left_kernel()
            [-t*D    1]
        """
        return self._kernel("row")

    def right_kernel(self) -> OperatorMatrix:
        r"""
        Return a matrix whose columns are a basis of the `v` with `M v = 0`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D> = OperatorRing(var("t"))
            sage: O.matrix([[1, -D]]).right_kernel()
            [D]
            [1]
        """
        return self._kernel("column")

    def is_hyper_regular(self) -> bool:
        r"""
        Return whether this matrix has a left or a right inverse.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: O.matrix([[D, D + t]]).is_hyper_regular(), O.matrix([[D, D*t]]).is_hyper_regular()
            (True, False)
        """
        if varies_with_delays(self._ring.skew, self.lines()):
            wide = self if self.nrows() <= self.ncols() else self.adjoint()
            with suppress(NoResidues):
                found = indices(self._ring.skew, wide.lines(), wide.ncols())
                return found.rank == wide.nrows() and not found.torsion()
        lines = self._reducer("row" if self.nrows() >= self.ncols() else "column").lines
        degrees = [d for d in map(reduction.degree, lines) if d >= 0]
        return degrees == [0] * min(self.dimensions())

    def is_unimodular(self) -> bool:
        r"""
        Return whether this matrix has an inverse on both sides.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D> = OperatorRing(var("t"))
            sage: O.matrix([[1, D], [0, 1]]).is_unimodular()
            True
        """
        return self.nrows() == self.ncols() and self.is_hyper_regular()

    def _inverse(self, side: str, pivot: PivotRule) -> OperatorMatrix:
        result, needed = self._reduced(side, pivot), self.ncols() if side == "row" else self.nrows()
        if result.rank() < needed:
            raise NotHyperRegularError(
                f"the {self.shape_text()} has rank {result.rank()}, and this inverse needs {needed}"
            )
        for line in result.matrix().lines(side):
            if reduction.degree(line) > 0:
                entries = [self._ring.wrap(x) for x in line]
                what = f"factor {entries[0]}" if len(entries) == 1 else f"{side} {entries}"
                raise NotHyperRegularError(f"{side} reduction leaves the {what}")
        transformation = result.transformation()
        return transformation[:needed, :] if side == "row" else transformation[:, :needed]

    def left_inverse(self, pivot: PivotRule = None) -> OperatorMatrix:
        r"""
        Return a matrix `L` with `L M = 1`, where `M` is this matrix.

        One exists exactly when `M` is hyper-regular and has no more columns than rows.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: M = O.matrix([[D], [t*D + 2]])
            sage: M.left_inverse() * M
            [1]

        A common right factor rules it out::

            sage: O.matrix([[D], [t*D]]).left_inverse()
            Traceback (most recent call last):
            ...
            NotHyperRegularError: row reduction leaves the factor D
        """
        return self._inverse("row", pivot)

    def right_inverse(self, pivot: PivotRule = None) -> OperatorMatrix:
        r"""
        Return a matrix `R` with `M R = 1`, where `M` is this matrix.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); O.<D> = OperatorRing(t)
            sage: M = O.matrix([[D, t]])
            sage: M * M.right_inverse()
            [1]
        """
        return self._inverse("column", pivot)

    def inverse(self, pivot: PivotRule = None) -> OperatorMatrix:
        r"""
        Return the inverse of a unimodular matrix.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: O.matrix([[delta, D], [0, 1]]).inverse()
            [delta^-1 -delta^-1*D]
            [       0           1]
        """
        if self.nrows() != self.ncols():
            raise InputError(f"a {self.shape_text()} is not square: use left_inverse or right_inverse")
        return self.left_inverse(pivot)

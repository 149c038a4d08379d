r"""
Vectors and matrices of forms, and of operators on forms

Entries multiply in the order in which they stand. A matrix of operators times a vector or a matrix of
forms applies the operators, so that ``mu*omega`` and ``M*omega`` read as they do on paper.
"""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterator
from typing import Any, Self

from sage.structure.element import Expression
from sage.structure.parent import Parent
from sage.structure.sage_object import SageObject

from ..coefficients.quotient import ONE
from ..core.arrays import as_list, is_array
from ..core.entry_rings import EntryRing, Rows
from ..core.matrices import MatrixElement
from ..core.matrix_spaces import is_matrix
from ..core.positions import SEVERAL, positions
from ..operators.entries import SkewEntries, is_operator_ring
from ..operators.matrix import OperatorMatrix
from ..storage import Stored, stored_as
from . import terms as calculus
from .element import GradedElement, read_items
from .form_operator import FormOperator
from .terms import Terms


class FormEntries(SkewEntries[Terms]):
    """Forms or operators. A product has the kind of its right factor, so that an operator acts on a form."""

    zero: Terms = {}
    one = calculus.scalar(ONE)

    def __init__(self, ring: Parent) -> None:
        super().__init__(ring)
        self._space = ring.jet_space()
        self._are_forms = ring is self._space.forms()

    def read(self, rows: Rows[object]) -> Rows[Terms]:
        return [[self.ring(x).value for x in row] for row in rows]

    def add(self, a: Terms, b: Terms) -> Terms:
        return calculus.add(a, b)

    def negative(self, a: Terms) -> Terms:
        return calculus.scale(-ONE, a)

    def multiply(self, a: Terms, b: Terms) -> Terms:
        return self._space.chart.compose(a, b, apply=self._are_forms)

    def join(self, other: Self) -> Self:
        self._space.require_same(other.ring)
        return other if self._are_forms else self

    def of_product(self, right: Self) -> Self:
        return right

    def widened(self, source: Parent | type) -> Self:
        are_operators = is_operator_ring(source) or getattr(source, "Element", None) is FormOperator
        return self.of(self._space.operators()) if are_operators else self


class FormMatrix(MatrixElement[Terms]):
    r"""
    An immutable matrix of forms or of operators, built by the ``matrix`` method of their parent.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens(); D = J.operators().gen()
        sage: M = J.operators().matrix([[1, x*D], [0, 1]])
        sage: M * J.d([x, y])
        (dx + x*dy', dy)
        sage: -M.inverse() * M.exterior_derivative()
        [0 -dx∧D]
        [0     0]
        sage: M.nrows(), M.ncols(), M.dimensions(), M.base_ring() is M.jet_space().operators()
        (2, 2, (2, 2), True)
        sage: M.rows(), M.transpose().rows() == M.columns(), M.list()
        ([[1, x*D], [0, 1]], True, [1, x*D, 0, 1])
        sage: M.wedge(M).subs({x: sin(y)^2 + cos(y)^2}).simplify()
        [1 2*D]
        [0   1]
        sage: J.d([x, y]).time_derivative().substitute({x: 3, y: 1}).is_zero()
        True
    """

    _precedence = 1

    def __init__(self, ring: Parent, rows: object, ncols: int | None = None) -> None:
        over, (entries, width) = FormEntries.of(ring), self._table(rows, ncols)
        self._become(over, over.read(entries), width)

    def _rearranged(self, rows: Rows[Terms], ncols: int, over: EntryRing[Terms] | None = None) -> FormMatrix:
        return FormMatrix._build(over or self._over, rows, ncols)

    def _map(self, image: Callable[[GradedElement], object]) -> Self:
        return self._space.wrap(self._over.read([list(map(image, row)) for row in self.rows()]))

    def _beside(self, other: object) -> tuple[Self, Self]:
        self.jet_space().require_same(other)
        return super()._beside(other)

    def __reduce__(self) -> Stored:
        return stored_as(FormMatrix, self._ring, self.rows(), self.ncols())

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self._ring.jet_space()

    def holds_operators(self) -> bool:
        """Return whether the entries are operators, and not forms."""
        return self._ring is self.jet_space().operators()

    def wedge(self, other: object) -> FormMatrix:
        """Return the product ``self*other``."""
        return self * other

    def __call__(self, forms: object) -> FormMatrix:
        """Apply this matrix to a vector or a list of forms."""
        return self * (forms if isinstance(forms, FormMatrix) else self.jet_space().forms().vector(forms))

    def exterior_derivative(self) -> Self:
        """Return the exterior derivative of each entry; for operators, the extended one."""
        return self._map(lambda x: x.exterior_derivative())

    def time_derivative(self, order: int = 1) -> Self:
        """Return the time derivative of each entry."""
        return self._map(lambda x: x.time_derivative(order))

    def subs(self, values: object) -> Self:
        """Substitute in each entry, as :meth:`~sage_flatness.forms.element.GradedElement.subs` does."""
        replacement = self.jet_space().replacement(values)
        return self._map(lambda x: self._ring.wrap(replacement(x.value)))

    substitute = subs

    def simplify(self) -> Self:
        """Return the same matrix with each coefficient in its shortest known form."""
        return self._map(lambda x: x.simplify())

    def operator_matrix(self) -> OperatorMatrix:
        r"""
        Return a matrix of degree 0 over an :class:`~sage_flatness.OperatorRing`, with all its reductions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
            sage: J.operators().matrix([[D, x]]).operator_matrix().column_reduction().matrix()
            [1 0]
        """
        ring = self.jet_space().operators()
        rows = [[ring(x).linear_operator() for x in row] for row in self.rows()]
        return self.jet_space().operator_ring().matrix(rows, self.ncols())

    def is_unimodular(self) -> bool:
        r"""
        Return whether this matrix of degree 0 has an inverse.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
            sage: J.operators().matrix([[x, D], [0, 1]]).is_unimodular()
            True
        """
        return self.operator_matrix().is_unimodular()

    def inverse(self) -> FormMatrix:
        """Return the inverse of a unimodular matrix of degree 0."""
        return FormMatrix(self._ring, self.operator_matrix().inverse())


class FormVector(FormMatrix):
    r"""
    A column of forms or of operators, built by the ``vector`` method of their parent.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
        sage: omega = J.d([x*y, y]); omega[0], len(omega)
        (y*dx + x*dy, 2)
    """

    def __init__(self, ring: Parent, entries: object) -> None:
        super().__init__(ring, [[x] for x in read_items(entries, "a vector")], 1)

    @staticmethod
    def _table(rows: object, ncols: object = None) -> tuple[Rows[object], int]:
        if is_array(rows):
            rows = items = as_list(rows, "a vector")
            if not any(map(is_matrix, items)):
                return [[x] for x in items], 1
        return FormMatrix._table(rows, ncols)

    @staticmethod
    def _shape_text(nrows: int, ncols: int, plural: bool = False) -> str:
        return f"vector{'s' * plural} of length {nrows}"

    def _read_beside(self, rows: Rows[object], ncols: int, source: object) -> tuple[Self, Self]:
        read = super()._read_beside(rows, ncols, source)[1]
        return self, self._build(read._over, read._rows, 1) if ncols == 1 else read

    def __reduce__(self) -> Stored:
        return stored_as(FormVector, self._ring, self.list())

    def __len__(self) -> int:
        return self.nrows()

    def __iter__(self) -> Iterator[GradedElement]:
        return iter(self.list())

    def __getitem__(self, key: object) -> Any:
        if isinstance(key, tuple):
            return super().__getitem__(key)
        found = [self._rows[i] for i in positions(key, len(self))]
        return self._build(self._over, found, 1) if isinstance(key, SEVERAL) else self._ring.wrap(*found[0])

    def _repr_(self) -> str:
        return f"({', '.join(map(repr, self))})"

    def integrate(self) -> builtins.list[Expression]:
        r"""
        Return the potential of each entry.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.d([x*y, y]).integrate()
            [x(t)*y(t), y(t)]
        """
        return [self.jet_space().forms()(x).integrate() for x in self]

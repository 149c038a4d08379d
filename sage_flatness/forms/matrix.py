r"""
Vectors and matrices of forms, and of operators on forms

Entries multiply in the order in which they stand. A matrix of operators times a vector or a matrix of
forms applies the operators, so that ``mu*omega`` and ``M*omega`` read as they do on paper.
"""

from __future__ import annotations

import builtins
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

from sage.structure.element import Expression
from sage.structure.parent import Parent
from sage.structure.sage_object import SageObject

from ..core.arrays import as_list, is_array
from ..errors import InputError
from ..operators.element import OperatorElement
from ..operators.grid import Grid, is_matrix, is_null, positions, read_rows
from ..operators.matrix import OperatorMatrix
from ..storage import Stored, stored_as
from .element import GradedElement, read_items
from .form_operator import FormOperator
from .terms import Terms


class FormMatrix(Grid[Terms]):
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

    def __init__(self, ring: Parent, rows: object, ncols: int | None = None) -> None:
        entries, self._ncols = read_rows(rows, ncols)
        self._ring, self._rows = ring, [[ring(x).value for x in row] for row in entries]

    def _like(self, ring: Parent, rows: Iterable[Iterable[object]]) -> Self:
        return self.from_raw(ring, [[ring(x).value for x in row] for row in rows], self._ncols)

    def _rearranged(self, rows: Sequence[Sequence[Terms]], ncols: int) -> FormMatrix:
        return FormMatrix.from_raw(self._ring, rows, ncols)

    def _map(self, image: Callable[[GradedElement], object], ring: Parent | None = None) -> Self:
        return self._like(self._ring if ring is None else ring, (map(image, row) for row in self.rows()))

    def __reduce__(self) -> Stored:
        return stored_as(FormMatrix, self._ring, self.rows(), self._ncols)

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self._ring.jet_space()

    def holds_operators(self) -> bool:
        """Return whether the entries are operators, and not forms."""
        return self._ring is self.jet_space().operators()

    def shape_text(self) -> str:
        """Return the shape as it stands in a message."""
        return f"{self.nrows()} x {self._ncols} matrix"

    def _operand(self, other: object) -> FormMatrix:
        if isinstance(other, OperatorMatrix):
            return FormMatrix(self.jet_space().operators(), other)
        self.jet_space().require_same(other)
        return other if isinstance(other, FormMatrix) else FormMatrix(self._ring, other)

    def __add__(self, other: object) -> FormMatrix:
        if is_null(other):
            return self
        if not is_matrix(other):
            if self.nrows() != self._ncols:
                raise InputError(f"cannot add {other} to a {self.shape_text()}")
            other = self._ring.identity_matrix(self._ncols) * other
        other = self._operand(other)
        if self.dimensions() != other.dimensions():
            raise InputError(f"cannot add a {self.shape_text()} and a {other.shape_text()}")
        rows = [[a + b for a, b in zip(p, q)] for p, q in zip(self.rows(), other.rows())]
        return self._like(self._ring if self.holds_operators() else other._ring, rows)

    __radd__ = __add__

    def __mul__(self, other: object) -> FormMatrix:
        if not is_matrix(other):
            raises = isinstance(other, FormOperator | OperatorElement)
            factor = self.jet_space().operators()(other) if raises else other
            return self._map(lambda x: x * factor, self.jet_space().operators() if raises else None)
        other = self._operand(other)
        if self._ncols != other.nrows():
            raise InputError(f"cannot multiply a {self.shape_text()} by a {other.shape_text()}")
        zero, columns = other._ring.zero(), other.columns()
        rows = [[sum((a.wedge(b) for a, b in zip(p, q)), zero) for q in columns] for p in self.rows()]
        return other._like(other._ring, rows)

    def __rmul__(self, other: object) -> FormMatrix:
        if is_matrix(other):
            return self._operand(other) * self
        self.jet_space().require_same(other)
        return self._map(self.jet_space().operators()(other).wedge)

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
        return self.jet_space().operator_ring().matrix(rows, self._ncols)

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

    __invert__ = inverse

    def list(self) -> builtins.list[GradedElement]:
        """Return the entries, row after row."""
        return [x for row in self.rows() for x in row]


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

    def _operand(self, other: object) -> FormMatrix:
        is_flat = is_array(other) and not any(map(is_matrix, other := as_list(other, "a vector")))
        return FormVector(self._ring, other) if is_flat else super()._operand(other)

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
        return (
            self.from_raw(self._ring, found, 1)
            if isinstance(key, slice | list | range)
            else self._ring.wrap(*found[0])
        )

    def _repr_(self) -> str:
        return f"({', '.join(map(repr, self))})"

    def shape_text(self) -> str:
        """Return the shape as it stands in a message."""
        return f"vector of length {len(self)}"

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

r"""
Vectors and matrices of forms, and of operators on forms

Entries multiply in the order in which they stand. A matrix of operators times a vector or a matrix of
forms applies the operators, so that ``mu*omega`` and ``M*omega`` read as they do on paper.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from sage.misc.latex import latex
from sage.structure.sage_object import SageObject

from ..errors import InputError, InputTypeError
from ..operators.element import OperatorElement
from ..operators.matrix import OperatorMatrix
from ..operators.matrix_base import rows_of
from ..storage import Immutable, stored_as
from .form_operator import FormOperator


def _is_scalar(x: Any) -> bool:
    return not (hasattr(x, "ncols") or isinstance(x, list | tuple))


class FormMatrix(Immutable, SageObject):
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

    def __init__(self, ring: Any, rows: Any, ncols: int | None = None) -> None:
        rows, self._ncols = rows_of(rows, ncols)
        self._ring = ring
        self._rows = [[ring(x) for x in row] for row in rows]

    def _like(self, ring: Any, rows: list[list[Any]]) -> Any:
        return FormMatrix(ring, rows, self._ncols)

    def _map(self, image: Callable[[Any], Any], ring: Any = None) -> Any:
        return self._like(self._ring if ring is None else ring, [list(map(image, row)) for row in self._rows])

    def __reduce__(self) -> tuple[Any, ...]:
        return stored_as(FormMatrix, self._ring, self._rows, self._ncols)

    def base_ring(self) -> Any:
        """Return the parent of the entries."""
        return self._ring

    def jet_space(self) -> Any:
        """Return the jet space."""
        return self._ring.jet_space()

    def holds_operators(self) -> bool:
        """Return whether the entries are operators, and not forms."""
        return self._ring is self.jet_space().operators()

    def nrows(self) -> int:
        """Return the number of rows."""
        return len(self._rows)

    def ncols(self) -> int:
        """Return the number of columns."""
        return self._ncols

    def dimensions(self) -> tuple[int, int]:
        """Return the numbers of rows and of columns."""
        return self.nrows(), self._ncols

    def shape_text(self) -> str:
        """Return the shape as it stands in a message."""
        return f"{self.nrows()} x {self._ncols} matrix"

    def rows(self) -> list[list[Any]]:
        """Return the rows as lists."""
        return [list(row) for row in self._rows]

    def columns(self) -> list[list[Any]]:
        """Return the columns as lists."""
        return [[row[j] for row in self._rows] for j in range(self._ncols)]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.rows())

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, tuple):
            return self[key, :] if isinstance(key, slice) else list(self._rows[key])
        if not any(isinstance(k, slice) for k in key):
            return self._rows[key[0]][key[1]]
        rows, columns = (range(n)[k] if isinstance(k, slice) else [k] for k, n in zip(key, self.dimensions()))
        return FormMatrix(self._ring, [[self._rows[i][j] for j in columns] for i in rows], len(columns))

    def _repr_(self) -> str:
        texts = [list(map(repr, row)) for row in self._rows]
        widths = [max(map(len, column)) for column in zip(*texts)]
        return "\n".join(f"[{' '.join(map(str.rjust, row, widths))}]" for row in texts) or "[]"

    def _latex_(self) -> str:
        rows = r" \\ ".join(" & ".join(map(latex, row)) for row in self._rows)
        return rf"\left(\begin{{array}}{{{'c' * self._ncols}}} {rows} \end{{array}}\right)"

    def _operand(self, other: Any) -> FormMatrix:
        if isinstance(other, OperatorMatrix):
            return FormMatrix(self.jet_space().operators(), other)
        self.jet_space().require_same(other)
        return other if isinstance(other, FormMatrix) else FormMatrix(self._ring, other)

    def __add__(self, other: Any) -> Any:
        if _is_scalar(other):
            if not other:
                return self
            if self.nrows() != self._ncols:
                raise InputError(f"cannot add {other} to a {self.shape_text()}")
            other = self._ring.identity_matrix(self._ncols) * other
        other = self._operand(other)
        if self.dimensions() != other.dimensions():
            raise InputError(f"cannot add a {self.shape_text()} and a {other.shape_text()}")
        rows = [[a + b for a, b in zip(p, q)] for p, q in zip(self._rows, other._rows)]
        return self._like(self._ring if self.holds_operators() else other._ring, rows)

    __radd__ = __add__

    def __neg__(self) -> Any:
        return self._map(lambda x: -x)

    def __sub__(self, other: Any) -> Any:
        return -(-self + other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if _is_scalar(other):
            raises = isinstance(other, FormOperator | OperatorElement)
            factor = self.jet_space().operators()(other) if raises else other
            return self._map(lambda x: x * factor, factor.parent() if raises else None)
        other = self._operand(other)
        if self._ncols != other.nrows():
            raise InputError(f"cannot multiply a {self.shape_text()} by a {other.shape_text()}")
        zero, columns = other._ring.zero(), other.columns()
        rows = [[sum((a.wedge(b) for a, b in zip(p, q)), zero) for q in columns] for p in self._rows]
        return other._like(other._ring, rows)

    def __rmul__(self, other: Any) -> Any:
        if not _is_scalar(other):
            return self._operand(other) * self
        self.jet_space().require_same(other)
        return self._map(self.jet_space().operators()(other).wedge)

    def wedge(self, other: Any) -> Any:
        """Return the product ``self*other``."""
        return self * other

    def __call__(self, forms: Any) -> Any:
        """Apply this matrix to a vector or a list of forms."""
        return self * (forms if isinstance(forms, FormMatrix) else self.jet_space().forms().vector(forms))

    def __truediv__(self, other: Any) -> Any:
        return self * ~self._ring(other)

    def __eq__(self, other: object) -> bool:
        try:
            return (self - other).is_zero()
        except (InputError, InputTypeError):
            return False

    def __hash__(self) -> int:
        return hash(tuple(map(tuple, self._rows)))

    def __bool__(self) -> bool:
        return any(map(any, self._rows))

    def is_zero(self) -> bool:
        """Return whether every entry is zero."""
        return not self

    def transpose(self) -> FormMatrix:
        """Return the transpose."""
        return FormMatrix(self._ring, self.columns(), self.nrows())

    def exterior_derivative(self) -> Any:
        """Return the exterior derivative of each entry; for operators, the extended one."""
        return self._map(lambda x: x.exterior_derivative())

    def time_derivative(self, order: int = 1) -> Any:
        """Return the time derivative of each entry."""
        return self._map(lambda x: x.time_derivative(order))

    def subs(self, values: Any) -> Any:
        """Substitute in each entry, as :meth:`~sage_flatness.forms.element.GradedElement.subs` does."""
        replacement = self.jet_space().replacement(values)
        return self._map(lambda x: self._ring.wrap(replacement(x.value)))

    substitute = subs

    def simplify(self) -> Any:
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
        rows = [[ring(x).linear_operator() for x in row] for row in self._rows]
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

    def list(self) -> Any:
        """Return the entries, row after row."""
        return [x for row in self._rows for x in row]


class FormVector(FormMatrix):
    r"""
    A column of forms or of operators, built by the ``vector`` method of their parent.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
        sage: omega = J.d([x*y, y]); omega[0], len(omega)
        (y*dx + x*dy, 2)
    """

    def __init__(self, ring: Any, entries: Any) -> None:
        if not hasattr(entries, "__len__") or isinstance(entries, str):
            raise InputTypeError(f"a vector is given as a list of its entries, not as {entries!r}")
        super().__init__(ring, [[x] for x in entries], 1)

    def _like(self, ring: Any, rows: list[list[Any]]) -> FormVector:
        return FormVector(ring, [x for (x,) in rows])

    def _operand(self, other: Any) -> FormMatrix:
        is_flat = isinstance(other, list | tuple) and all(map(_is_scalar, other))
        return FormVector(self._ring, other) if is_flat else super()._operand(other)

    def __reduce__(self) -> tuple[Any, ...]:
        return stored_as(FormVector, self._ring, self.list())

    def __len__(self) -> int:
        return self.nrows()

    def __iter__(self) -> Iterator[Any]:
        return iter(self.list())

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            return super().__getitem__(key)
        return FormVector(self._ring, self.list()[key]) if isinstance(key, slice) else self._rows[key][0]

    def _repr_(self) -> str:
        return f"({', '.join(map(repr, self))})"

    def shape_text(self) -> str:
        """Return the shape as it stands in a message."""
        return f"vector of length {len(self)}"

    def integrate(self) -> list[Any]:
        r"""
        Return the potential of each entry.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.d([x*y, y]).integrate()
            [x(t)*y(t), y(t)]
        """
        return [self.jet_space().forms()(x).integrate() for x in self]

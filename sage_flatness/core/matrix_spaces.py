r"""
Spaces of matrices

Sage's own matrix spaces bring algorithms that need commuting entries, and rings that are fixed beforehand.
These are the parents of the matrices of operators, of forms and of rational functions.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import lru_cache
from itertools import cycle, islice
from typing import Any, TypeAlias

from sage.categories.action import Action
from sage.categories.bimodules import Bimodules
from sage.categories.rings import Rings
from sage.matrix.matrix_space import MatrixSpace as SageMatrixSpace
from sage.misc.latex import latex
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.structure.coerce_exceptions import CoercionException
from sage.structure.dynamic_class import DynamicMetaclass
from sage.structure.element import Element, Expression, ModuleElement
from sage.structure.parent import Parent
from sage.structure.unique_representation import UniqueRepresentation

from ..errors import InputError, InputTypeError
from ..storage import Stored, stored_as
from .arrays import is_array
from .entry_rings import EntryRing, Rows
from .threads import serial

Operation: TypeAlias = Callable[[Element, Element], Element]


def is_matrix(x: object) -> bool:
    """Return whether an operand is a matrix, a vector or a list, and no scalar."""
    return is_array(x) or (isinstance(x, Element) and isinstance(x.parent(), MatrixSpace))


def is_null(x: object) -> bool:
    """Return whether an operand is the scalar zero, which may be added to a matrix of any shape."""
    if isinstance(x, Expression):
        return x.is_trivial_zero()
    return not (is_matrix(x) or x is None or isinstance(x, str | dict) or x)


class _Mixing(Action):
    """An operation whose operands stay in their own parents, or must be read before theirs is known."""

    def __init__(self, other: Parent, space: MatrixSpace, other_on_left: bool, op: Operation) -> None:
        Action.__init__(self, other, space, other_on_left, op)

    def _act_(self, other: object, matrix: ModuleElement) -> object:
        return matrix._combined(self.operation(), other, self.is_left())

    def codomain(self) -> Parent:
        op = operator.mul if self.operation() is operator.truediv else self.operation()
        return self.domain().zero()._combined(op, self.actor().zero(), self.is_left()).parent()


@serial
class MatrixSpace(UniqueRepresentation, Parent):
    r"""
    The matrices of one shape over one ring: a module on both sides, and a ring if they are square.

    It is the ``parent()`` of a matrix of operators, of forms or of rational functions. Sage's own matrices
    coerce into it, and so do scalars if it is square.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D> = OperatorRing(t)
        sage: space = O.matrix([[D, 1], [0, t]]).parent(); space
        Space of 2 x 2 matrices over Operators in D over Field of coefficients in t
        sage: space(D) + matrix(QQ, [[0, 1/2], [0, 0]])
        [D 1/2]
        [0   D]
        sage: space in Rings(), space.one() + space.zero() == 1, space.random_element() in space
        (True, True, True)
        sage: space.nrows(), space.ncols(), space.dims()
        (2, 2, (2, 2))
    """

    def __init__(self, kind: type[ModuleElement], entry_ring: EntryRing[Any], nrows: int, ncols: int) -> None:
        self.Element, self.entry_ring, self._dims = kind, entry_ring, (nrows, ncols)
        category = Bimodules(entry_ring.ring, entry_ring.ring)
        Parent.__init__(
            self, base=entry_ring.ring, category=category & Rings() if nrows == ncols else category
        )

    def __reduce__(self) -> Stored:
        return stored_as(space_v1, space_of(self.Element, self.entry_ring, 1, 1).an_element(), *self._dims)

    def _repr_(self) -> str:
        shape = self.Element._shape_text(*self._dims, plural=True)
        return f"Space of {shape} over {self.entry_ring.description()}"

    def _latex_(self) -> str:
        return (
            rf"\mathrm{{Mat}}_{{{self.nrows()} \times {self.ncols()}}}\left({latex(self.base_ring())}\right)"
        )

    def wrap(self, rows: Rows[Any]) -> ModuleElement:
        """Return the matrix with these raw entries."""
        return self.element_class.__new__(self.element_class)._place(self, rows)

    def diagonal(self, value: object) -> ModuleElement:
        """Return the matrix with a raw value on its diagonal."""
        zero, columns = self.entry_ring.zero, range(self.ncols())
        return self.wrap([[value if i == j else zero for j in columns] for i in range(self.nrows())])

    def over(self, entry_ring: EntryRing[Any]) -> MatrixSpace:
        """Return the space of this shape over another ring."""
        return space_of(self.Element, entry_ring, *self._dims)

    def _element_constructor_(self, x: Element) -> ModuleElement:
        ring = self.entry_ring
        if not is_matrix(x):
            if self.nrows() != self.ncols() and not is_null(x):
                raise InputTypeError(f"{x!r:.200} is a scalar, and the matrices are not square in {self}")
            return self.diagonal(ring.read([[x]])[0][0])
        is_kindred = not is_array(x) and type(x.parent().entry_ring) is type(ring)
        rows, width = (x.lines(), x.ncols()) if is_kindred else self.Element._table(x)
        if (len(rows), width if rows else self.ncols()) != self._dims:
            raise InputError(f"a {len(rows)} x {width} matrix is not in {self}")
        return self.wrap(ring.converted(rows, x.parent().entry_ring) if is_kindred else ring.read(rows))

    def _entries_of(self, source: Parent | type) -> EntryRing[Any] | Parent | type | None:
        """Return the ring of the entries of matrices of this shape, or of scalars that can stand for some."""
        if isinstance(source, MatrixSpace):
            return source.entry_ring if source.dims() == self._dims else None
        if isinstance(source, SageMatrixSpace):
            return source.base_ring() if source.dims() == self._dims else None
        return source if self.nrows() == self.ncols() else None

    def _coerce_map_from_(self, source: Parent | type) -> Callable[[Parent, object], Element] | bool:
        entries = self._entries_of(source)
        return entries is not None and self.entry_ring.holds(entries) and coerced

    def _pushout_(self, other: Parent) -> MatrixSpace:
        # Were this to decline, Sage would build its own matrices with ours as their entries.
        ring, entries = self.entry_ring, self._entries_of(other)
        try:
            if isinstance(entries, type(ring)):
                return self.over(ring.join(entries))
            if isinstance(entries, Parent) and (found := ring.join(ring.widened(entries))).holds(entries):
                return self.over(found)
        except InputError as error:
            raise CoercionException(error) from None
        raise CoercionException(f"no space holds both {self} and {other}")

    def _get_action_(self, other: Parent | type, op: Operation, self_on_left: bool) -> Action | None:
        if not isinstance(other, Parent):
            return None
        is_ours = isinstance(other, MatrixSpace)
        if is_ours and self_on_left and other.Element._precedence > self.Element._precedence:
            return None
        if op in (operator.mul, operator.truediv) or (op in (operator.add, operator.sub) and not is_ours):
            return _Mixing(other, self, not self_on_left, op)
        return None

    def _filled(self, start: int) -> ModuleElement:
        values = islice(cycle(self.entry_ring.samples()), start, None)
        return self.wrap([list(islice(values, self.ncols())) for _ in range(self.nrows())])

    def _an_element_(self) -> ModuleElement:
        return self._filled(0)

    def some_elements(self) -> list[ModuleElement]:
        """Return a few elements, for Sage's ``TestSuite``."""
        return [self.zero(), *map(self._filled, range(3))]

    def random_element(self) -> ModuleElement:
        """Return a matrix of random elements of the base ring."""
        draw = self.base_ring().random_element
        return self.wrap(
            self.entry_ring.read([[draw() for _ in range(self.ncols())] for _ in range(self.nrows())])
        )

    def characteristic(self) -> Integer:
        """Return that of the entries, or 1 if there are none."""
        return ZZ(0 in self._dims)

    def is_exact(self) -> bool:
        """Return ``True``."""
        return True

    def zero(self) -> ModuleElement:
        """Return the zero matrix."""
        return self.diagonal(self.entry_ring.zero)

    def one(self) -> ModuleElement:
        """Return the identity matrix."""
        if self.nrows() != self.ncols():
            raise InputTypeError(f"there is no identity matrix in {self}")
        return self.diagonal(self.entry_ring.one)

    def nrows(self) -> int:
        """Return the number of rows."""
        return self._dims[0]

    def ncols(self) -> int:
        """Return the number of columns."""
        return self._dims[1]

    def dims(self) -> tuple[int, int]:
        """Return the numbers of rows and of columns."""
        return self._dims


def coerced(target: Parent, x: object) -> Element:
    """An expression coerces only if it lies in the target. A comparison takes a ``TypeError`` for a no."""
    try:
        return target._element_constructor_(x)
    except InputError as error:
        raise InputTypeError(str(error)) from None


def space_of(kind: type, entry_ring: EntryRing[Any], nrows: int, ncols: int) -> MatrixSpace:
    """Return the space for a class of matrices, or for the class that Sage derives from it."""
    kind = kind.__bases__[0] if isinstance(kind, DynamicMetaclass) else kind
    return _kept_space(kind, entry_ring, int(nrows), int(ncols))


# Sage forgets a parent, and all its coercions, with its last element.
_kept_space: Callable[..., MatrixSpace] = lru_cache(maxsize=4096)(MatrixSpace)


def space_v1(sample: ModuleElement, nrows: int, ncols: int) -> MatrixSpace:
    """Return a stored space."""
    return space_of(type(sample), sample.parent().entry_ring, nrows, ncols)

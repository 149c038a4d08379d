"""What a matrix needs to know about its entries. Each kind of matrix has a subclass."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from functools import reduce
from typing import Generic, Self, TypeAlias, TypeVar

from sage.structure.element import RingElement
from sage.structure.parent import Parent

from .scalars import whole_number

V = TypeVar("V")  # the raw value of an entry
Rows: TypeAlias = Sequence[Sequence[V]]


class EntryRing(ABC, Generic[V]):
    """Arithmetic on the raw values of a ring, and the relations of that ring to others of its kind."""

    ring: Parent
    zero: V
    one: V
    #: Equal for rings that are interchangeable.
    key: Hashable

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, type(self)) and self.key == other.key)

    def __hash__(self) -> int:
        return hash(self.key)

    @abstractmethod
    def wrap(self, x: V) -> RingElement:
        """Return the element of the ring."""

    @abstractmethod
    def read(self, rows: Rows[object]) -> Rows[V]:
        """Return the raw values for a user's entries."""

    @abstractmethod
    def add(self, a: V, b: V) -> V: ...

    @abstractmethod
    def negative(self, a: V) -> V: ...

    @abstractmethod
    def multiply(self, a: V, b: V) -> V: ...

    @abstractmethod
    def holds(self, source: EntryRing[V] | Parent | type) -> bool:
        """Return whether another ring coerces into this one."""

    @abstractmethod
    def join(self, other: Self) -> Self:
        """Return the least ring that holds both, or raise an error that says why there is none."""

    @abstractmethod
    def widened(self, source: Parent | type) -> Self:
        """Return the ring in which to read elements of one of Sage's parents beside ours."""

    def converted(self, rows: Rows[V], source: Self) -> Rows[V]:
        """Return the raw values here for those of another ring."""
        return self.read([list(map(source.wrap, row)) for row in rows])

    def of_product(self, right: Self) -> Self:
        """Return the ring of the products of these entries with others on their right."""
        return self.join(right)

    def product(self, left: Rows[V], right: Rows[V], ncols: int) -> Rows[V]:
        """Return the product of two matrices."""
        add, multiply = self.add, self.multiply
        terms = ([(a, line) for a, line in zip(row, right) if a] for row in left)
        return [
            [reduce(add, (multiply(a, b[j]) for a, b in row if b[j]), self.zero) for j in range(ncols)]
            for row in terms
        ]

    def exponent(self, given: object) -> int:
        """Read the power to which a matrix is raised."""
        return whole_number(given, "the exponent")

    def check_squaring(self, rows: Rows[V], remaining: int) -> None:
        """Stand before each of the remaining squarings that lead to a power."""

    def check_thread(self) -> None:
        """Stand before any work on the values."""

    def shown(self, x: V) -> RingElement:
        """Return what is printed for a value."""
        return self.wrap(x)

    def samples(self) -> list[V]:
        """Return a few values. A matrix of the first one tells this ring from all others."""
        return [*self.read([[self.ring.an_element(), *self.ring.some_elements()]])[0]]

    def description(self) -> str:
        return repr(self.ring)

"""Gaussian elimination on sparse vectors, over any field or skew field.

Combinations have their coefficients on the left; the opposite of a skew field puts them on the right.
"""

import operator
from collections.abc import Callable, Hashable, Iterable, Sequence
from copy import copy
from typing import Any, Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar

T = TypeVar("T")  # an element of the field
#: Entries by position. A position is a number, a coordinate or anything else that the caller chooses.
Sparse: TypeAlias = dict[Any, T]


class Field(Protocol[T]):
    """The arithmetic of some values, which have their own ``-x``."""

    one: T

    def add(self, a: T, b: T, /) -> T: ...
    def sub(self, a: T, b: T, /) -> T: ...
    def mul(self, a: T, b: T, /) -> T: ...
    def inverse(self, a: T, /) -> T: ...
    def is_zero(self, a: T, /) -> bool: ...
    def cost(self, a: T, /) -> Any:
        """Return a key that is least for the best pivot."""


class Operators(Generic[T]):
    """The field of values that have Python's operators."""

    def __init__(self, one: T, cost: Callable[[T], float], is_zero: Callable[[T], bool] = operator.not_):
        self.one, self.cost, self.is_zero = one, cost, is_zero

    add: Callable[[T, T], T] = staticmethod(operator.add)
    sub: Callable[[T, T], T] = staticmethod(operator.sub)
    mul: Callable[[T, T], T] = staticmethod(operator.mul)
    inverse: Callable[[T], T] = staticmethod(operator.invert)  # type: ignore[assignment]


class _Row(NamedTuple, Generic[T]):
    inverse: T  # of the pivot
    others: Sparse[T]
    key: int
    taken: Sparse[T]  # the multiples of earlier rows that were taken off the vector, by their pivots


class Span(Generic[T]):
    """The span of the vectors added so far. A vector is a list, or a dictionary from positions to entries.

    ``pivot`` picks a position among the entries that are left of a vector. The default is the cheapest, and
    the first of those in a list.
    """

    def __init__(self, field: Field[T], pivot: Callable[[Sparse[T]], Hashable] | None = None) -> None:
        self._field, self._pivot = field, pivot
        self._rows: Sparse[_Row[T]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def pivots(self) -> list[Any]:
        """Return the position of the pivot of each independent vector, in the order of adding."""
        return list(self._rows)

    def extended(self, vectors: Iterable[Sparse[T] | Sequence[T]]) -> Self:
        """Return the span with some more vectors, and leave this one as it is."""
        result = copy(self)
        result._rows = dict(self._rows)
        for vector in vectors:
            result.add(vector)
        return result

    def _subtract(self, vector: Sparse[T], factor: T, row: Sparse[T]) -> None:
        sub, mul = self._field.sub, self._field.mul
        for j, x in row.items():
            vector[j] = sub(vector[j], mul(factor, x)) if j in vector else -mul(factor, x)  # type: ignore[operator]

    def _reduced(self, vector: Sparse[T] | Sequence[T]) -> tuple[Sparse[T], Sparse[T]]:
        is_zero, taken = self._field.is_zero, {}
        rest = dict(vector) if isinstance(vector, dict) else {j: x for j, x in enumerate(vector) if x}
        for j, row in self._rows.items():
            if j in rest and not is_zero(lead := rest.pop(j)):
                taken[j] = self._field.mul(lead, row.inverse)
                self._subtract(rest, taken[j], row.others)
        entries = rest.items() if isinstance(vector, dict) else sorted(rest.items())
        return {j: x for j, x in entries if not is_zero(x)}, taken

    def remainder(self, vector: Sparse[T] | Sequence[T]) -> Sparse[T]:
        """Return what is left of a vector, which is nothing exactly if it lies in the span."""
        return self._reduced(vector)[0]

    def _by_key(self, taken: Sparse[T]) -> dict[int, T]:
        result = {}
        for j, row in reversed(self._rows.items()):
            if j in taken and not self._field.is_zero(taken[j]):
                result[row.key] = taken[j]
                self._subtract(taken, taken[j], row.taken)
        return result

    def express(self, vector: Sparse[T] | Sequence[T]) -> dict[int, T] | None:
        """Return the coefficients, by key, that combine the added vectors to this one, if there are any."""
        rest, taken = self._reduced(vector)
        return None if rest else self._by_key(taken)

    def _append(self, rest: Sparse[T], taken: Sparse[T], key: int) -> bool:
        if not rest:
            return False
        j = self._pivot(rest) if self._pivot else min(rest, key=lambda j: self._field.cost(rest[j]))
        self._rows[j] = _Row(self._field.inverse(rest.pop(j)), rest, key, taken)
        return True

    def add(self, vector: Sparse[T] | Sequence[T], key: int | None = None) -> bool:
        """Add a vector under a key, which is its number by default, unless it is in the span already."""
        return self._append(*self._reduced(vector), len(self) if key is None else key)

    def relation(self, vector: Sparse[T] | Sequence[T], key: int) -> dict[int, T] | None:
        """Add a vector, or else return a combination that is zero, with coefficient 1 at ``key``."""
        rest, taken = self._reduced(vector)
        if self._append(rest, taken, key):
            return None
        return {k: -x for k, x in self._by_key(taken).items()} | {key: self._field.one}  # type: ignore[operator]

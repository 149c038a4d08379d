"""One representative for each class of rows modulo some equations over K(delta)[D].

Terms are compared by their power of ``D`` and then by position. Rows that lead in distinct positions are a
Groebner basis in this order, so a remainder is unique.
"""

from collections.abc import Sequence

from ..core.budget import spend
from .delays import SkewRing
from .reduction import Line, Reducer, combination, size


def _leading_position(line: Line) -> int:
    return max(range(len(line)), key=lambda j: (len(line[j]), j))


def _divided(ring: SkewRing, line: Line, divisor: Line, j: int) -> Line:
    spend(20 * (size(line) + size(divisor)))
    factor = ring.quo_rem(line[j], divisor[j])[0]
    return list(map(ring.sub, line, combination(ring, {0: factor}, [divisor], len(line))))


def with_distinct_leads(ring: SkewRing, lines: Sequence[Line]) -> list[Line]:
    """Return equivalent rows that lead in distinct positions."""
    (reducer := Reducer(ring, lines)).reduce()
    basis: dict[int, Line] = {}
    line: Line
    for line in reducer.lines:
        while any(line) and (other := basis.setdefault(j := _leading_position(line), line)) is not line:
            if len(line[j]) < len(other[j]):
                basis[j], line = line, other
            line = _divided(ring, line, basis[j], j)
    return list(basis.values())


def remainder(ring: SkewRing, line: Line, basis: Sequence[Line]) -> Line:
    """Return the normal form of a row, modulo rows that lead in distinct positions."""
    divisors = {_leading_position(divisor): divisor for divisor in basis}
    while found := [(len(line[j]), j) for j, b in divisors.items() if len(line[j]) >= len(b[j])]:
        line = _divided(ring, line, divisors[j := max(found)[1]], j)
    return line

"""Row reduction of matrices over K(delta)[D], on lists of raw values.

A "line" is a row; on the opposite ring it is a column, and the same code reduces columns.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from ..coefficients.quotient import ONE, ZERO, content
from ..core.elimination import Span
from ..core.progress import Progress
from .delays import SkewRing
from .skew import Polynomial, Scalar, term

Line = Sequence[Polynomial]
#: The line to replace, and the multiplier of each line in its replacement. Its own is a unit.
Step = tuple[int, dict[int, Polynomial]]
#: Picks one of the steps that would each lower the degree of a line.
Chooser = Callable[[list[Step]], Step]

UNIT: Polynomial = (ONE,)


def degree(line: Line) -> int:
    return max(map(len, line), default=0) - 1


def size(line: Line) -> int:
    return sum(c.size() + 1 for entry in line for c in entry if c)


def leading_vector(line: Line) -> list[Scalar]:
    top = degree(line) + 1
    return [entry[-1] if entry and len(entry) == top else ZERO for entry in line]


def identity(n: int) -> list[list[Polynomial]]:
    return [[UNIT if i == j else () for j in range(n)] for i in range(n)]


def combination(
    ring: SkewRing, multipliers: dict[int, Polynomial], lines: Sequence[Line], width: int
) -> list[Polynomial]:
    result: list[Polynomial] = [()] * width
    for i, factor in multipliers.items():
        if factor:
            result = [ring.add(a, ring.mul(factor, b)) if b else a for a, b in zip(result, lines[i])]
    return result


def replayed(ring: SkewRing, steps: Sequence[Step], lines: Sequence[Line]) -> list[Line]:
    """Return the lines after the steps."""
    lines = list(lines)
    for target, multipliers in steps:
        lines[target] = combination(ring, multipliers, lines, len(lines[target]))
    return lines


def inverted(ring: SkewRing, steps: Sequence[Step]) -> list[Step]:
    """Return the steps that undo these."""
    result = []
    for target, multipliers in reversed(steps):
        unit = term(ring.scalars.inverse(multipliers[target][0]))
        result.append(
            (target, {i: ring.neg(ring.mul(unit, x)) for i, x in multipliers.items()} | {target: unit})
        )
    return result


class Reducer:
    """Lines under unimodular steps, which are recorded so that the transformation costs nothing unasked."""

    def __init__(self, ring: SkewRing, lines: Sequence[Line]) -> None:
        self.ring, self.lines = ring, [list(line) for line in lines]
        self.steps: list[Step] = []

    def apply(self, step: Step) -> None:
        target, multipliers = step
        self.lines[target] = combination(self.ring, multipliers, self.lines, len(self.lines[target]))
        self.steps.append(step)

    def subtract(self, target: int, factor: Polynomial, source: int) -> None:
        if factor:
            self.apply((target, {target: UNIT, source: self.ring.neg(factor)}))

    def make_monic(self, target: int, position: int) -> None:
        if (unit := self.ring.monic_unit(self.lines[target][position])) != UNIT:
            self.apply((target, {target: unit}))

    def nonzero(self) -> list[int]:
        return [i for i, line in enumerate(self.lines) if any(line)]

    def _lowering_steps(self, order: Sequence[int], cheap: bool) -> list[Step]:
        """Return a step for each basis vector of the relations among the leading vectors."""
        span, steps = Span(self.ring.scalars, None if cheap else min), []
        degrees = [degree(line) for line in self.lines]
        for i in order:
            if relation := span.relation(leading_vector(self.lines[i]), i):
                target = i if cheap else min(relation, key=lambda j: (-degrees[j], j))
                steps.append(
                    (target, {j: term(c, degrees[target] - degrees[j]) for j, c in relation.items()})
                )
        return steps

    def reduce(self, choose: Chooser | None = None) -> None:
        """Lower degrees until the leading vectors are independent.

        By default low and short lines reduce the others, which all take their step at once.
        """
        with Progress("row reduction") as progress:
            while True:
                order = self.nonzero()
                if choose is None:
                    order.sort(key=self._rank)
                if not (steps := self._lowering_steps(order, choose is None)):
                    return
                for step in [choose(steps)] if choose else steps:
                    progress(f"the degrees add up to {sum(degree(self.lines[i]) for i in order)}")
                    self.apply(step if choose else self._fraction_free(step))
                    if choose is None:
                        self._make_primitive(step[0])

    def _rank(self, i: int) -> tuple[int, tuple[int, int, int], int]:
        line = self.lines[i]
        return degree(line), min(self.ring.scalars.cost(c) for c in leading_vector(line) if c), size(line)

    def _fraction_free(self, step: Step) -> Step:
        target, multipliers = step
        leads = [multipliers[target][-1], *(x[-1] for x in multipliers.values())]
        values = leads + [c for i in multipliers for x in self.lines[i] for c in x]
        if not self.ring.scalars.commute(values):
            return step
        factor = ~content(values[: len(leads)])
        return target, {i: term(factor * c, len(x) - 1) for (i, x), c in zip(multipliers.items(), values[1:])}

    def _make_primitive(self, target: int) -> None:
        """Divide a line by its content, where a scalar on this side acts on each coefficient alone."""
        values = [c for entry in self.lines[target] for c in reversed(entry)]
        scalars = self.ring.scalars
        acts_alone = (
            self.ring.is_left or degree(self.lines[target]) < 1 or all(map(scalars.is_constant, values))
        )
        if acts_alone and scalars.commute(values) and not (factor := content(values)).is_one():
            self.apply((target, {target: (~factor,)}))

    def clear(self, position: int, candidates: Sequence[int]) -> int | None:
        """Run Euclid down one position; return the one candidate whose entry is then not zero."""
        while live := [i for i in candidates if self.lines[i][position]]:
            entries = {i: self.lines[i][position] for i in live}
            pivot = min(live, key=lambda i: (len(entries[i]), self.ring.scalars.cost(entries[i][-1])))
            if len(live) == 1:
                return pivot
            for i in live:
                if i != pivot:
                    self.subtract(i, self.ring.quo_rem(entries[i], entries[pivot])[0], pivot)
        return None

    def echelonize(self) -> list[int]:
        """Reach the Hermite form, and return the lines that are not zero in its order."""
        done: list[int] = []
        for position in range(len(self.lines[0]) if self.lines else 0):
            pivot = self.clear(position, [i for i in range(len(self.lines)) if i not in done])
            if pivot is not None:
                self.make_monic(pivot, position)
                for i in done:
                    self.subtract(
                        i, self.ring.quo_rem(self.lines[i][position], self.lines[pivot][position])[0], pivot
                    )
                done.append(pivot)
        return done


class Divider:
    """Division by the lines of a reduced matrix."""

    def __init__(self, ring: SkewRing, lines: Sequence[Line]) -> None:
        self._ring, self._lines = ring, lines
        self._spans: dict[int, Span[Scalar]] = {}

    def _span(self, top: int) -> Span[Scalar]:
        key = max((d for d in map(degree, self._lines) if d <= top), default=-1)
        if key not in self._spans:
            span = Span(self._ring.scalars)
            for i, line in enumerate(self._lines):
                if 0 <= degree(line) <= top:
                    span.add(leading_vector(line), i)
            self._spans[key] = span
        return self._spans[key]

    def quo_rem(self, line: Line) -> tuple[list[Polynomial], Line]:
        """Return the multipliers and a remainder of least degree, which is zero if it can be."""
        ring = self._ring
        quotient: list[Polynomial] = [()] * len(self._lines)
        while (top := degree(line)) >= 0 and (found := self._span(top).express(leading_vector(line))):
            multipliers = {i: term(c, top - degree(self._lines[i])) for i, c in found.items()}
            line = list(map(ring.sub, line, combination(ring, multipliers, self._lines, len(line))))
            for i, x in multipliers.items():
                quotient[i] = ring.add(quotient[i], x)
        return quotient, line

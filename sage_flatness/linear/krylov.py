"""Flat outputs of x' = A x + B u by linear algebra over K(delta), with no operator arithmetic.

The Krylov vectors are the columns of B and their images under v -> A v - v'. As operators,
(D - A) v_k = v_k D - v_(k+1). So each relation among them is a column of a solution of (D - A) Q = B R,
and the flat output is the coordinate of x along the last independent vector of each chain.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

from ..coefficients.points import ModularPoint, ModularSpan, OutsideDomain
from ..coefficients.quotient import ONE, ZERO, Quotient
from ..coefficients.residues import NoResidues
from ..core.elimination import Span
from ..core.progress import Progress
from ..operators.commutative import linear_map, solve
from ..operators.delays import DelayAlgebra, SkewRing
from ..operators.elimination import Vector, dot, relations, unit_vector
from ..operators.skew import Polynomial, Scalar, quotients, term, trimmed
from ..operators.syzygy import polynomial_relation

#: Numerators and their denominator, which divides a column from the right and a row from the left.
Solution = tuple[Sequence[Scalar], Scalar]


def is_polynomial_in_one_delay(scalars: DelayAlgebra, values: Iterable[Scalar]) -> bool:
    return len(scalars.gens) == 1 and all(map(scalars.is_polynomial, values))


class KrylovBasis:
    """The chains of independent Krylov vectors, and the dependent vector that ends each."""

    def __init__(self, ring: SkewRing, A: Sequence[Vector], B: Sequence[Vector], inputs: int) -> None:
        self._ring, self._scalars, self._A = ring, ring.scalars, A
        self._first = [[row[i] for row in B] for i in range(inputs)]
        self._commutative = self._scalars.commute(entries := [x for row in (*A, *B) for x in row])
        self._polynomial = not self._commutative and is_polynomial_in_one_delay(self._scalars, entries)
        if self._polynomial:
            with suppress(NoResidues):
                self._grow(self._is_new_polynomial)
                return
            self._polynomial = False
        if not (self._commutative and self._grow_by_residues()):
            self._span = Span(self._scalars.opposite)
            self._grow(self._span.add)

    def _is_new_polynomial(self, vector: Vector) -> bool:
        return polynomial_relation(self._scalars, [*self.vectors, vector], left=False) is None

    def _grow(self, is_new: Callable[[Vector], bool]) -> None:
        scalars, n, times_A = self._scalars, len(self._A), linear_map(self._scalars, self._A)
        self.vectors: list[Vector] = []
        #: The positions in ``vectors`` of each input's chain.
        self.chains: list[list[int]] = [[] for _ in self._first]
        self.ends = list(self._first)
        growing = list(range(len(self.ends)))
        with Progress("Krylov basis") as progress:
            while growing:
                progress(f"{len(self.vectors)} of {n} vectors")
                for i in list(growing):
                    if len(self.vectors) < n and is_new(self.ends[i]):
                        self.chains[i].append(len(self.vectors))
                        self.vectors.append(self.ends[i])
                    else:
                        growing.remove(i)
                for i, image in zip(growing, times_A([self.ends[i] for i in growing])):
                    rates = map(scalars.derivative, self.ends[i])
                    self.ends[i] = [scalars.sub(x, rate) if rate else x for x, rate in zip(image, rates)]

    def _grow_by_residues(self) -> bool:
        """Choose the vectors modulo a prime, and return whether the choice is exactly right."""
        point, span = ModularPoint[Quotient]("Krylov"), ModularSpan()
        try:
            self._grow(lambda vector: span.add(list(map(point, quotients(vector)))))
        except OutsideDomain:
            return False
        # The exact solution confirms a full basis; a partial one must hold the ends of the chains.
        return not any(dot(self._scalars, row, end) for row in self.annihilator() for end in self.ends)

    def annihilator(self) -> list[list[Scalar]]:
        """Return a basis of the rows that annihilate the basis. The last entry of each that is not 0 is 1."""
        n = len(self._A)
        if len(self.vectors) == n:
            return []
        return relations(self._scalars, [[v[i] for v in self.vectors] for i in range(n)])

    def autonomous_dynamics(self) -> tuple[list[list[Scalar]], list[list[Scalar]]]:
        """Return the rows Z that no input reaches, and the M with (Z x)' = M (Z x)."""
        scalars, rows = self._scalars, self.annihilator()
        own = [max(j for j, x in enumerate(row) if x) for row in rows]
        columns = [[line[j] for line in self._A] for j in own]
        return rows, [[dot(scalars, row, column) for column in columns] for row in rows]

    def _rows(self) -> list[list[Scalar]]:
        return [[v[i] for v in self.vectors] for i in range(len(self._A))]

    def _solve(self, transposed: bool, right_sides: Sequence[Vector]) -> list[Solution]:
        if not (self.vectors and right_sides):
            return [([], ONE) for _ in right_sides]
        if self._polynomial:
            return [self._solve_by_relation(transposed, side) for side in right_sides]
        if self._commutative:
            return [*solve(self.vectors if transposed else self._rows(), right_sides)]
        span = Span(self._scalars) if transposed else self._span
        for row in self._rows() if transposed else ():
            span.add(row)
        found = [span.express(side) or {} for side in right_sides]
        return [([c.get(k, ZERO) for k in range(len(self.vectors))], ONE) for c in found]

    def _solve_by_relation(self, transposed: bool, side: Vector) -> Solution:
        lines = self._rows() if transposed else self.vectors
        *weights, den = polynomial_relation(self._scalars, [*lines, side], left=transposed) or []
        return weights, -den

    def outputs(self) -> list[Solution]:
        """Return each component of the flat output as a row on (x, u)."""
        n, m = len(self._A), len(self.chains)
        rows = iter(self._solve(True, [unit_vector(n, chain[-1]) for chain in self.chains if chain]))
        result: list[Solution] = []
        for i, chain in enumerate(self.chains):
            row, den = next(rows) if chain else (unit_vector(n + m, n + i), ONE)
            result.append(([*row, *[ZERO] * (n + m - len(row))], den))
        return result

    def relations(self) -> list[Solution]:
        """Return the coordinates of the end of each chain in the basis."""
        return self._solve(False, self.ends)

    def column(self, i: int, coordinates: Vector, scale: Scalar) -> list[Polynomial]:
        """Return the column of (Q; R) for output ``i`` over ``scale``; the coordinates are scaled alike."""
        ring = self._ring
        weights: list[Polynomial] = [()] * len(self.vectors)
        inputs = []
        for j, chain in enumerate(self.chains):
            weight = term(scale) if j == i else ()
            for k in reversed(chain):  # Horner's rule in D
                weights[k] = weight
                rate = trimmed(map(self._scalars.derivative, weight))
                weight = ring.add(trimmed((-coordinates[k], *weight)), rate)
            inputs.append(weight)
        powers = range(max(map(len, weights), default=0))
        images = linear_map(self._scalars, self._rows())(
            [[w[p] if p < len(w) else ZERO for w in weights] for p in powers]
        )
        return [trimmed(image[r] for image in images) for r in range(len(self.vectors))] + inputs

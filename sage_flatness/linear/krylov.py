"""Flat outputs of x' = A x + B u by linear algebra over K(delta), with no operator arithmetic.

The Krylov vectors are the columns of B and their images under v -> A v - v'. As operators,
(D - A) v_k = v_k D - v_(k+1). So each relation among them is a column of a solution of (D - A) Q = B R,
and the flat output is the coordinate of x along the last independent vector of each chain.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import Protocol, Self, TypeVar

from sage.matrix.constructor import matrix
from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ

from ..coefficients.points import ModularPoint, ModularSpan, OutsideDomain
from ..coefficients.quotient import ONE, ZERO, Quotient, common_frame, generator
from ..coefficients.residues import NoResidues
from ..core.builds import cached_property
from ..core.elimination import Span
from ..core.progress import Progress
from ..operators.commutative import (
    are_rational,
    linear_map,
    rational_matrix,
    rational_vectors,
    solve,
    solve_rational,
)
from ..operators.delays import DelayAlgebra, SkewRing
from ..operators.elimination import Vector, dot, relations, unit_vector
from ..operators.one_atom import Localisation, OneAtom, OverPower
from ..operators.skew import Polynomial, Scalar, quotients, trimmed
from ..operators.syzygy import polynomial_relation

#: Numerators and their denominator, which divides a column from the right and a row from the left.
Solution = tuple[Sequence[Scalar], Scalar]
#: The states' coefficients for each power of D, and the coefficients of each input.
_Coefficients = tuple[list[list[Scalar]], list[list[Scalar]]]


class _Signed(Protocol):
    def __neg__(self) -> Self: ...


T = TypeVar("T", bound=_Signed)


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

    def dimension(self) -> int:
        return len(self.vectors)

    def annihilator(self) -> list[list[Scalar]]:
        """Return a basis of the rows that annihilate the basis. The last entry of each that is not 0 is 1."""
        n = len(self._A)
        if self.dimension() == n:
            return []
        return relations(self._scalars, [[v[i] for v in self.vectors] for i in range(n)])

    def autonomous_dynamics(self) -> tuple[list[list[Scalar]], list[list[Scalar]]]:
        """Return the rows Z that no input reaches, and the M with (Z x)' = M (Z x)."""
        scalars, rows = self._scalars, self.annihilator()
        own = [max(j for j, x in enumerate(row) if x) for row in rows]
        columns = [[line[j] for line in self._A] for j in own]
        return rows, [[dot(scalars, row, column) for column in columns] for row in rows]

    @cached_property
    def _rows(self) -> list[list[Scalar]]:
        return [[v[i] for v in self.vectors] for i in range(len(self._A))]

    def _solve(self, transposed: bool, right_sides: Sequence[Vector]) -> list[Solution]:
        if not (self.vectors and right_sides):
            return [([], ONE) for _ in right_sides]
        if self._polynomial:
            return [self._solve_by_relation(transposed, side) for side in right_sides]
        if self._commutative:
            return [*solve(self.vectors if transposed else self._rows, right_sides)]
        span = Span(self._scalars) if transposed else self._span
        for row in self._rows if transposed else ():
            span.add(row)
        found = [span.express(side) or {} for side in right_sides]
        return [([c.get(k, ZERO) for k in range(len(self.vectors))], ONE) for c in found]

    def _solve_by_relation(self, transposed: bool, side: Vector) -> Solution:
        lines = self._rows if transposed else self.vectors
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

    def _weights(
        self, i: int, values: Sequence[T], add_rate: Callable[[T, T], T], zero: T
    ) -> tuple[list[list[T]], list[list[T]]]:
        """Return the weights of the basis for each power of D, and the coefficients of each input.

        ``values`` are the coordinates and then the scale. ``add_rate(a, b)`` is ``a + b'``.
        """
        weights: list[list[T]] = [[]] * self.dimension()
        inputs = []
        for j, chain in enumerate(self.chains):
            weight: list[T] = [values[-1]] if j == i else []
            for k in reversed(chain):  # Horner's rule in D
                weights[k] = weight
                shifted: list[T] = [-values[k], *weight]
                weight = [*map(add_rate, shifted, weight), shifted[-1]]
            inputs.append(weight)
        return list(map(list, zip_longest(*weights, fillvalue=zero))), inputs

    def _in_one_atom(self, i: int, values: Sequence[Scalar]) -> _Coefficients | None:
        """Keep the weights over powers of one polynomial, so that only finished entries are cancelled."""
        every = [*values, *(x for v in self.vectors for x in v)]
        if not (self._scalars.commute(every) and OneAtom.serves(frame := common_frame(every))):
            return None
        rate = self._scalars.field.derivation(generator(*frame.atoms))
        if not (rate.frame <= frame and rate.is_polynomial() and rate.scale.is_integer()):
            return None
        flint = OneAtom(frame)
        field = Localisation(*flint.cleared(quotients(values)), flint.polynomial(rate))
        powers, inputs = self._weights(i, field.values, field.add_rate, OverPower(flint.ring.zero(), 0))
        rows = [flint.cleared(quotients(row)) for row in self._rows]
        states = flint.product(rows, list(map(field.cleared, powers)))
        return states, [
            [flint.quotient(x.above, field.denominator(x.exponent)) for x in weight] for weight in inputs
        ]

    def _coefficients(self, i: int, values: Sequence[Scalar]) -> _Coefficients:
        if found := self._in_one_atom(i, values):
            return found
        scalars = self._scalars
        powers, inputs = self._weights(i, values, lambda a, b: scalars.add(a, scalars.derivative(b)), ZERO)
        return linear_map(scalars, self._rows)(powers), inputs

    def column(self, i: int, coordinates: Vector, scale: Scalar) -> list[Polynomial]:
        """Return the column of (Q; R) for output ``i`` over ``scale``; the coordinates are scaled alike."""
        states, inputs = self._coefficients(i, [*coordinates, scale])
        return list(map(trimmed, [*(zip(*states) if states else [()] * self.dimension()), *inputs]))


class _RationalBasis(KrylovBasis):
    """The basis of a system with rational entries in which the first vectors are all independent.

    That is the usual case. Sage's matrices do the work, and no vector is taken apart unless it is asked for.
    """

    def __init__(self, ring: SkewRing, A: Sequence[Vector], B: Sequence[Vector], inputs: int) -> None:
        self._ring, self._scalars, self._A = ring, ring.scalars, A
        n, step, block = len(A), rational_matrix(A).transpose(), rational_matrix(B).transpose()
        entries = block.list()
        while len(entries) < (n + inputs) * n:
            entries += (block := block * step).list()
        #: The vectors are the rows of these. Each end follows the last vector of its chain.
        self._basis, later = (
            matrix(QQ, k, n, entries[i * n : (i + k) * n]) for i, k in ((0, n), (n, inputs))
        )
        self._ends = later[[(i - n) % inputs for i in range(inputs)], :]
        self.chains = [list(range(i, n, inputs)) for i in range(inputs)]

    def is_basis(self) -> bool:
        # FLINT first tries a prime. Sage's default starts OpenBLAS, which can crash when Python ends.
        integers = (self._basis * self._basis.denominator()).change_ring(ZZ)
        return bool(integers.rank(algorithm="flint") == len(self._A))

    def dimension(self) -> int:
        return len(self._A)

    def _solve(self, transposed: bool, right_sides: Sequence[Vector]) -> list[Solution]:
        M = self._basis if transposed else self._basis.transpose()
        return [*solve_rational(M, rational_matrix(right_sides).transpose())]

    def relations(self) -> list[Solution]:
        return [*solve_rational(self._basis.transpose(), self._ends.transpose())]

    def _coefficients(self, i: int, values: Sequence[Scalar]) -> _Coefficients:
        powers, inputs = self._weights(i, values, lambda a, _: a, ZERO)
        return rational_vectors(rational_matrix(powers) * self._basis) if powers else [], inputs


def krylov_basis(ring: SkewRing, A: Sequence[Vector], B: Sequence[Vector], inputs: int) -> KrylovBasis:
    """Return the basis for x' = A x + B u."""
    if A and inputs and are_rational([*A, *B]) and (found := _RationalBasis(ring, A, B, inputs)).is_basis():
        return found
    return KrylovBasis(ring, A, B, inputs)

"""Groebner bases of rows of polynomials in ``D`` and the delays, with constant coefficients.

Singular takes the independent atoms of the coefficients as parameters. Every other atom, such as a root, is
one more variable, below all the operators and with its known equations. The basis then stays one over K if
no leading coefficient is zero there, which the zero test of K proves or refuses.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from operator import add, le, sub
from typing import TypeAlias

from sage.rings.infinity import PlusInfinity, infinity
from sage.rings.polynomial.multi_polynomial import MPolynomial

from ..coefficients.quotient import ZERO, Quotient, common_denominator, common_frame, fraction
from ..core import singular
from ..core.time_limits import Deadline
from .delays import DelayAlgebra, Exponents
from .reduction import UNIT, Line, identity
from .skew import Polynomial, quotients, trimmed

#: A position in a row, and the powers of ``D`` and of the delays.
Monomial: TypeAlias = tuple[int, Exponents]
Vector: TypeAlias = dict[Monomial, Quotient]


def monomials(scalars: DelayAlgebra, x: Polynomial) -> dict[Exponents, Quotient]:
    """Return the coefficients of an operator by the powers of ``D`` and of the delays."""
    found = {}
    for k, part in enumerate(quotients(x)):
        if part.is_polynomial() and all(a.kind == "delay" for a in part.frame.atoms):  # spares the divisions
            for c, powers in part.terms():
                exponents = [k] + [0] * len(scalars.gens)
                for delay, n in powers.items():
                    exponents[delay.number] = n
                found[tuple(exponents)] = Quotient(c)
        else:
            found.update({(k, *e): c for e, c in scalars.terms(part).items()})
    return found


def from_monomials(scalars: DelayAlgebra, terms: Iterable[tuple[Exponents, Quotient]]) -> Polynomial:
    parts: dict[int, dict[Exponents, Quotient]] = {}
    for (k, *e), c in terms:
        parts.setdefault(k, {})[tuple(e)] = c
    return trimmed(scalars.from_terms(parts.get(k, {})) for k in range(max(parts, default=-1) + 1))


def _vector(scalars: DelayAlgebra, line: Line) -> Vector:
    return {(j, e): c for j, x in enumerate(line) for e, c in monomials(scalars, x).items()}


def _divides(a: Monomial, b: Monomial) -> bool:
    return a[0] == b[0] and all(map(le, a[1], b[1]))


class _Script:
    """The ring in which Singular sees some vectors, and the way there and back."""

    def __init__(self, vectors: Sequence[Vector], operators: int) -> None:
        self._frame = frame = common_frame(c for vector in vectors for c in vector.values())
        bound = {*frame.roots, *(i for pair in frame.angles for i in pair)}
        self._atoms = [f"a{i}" for i in range(len(frame.atoms))]
        self._bound = [x for i, x in enumerate(self._atoms) if i in bound or frame.atoms[i] in frame.doubtful]
        self._parameters = [x for x in self._atoms if x not in self._bound]
        self._operators = [f"z{i}" for i in range(operators)]
        self._vectors = vectors

    def _polynomial(self, p: MPolynomial) -> str:
        powers = ((c, (f"a{i}^{k}" for i, k in e.sparse_iter())) for e, c in p.dict().items())
        return "+".join("*".join([f"({c})", *factors]) for c, factors in powers)

    def _vector(self, vector: Vector) -> str:
        factor, terms = common_denominator(vector.values()), []
        for (j, e), c in vector.items():
            c = (c * factor).moved(self._frame)
            number = f"({c.scale})" + ("" if c.num is None else f"*({self._polynomial(c.num)})")
            terms.append("*".join([number, *(f"z{i}^{k}" for i, k in enumerate(e) if k), f"gen({j + 1})"]))
        return "+".join(terms) or "0"

    def text(self, command: str, width: int, by_position: bool) -> str:
        own = f"dp({len(self._operators)})"
        order = [
            f"c, {own}" if by_position else f"{own}, C",
            *[f"dp({len(self._bound)})"] * bool(self._bound),
        ]
        relations = map(self._polynomial, self._frame.relations) if self._frame.atoms else ()
        return f"""{'LIB "primdec.lib";' * ("radical" in command)}
            ring R = ({", ".join(["0", *self._parameters])}), ({", ".join(self._operators + self._bound)}),
                ({", ".join(order)});
            option(redSB); option(redTail);
            ideal Z = {", ".join(["0", *relations])};
            module M = {", ".join(map(self._vector, self._vectors)) or "0"};
            M = {command};
            M = {"slimgb" if self._parameters else "std"}(M + Z*freemodule({width}));
            int i; int j;
            for (i = 1; i <= ncols(M); i++) {{ M[i] = cleardenom(M[i]); }}
            ring S = 0, ({", ".join(self._operators + self._atoms)}), dp; short = 0;
            module M = imap(R, M);
            for (i = 1; i <= ncols(M); i++) {{
                for (j = 1; j <= {width}; j++) {{ print(string(M[i][j])); }}
            }}"""

    def read(self, lines: Sequence[str]) -> Vector:
        """Return the vector whose entries these are."""
        n, frame = len(self._operators), self._frame
        positions = {name: i for i, name in enumerate(self._operators + self._atoms)}
        parts: dict[Monomial, dict[Exponents, object]] = {}
        for j, line in enumerate(lines):
            for e, c in singular.terms(line, positions):
                parts.setdefault((j, e[:n]), {})[e[n:]] = c
        found = {
            m: fraction(frame, frame.ring(p)) if frame.atoms else Quotient(p[()]) for m, p in parts.items()
        }
        return {m: c for m, c in found.items() if c}


class GroebnerBasis:
    """A basis for the rows that some lines generate, or for those that a command of Singular makes of them.

    Terms are compared by total degree and then by position, or ``by_position`` first, which eliminates.
    """

    def __init__(
        self,
        scalars: DelayAlgebra,
        lines: Sequence[Line],
        width: int,
        deadline: Deadline,
        by_position: bool = False,
        command: str = "M",
    ) -> None:
        self._scalars, self._width, self._by_position = scalars, width, by_position
        script = _Script([_vector(scalars, line) for line in lines], 1 + len(scalars.gens))
        printed = singular.run(script.text(command, width, by_position), deadline) if width else []
        found = (script.read(printed[i : i + width]) for i in range(0, len(printed), width or 1))
        #: The monic vectors, by their leading monomials.
        self._basis: dict[Monomial, Vector] = {}
        for vector in sorted(filter(None, found), key=lambda v: self._key(self._lead(v))):
            deadline.left()
            if not self._is_leading(lead := self._lead(vector)):
                self._basis[lead] = {m: c / vector[lead] for m, c in vector.items()}

    def _key(self, monomial: Monomial) -> tuple[int, ...]:
        j, e = monomial
        powers = sum(e), *(-k for k in reversed(e))
        return (-j, *powers) if self._by_position else (*powers, j)

    def _lead(self, vector: Vector) -> Monomial:
        return max(vector, key=self._key)

    def _is_leading(self, monomial: Monomial) -> bool:
        return any(_divides(lead, monomial) for lead in self._basis)

    def _line(self, vector: Vector) -> list[Polynomial]:
        entries = (((e, c) for (i, e), c in vector.items() if i == j) for j in range(self._width))
        return [from_monomials(self._scalars, entry) for entry in entries]

    def lines(self) -> list[list[Polynomial]]:
        """Return the basis, lowest first."""
        return list(map(self._line, self._basis.values()))

    def remainder(self, line: Line, deadline: Deadline | None = None) -> list[Polynomial]:
        """Return the normal form of a row, which is zero exactly if the basis generates the row."""
        rest, result = _vector(self._scalars, line), {}
        while rest:
            if deadline:
                deadline.left()
            top = self._lead(rest)
            if (lead := next((m for m in self._basis if _divides(m, top)), None)) is None:
                result[top] = rest.pop(top)
                continue
            factor, shift = rest[top], tuple(map(sub, top[1], lead[1]))
            for (j, e), c in self._basis[lead].items():
                monomial = j, tuple(map(add, e, shift))
                if value := rest.pop(monomial, ZERO) - factor * c:
                    rest[monomial] = value
        return self._line(result)

    def is_everything(self) -> bool:
        """Return whether every row is generated."""
        return sum(not any(e) for _, e in self._basis) == self._width

    def has_common_factor(self) -> bool:
        """Return whether an ideal has zeros of codimension 1, as its leading terms then have too."""
        return any(map(all, zip(*(e for _, e in self._basis))))

    def dimension_over(self, smaller: GroebnerBasis) -> int | PlusInfinity:
        """Return the dimension over the constants of this module modulo one inside it."""
        highest = [max(powers) for powers in zip(*(e for _, e in [*self._basis, *smaller._basis]))]
        seen, pending = set[Monomial](), list(self._basis)
        while pending:
            j, e = monomial = pending.pop()
            if monomial not in seen and not smaller._is_leading(monomial):
                if not all(map(le, e, highest)):  # then no higher power of that variable is leading either
                    return infinity
                seen.add(monomial)
                pending += [(j, (*e[:i], k + 1, *e[i + 1 :])) for i, k in enumerate(e)]
        return len(seen)


def _with_record(
    scalars: DelayAlgebra, lines: Sequence[Line], width: int, deadline: Deadline
) -> GroebnerBasis:
    """Return a basis whose further columns tell how each of its rows combines the lines."""
    rows = [[*line, *unit] for line, unit in zip(lines, identity(len(lines)))]
    return GroebnerBasis(scalars, rows, width + len(lines), deadline, by_position=True)


def syzygies(scalars: DelayAlgebra, lines: Sequence[Line], width: int, deadline: Deadline) -> list[Line]:
    """Return generators of the coefficients that combine the lines to zero."""
    found = _with_record(scalars, lines, width, deadline).lines()
    return [line[width:] for line in found if not any(line[:width])]


def left_inverse(
    scalars: DelayAlgebra, lines: Sequence[Line], width: int, deadline: Deadline
) -> list[Line] | None:
    """Return the coefficients that combine the lines to each unit row, if there are any."""
    basis, minus_one = _with_record(scalars, lines, width, deadline), (-UNIT[0],)
    units = ([minus_one if j == i else () for j in range(width + len(lines))] for i in range(width))
    rests = [basis.remainder(unit, deadline) for unit in units]
    return None if any(any(rest[:width]) for rest in rests) else [rest[width:] for rest in rests]


def minors(scalars: DelayAlgebra, lines: Sequence[Line], size: int, deadline: Deadline) -> GroebnerBasis:
    """Return the ideal of the minors of one size."""
    command = f"module(minor(matrix(M), {size}))" if size else "freemodule(1)"
    return GroebnerBasis(scalars, lines, 1, deadline, command=command)


def radical_in_delays(scalars: DelayAlgebra, ideal: GroebnerBasis, deadline: Deadline) -> GroebnerBasis:
    """Return the polynomials in the delays alone of which some power lies in an ideal."""
    command = "module(radical(eliminate(ideal(M) + Z, z0)))"
    return GroebnerBasis(scalars, ideal.lines(), 1, deadline, command=command)

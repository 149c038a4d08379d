r"""
The Weyl algebra

Operators with polynomial coefficients form a ring in which one may not divide by the variable.
Its left ideals and modules go to the Groebner bases of Singular's Plural.
"""

from collections.abc import Sequence
from typing import Self

from sage.structure.element import Element, Expression
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ...coefficients import Coefficient
from ...core.arrays import as_list, as_rows
from ...core.expressions import as_expression, as_symbol, is_expression
from ...core.names import fresh_name
from ...errors import InputError, InputTypeError, UndecidedError
from ...operators import OperatorRing
from ...operators.element import Operator
from .polynomials import Polynomials


def operator_ring(t: Expression, taken: Sequence[Expression], name: str = "D") -> OperatorRing:
    """Return the operators in d/dt, with a generator whose name is none of the symbols'."""
    return OperatorRing(t, names=[fresh_name(name, [t, *taken])])


def coefficients_of(operator: Operator) -> list[Coefficient]:
    """Return the coefficients of 1, D, D^2, ... as elements of the coefficient field."""
    return list(map(operator.parent().coefficient_field(), operator.list()))


def time_of(operator: Operator) -> Expression:
    """Return the variable in which an operator differentiates."""
    return operator.parent().coefficient_field().time()


def as_operator(x: object) -> Operator:
    """Return one of our operators, or an element of Sage's Weyl algebra, as an operator free of delays."""
    from sage.algebras.weyl_algebra import DifferentialWeylAlgebra

    if isinstance(x, Element) and isinstance(parent := x.parent(), DifferentialWeylAlgebra):
        if parent.ngens() != 2:
            raise InputError(f"{x} must belong to a Weyl algebra in one variable")
        t = SR.var(parent.variable_names()[0])
        terms = [(SR(c) * t**j, i) for ((j,), (i,)), c in x.monomial_coefficients().items()]
        ring = operator_ring(t, [v for c, _ in terms for v in c.variables()])
        return sum((ring(c) * ring.gen() ** i for c, i in terms), ring.zero())
    if not isinstance(x, Operator):
        raise InputTypeError(
            f"expected an operator from OperatorRing(t) or from a Weyl algebra, not {x!r:.200}"
        )
    if x.parent().ngens() != 1:
        raise InputError(f"{x} must belong to a ring of operators with no delays")
    return x


def _common_ring(entries: Sequence[object], t: Expression | None) -> tuple[OperatorRing, list[Operator]]:
    """Return one ring and the entries in it. Expressions take the variable of the operators beside them."""
    plain = list(map(is_expression, entries))
    converted = [
        as_expression(x, "an entry") if is_plain else as_operator(x) for x, is_plain in zip(entries, plain)
    ]
    rings = [x.parent() for x, is_plain in zip(converted, plain) if not is_plain]
    if not rings and t is None:
        raise InputError("no entry is an operator: name the variable, as in t=s")
    ring = rings[0] if rings else operator_ring(t, [v for x in converted for v in x.variables()])
    variables = {str(r.coefficient_field().time()) for r in rings} | ({str(t)} if t is not None else set())
    if len(variables) > 1:
        raise InputError(f"the operators must be in one variable, not in {' and '.join(sorted(variables))}")
    return ring, [ring(x) if p else ring(coefficients_of(x)) for x, p in zip(converted, plain)]


class _Plural:
    """A left module over the Weyl algebra, held by a Singular process of its own."""

    def __init__(self, ring: OperatorRing, entries: Sequence[Operator]) -> None:
        from sage.interfaces.singular import Singular

        self._ring = ring
        t = ring.coefficient_field().time()
        self._algebra = Polynomials([c.expression() for x in entries for c in coefficients_of(x)], first=[t])
        for atom in self._algebra.atoms[1:]:
            if not (atom.is_symbol() or atom.is_trivially_equal(SR(pi))):
                if atom.has(t):
                    raise InputError(f"coefficients must be polynomials in {t}, but they contain {atom}")
                raise UndecidedError(f"Groebner bases cannot account for {atom}: put a symbol in its place")
        # A process, because a Plural ring that is current in the library can crash Sage's later calls.
        self._singular = Singular()
        parameters = "".join(f",{name}" for name in self._algebra.ring.variable_names()[1:])
        self.run(
            f"ring base = (0{parameters}),(g0,d),dp; def weyl = nc_algebra(1,1); setring weyl; short = 0;"
        )
        self.run("option(redSB); option(redTail);")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._singular.quit()

    def run(self, command: str) -> str:
        return self._singular.eval(command)

    def text(self, operator: Operator) -> str:
        terms = ["0"]
        for i, c in enumerate(coefficients_of(operator)):
            fraction = self._algebra(c.expression())
            if fraction.denominator().degree(self._algebra.ring.gen(0)):
                raise InputError(
                    f"coefficients must be polynomials in {self._algebra.atoms[0]}, but {c} is not"
                )
            terms.append(f"(number(1)/({fraction.denominator()}))*({fraction.numerator()})*d^{i}")
        return "+".join(terms)

    def operator(self, name: str) -> Operator:
        """Return the polynomial of this name, which is read one term at a time."""
        fields = 'leadexp(p[k]), ",", numerator(leadcoef(p[k])), ",", denominator(leadcoef(p[k]))'
        lines = self.run(
            f"poly p = {name}; for (int k = 1; k <= size(p); k++) {{string({fields});}}; kill p, k;"
        )
        algebra, result = self._algebra, self._ring.zero()
        for j, i, top, bottom in (line.split(",") for line in lines.split()):
            c = algebra.expression(algebra.ring(top) / algebra.ring(bottom)) * algebra.atoms[0] ** int(j)
            result += self._ring(c) * self._ring.gen() ** int(i)
        return result


def weyl_left_kernel(rows: object, t: object = None) -> list[list[Operator]]:
    r"""
    Return rows that generate all `\lambda` with `\lambda M = 0`, over the Weyl algebra.

    Unlike ``M.left_kernel()``, it never divides by the variable.

    INPUT:

    - ``rows`` -- the matrix `M`, or its rows, of operators with polynomial coefficients
    - ``t`` -- the variable, needed only if no entry is an operator

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s = var("s"); O.<D> = OperatorRing(s)
        sage: kernel = weyl_left_kernel([[s], [D]]); kernel
        [[-D^2, s*D + 2], [-s*D + 1, s^2]]
        sage: [a*s + b*D for a, b in kernel]
        [0, 0]
    """
    table, width = as_rows(rows, "the matrix")
    if not (width and table):
        raise InputError("the matrix must not be empty")
    variable = None if t is None else as_symbol(t, "the variable")
    ring, entries = _common_ring([x for row in table for x in row], variable)
    with _Plural(ring, entries) as plural:
        texts = [plural.text(x) for x in entries]
        vectors = ",".join(f"[{','.join(texts[i : i + width])}]" for i in range(0, len(texts), width))
        count = int(plural.run(f"module M = {vectors}; module K = std(syz(M)); size(K);"))
        return [[plural.operator(f"K[{k + 1}][{i + 1}]") for i in range(len(table))] for k in range(count)]


def weyl_factor(operator: object, generators: object) -> list[Operator]:
    r"""
    Return operators `c_i` with polynomial coefficients such that ``operator`` is `\sum c_i g_i`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s, omega = var("s omega"); O.<D> = OperatorRing(s)
        sage: generators = [omega^2*D^2 + s*D - 2, s*D^2 - D, D^3]
        sage: factors = weyl_factor((s^2 + omega^2)*D^2 - 2, generators)
        sage: sum(c*g for c, g in zip(factors, generators))
        (omega^2 + s^2)*D^2 - 2
        sage: weyl_factor(D, [s*D])
        Traceback (most recent call last):
        ...
        InputError: D is not in the left ideal that these operators generate
    """
    ring, (target, *entries) = _common_ring([operator, *as_list(generators, "generators")], None)
    with _Plural(ring, [target, *entries]) as plural:
        ideal = ",".join(map(plural.text, entries)) or "0"
        if plural.run(f"ideal G = {ideal}; ideal F = {plural.text(target)}; size(reduce(F, std(G)));") != "0":
            raise InputError(f"{target} is not in the left ideal that these operators generate")
        plural.run("matrix T = lift(G, F);")
        return [plural.operator(f"T[{i + 1},1]") for i in range(len(entries))]

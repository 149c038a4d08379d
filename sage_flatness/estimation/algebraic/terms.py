r"""
Signals as sums of independent terms

A term is a rational function of time, times an exponential or a power, a sine or a cosine, and
special functions. Derivatives of such terms stay among finitely many, which is why the signal
satisfies a linear ODE. The rational functions belong to the coefficient field.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from sage.functions.airy import airy_ai, airy_bi
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...coefficients import Coefficient, CoefficientField
from ...core.expressions import head, is_integer, subexpressions
from ...core.sizes import Limit
from ...errors import InputError
from ..errors import NoEquationError
from ..symbols import fresh_symbol
from .polynomials import Polynomials
from .special_functions import FAMILIES, PRIMITIVES

_MOST_TERMS = 200
_POWER = Limit("a power of a function of time, or a gap between two indices,", 200)
_ELEMENTARY = {"", "+", "*", "^", "exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan"}
_SLOPES = {"airy_ai_prime": airy_ai, "airy_bi_prime": airy_bi}


class Term(NamedTuple):
    """Positions in the lists of a `Terms`; position 0 stands for the exponent and the angle 0."""

    exponent: int = 0
    angle: int = 0
    is_sine: bool = False
    specials: tuple[int, ...] = ()


Sum = dict[Term, Coefficient]


def add(sums: Iterable[Sum]) -> Sum:
    """Return the sum, without the terms that cancel."""
    total: Sum = {}
    for summand in sums:
        for term, c in summand.items():
            total[term] = total[term] + c if term in total else c
    return {term: c for term, c in total.items() if c}


def scaled(factor: Coefficient, terms: Sum) -> Sum:
    """Return the sum times a coefficient."""
    return {term: factor * c for term, c in terms.items()} if factor else {}


class Terms:
    """The terms met so far in some signals, with their arithmetic. `taken` are the symbols in use."""

    def __init__(self, t: Expression, taken: Iterable[Expression]) -> None:
        self.t, self.field = t, CoefficientField(t)
        self._taken = [t, *taken]
        self._stand_ins: dict[Expression, Expression] = {}
        self._exponents, self._angles = [SR.zero()], [SR.zero()]
        self._specials: list[Expression] = []  # their values, as expressions
        self._special_slopes: list[Sum] = []
        self._slopes: dict[Term, Sum] = {}

    def coefficient(self, expression: Expression) -> Coefficient:
        """Return an element of the field, with a symbol standing in for each constant like gamma(a)."""
        expression = SR(expression)
        for part in list(subexpressions(expression)):
            if head(part) not in _ELEMENTARY and not part.has(self.t) and expression.has(part):
                if part not in self._stand_ins:
                    self._stand_ins[part] = fresh_symbol(f"constant{len(self._stand_ins)}", self._taken)
                expression = expression.subs({part: self._stand_ins[part]})
        return self.field(expression)

    def expression(self, coefficient: Coefficient) -> Expression:
        """Return an element of the field as an expression, with the constants put back."""
        return coefficient.expression().subs({symbol: part for part, symbol in self._stand_ins.items()})

    def value(self, term: Term) -> Expression:
        """Return a term as an expression."""
        angle = self._angles[term.angle]
        factors = [self._exponents[term.exponent].exp(), angle.sin() if term.is_sine else angle.cos()]
        return SR.prod([*factors, *(self._specials[i] for i in term.specials)])

    def rates(self, term: Term) -> tuple[Coefficient, Coefficient]:
        """Return the derivatives of a term's exponent and angle."""
        exponent, angle = self._exponents[term.exponent], self._angles[term.angle]
        return self.coefficient(exponent.diff(self.t)), self.coefficient(angle.diff(self.t))

    def is_rational(self, expression: Expression) -> bool:
        """Return whether an expression is written as a rational function of time."""
        return all(atom.is_symbol() or not atom.has(self.t) for atom in Polynomials.atoms_of(expression))

    def is_exponential_polynomial(self, terms: Sum) -> bool:
        """Return whether a sum satisfies an ODE with constant coefficients."""
        rates = (rate for term, c in terms.items() for rate in (*self.rates(term), c.denominator()))
        return not any(term.specials for term in terms) and not any(rate.derivative() for rate in rates)

    def read(self, expression: Expression) -> Sum:
        """Return an expression as a sum of terms."""
        calls = [part for part in subexpressions(expression) if head(part) in FAMILIES and part.has(self.t)]
        # The lowest index of each family comes first, and the others are raised from it.
        for call in sorted(calls, key=lambda call: _whole_part(call.operands()[0])):
            self._read(call)
        return self._read(expression)

    def _refusal(self, part: Expression) -> InputError:
        return NoEquationError(
            f"{part} satisfies no linear ODE with polynomial coefficients in {self.t} that can be derived"
        )

    def _read(self, x: Expression) -> Sum:
        if self.is_rational(x):
            return add([{Term(): self.coefficient(x)}])
        kind, operands = head(x), x.operands()
        if kind == "+":
            return add(map(self._read, operands))
        if kind == "*":
            return self._product(map(self._read, operands))
        if kind == "^":
            return self._power(x)
        if kind in ("sinh", "cosh"):
            signs = ((1, 1), (-1, 1 if kind == "cosh" else -1))
            return add(scaled(self.field(b) / 2, self._read((a * operands[0]).exp())) for a, b in signs)
        if kind in ("exp", "sin", "cos") and self._has_rational_rate(operands[0]):
            return self._growth(operands[0]) if kind == "exp" else self._wave(operands[0], kind == "sin")
        if kind in _SLOPES:
            return self._slope_in(operands[0], self._read(_SLOPES[kind](operands[0], hold=True)))
        if kind in PRIMITIVES or (kind in FAMILIES and not any(n.has(self.t) for n in operands[:-1])):
            return self._special(x)
        raise self._refusal(x)

    def _has_rational_rate(self, x: Expression) -> bool:
        return self.is_rational(x.diff(self.t))

    def _power(self, x: Expression) -> Sum:
        base, power = x.operands()
        if not base.has(self.t) and self._has_rational_rate(power):
            return self._growth(power * base.log())
        if power.has(self.t):
            raise self._refusal(x)
        terms = self._read(base)
        whole = is_integer(power)
        if whole and int(power) >= 0:
            _POWER.check(int(power))
            return self._product([terms] * int(power))
        if len(terms) != 1 or next(iter(terms))[1:] != Term()[1:]:
            raise self._refusal(x)
        ((term, c),) = terms.items()
        exponent = power * self._exponents[term.exponent]
        if whole:
            return scaled(c ** int(power), self._growth(exponent))
        return self._growth(exponent + power * self.expression(c).log(hold=True))

    def _growth(self, exponent: Expression) -> Sum:
        """Return exp(exponent), as a rational multiple of a known exponential if it is one."""
        for i, known in enumerate(self._exponents):
            ratio = self.coefficient((exponent - known).exp())
            if self.is_rational(ratio.expression()):
                return {Term(i): ratio}
        self._exponents.append(exponent)
        return {Term(len(self._exponents) - 1): self.field.one()}

    def _wave(self, angle: Expression, is_sine: bool) -> Sum:
        for i, known in enumerate(self._angles):
            for sign in (1, -1):
                phase = angle - sign * known
                if not self.coefficient(phase.diff(self.t)):
                    cosine, sine = self.coefficient(phase.cos()), self.coefficient(phase.sin())
                    even, odd = (sine, cosine) if is_sine else (cosine, -sine)
                    return add(
                        [{Term(0, i): even}, {Term(0, i, True): odd if sign > 0 else -odd} if i else {}]
                    )
        self._angles.append(angle)
        return {Term(0, len(self._angles) - 1, is_sine): self.field.one()}

    def _special(self, call: Expression) -> Sum:
        *indices, x = call.operands()
        family = FAMILIES.get(head(call))
        for i, known in enumerate(self._specials):
            if head(known) != head(call):
                continue
            gaps = [(a - b).expand() for a, b in zip(call.operands(), known.operands())]
            if all(gap.is_trivial_zero() for gap in gaps):
                return self._atom(i)
            is_above = is_integer(gaps[0]) and int(gaps[0]) > 0
            if family and family.raising and is_above and all(gap.is_trivial_zero() for gap in gaps[1:]):
                return self._raised(self._atom(i), family.raising, known.operands(), int(gaps[0]))
        if family is None:
            slope = self._read(call.diff(self.t))
            self._specials.append(call)
            self._special_slopes.append(slope)
            return self._atom(len(self._specials) - 1)
        a, b, c = family.equation(*indices, x)
        rate, damping, stiffness = (self._read(x.diff(self.t) * f) for f in (1, -SR(b) / a, -SR(c) / a))
        value, slope = self._atom(len(self._specials)), self._atom(len(self._specials) + 1)
        place = fresh_symbol("place", self._taken)
        # The product keeps the slope from being mistaken for another member of the family.
        formula = call.operator()(*indices, place).diff(place).subs({place: x})
        self._specials += [call, formula.mul(1, hold=True)]
        self._special_slopes += [
            self.times(rate, slope),
            add([self.times(damping, slope), self.times(stiffness, value)]),
        ]
        return value

    def _atom(self, i: int) -> Sum:
        return {Term(specials=(i,)): self.field.one()}

    def _raised(
        self,
        terms: Sum,
        raising: Callable[..., tuple[object, object]],
        operands: list[Expression],
        steps: int,
    ) -> Sum:
        _POWER.check(steps)
        index, *rest = operands
        for step in range(steps):
            a, b = (self._read(SR(f)) for f in raising(index + step, *rest))
            terms = add([self.times(a, terms), self.times(b, self._slope_in(rest[-1], terms))])
        return terms

    def _slope_in(self, x: Expression, terms: Sum) -> Sum:
        return self.times(self._read(1 / x.diff(self.t)), self.derivative(terms))

    def _product(self, factors: Iterable[Sum]) -> Sum:
        result = {Term(): self.field.one()}
        for factor in factors:
            result = self.times(result, factor)
        return result

    def times(self, left: Sum, right: Sum) -> Sum:
        """Return the product of two sums."""
        return add(scaled(c * d, self._times(a, b)) for a, c in left.items() for b, d in right.items())

    def _times(self, a: Term, b: Term) -> Sum:
        growth = {Term(a.exponent or b.exponent): self.field.one()}
        if a.exponent and b.exponent:
            growth = self._growth(self._exponents[a.exponent] + self._exponents[b.exponent])
        waves = {Term(0, a.angle or b.angle, a.is_sine or b.is_sine): self.field.one()}
        if a.angle and b.angle:
            u, v, mixed = self._angles[a.angle], self._angles[b.angle], a.is_sine != b.is_sine
            half = self.field.one() / 2
            summed = scaled(-half if a.is_sine and b.is_sine else half, self._wave(u + v, mixed))
            waves = add([summed, scaled(half, self._wave(v - u if b.is_sine else u - v, mixed))])
        ((first, c),) = growth.items()
        specials = tuple(sorted(a.specials + b.specials))
        return {Term(first.exponent, w.angle, w.is_sine, specials): c * d for w, d in waves.items()}

    def _slope(self, term: Term) -> Sum:
        if term not in self._slopes:
            rate, frequency = self.rates(term)
            parts = [{term: rate}]
            parts.append({term._replace(is_sine=not term.is_sine): frequency if term.is_sine else -frequency})
            for k, i in enumerate(term.specials):
                rest = term._replace(specials=term.specials[:k] + term.specials[k + 1 :])
                parts.append(self.times({rest: self.field.one()}, self._special_slopes[i]))
            self._slopes[term] = add(parts)
        return self._slopes[term]

    def derivative(self, terms: Sum) -> Sum:
        """Return the derivative in time."""
        own = {term: c.derivative() for term, c in terms.items()}
        return add([own, *(scaled(c, self._slope(term)) for term, c in terms.items())])

    def derivatives(self, terms: Sum, order: int) -> list[Sum]:
        """Return a sum and its derivatives up to this order."""
        result = [terms]
        for _ in range(order):
            result.append(self.derivative(result[-1]))
        return result

    def span(self, terms: Iterable[Term]) -> set[Term]:
        """Return the terms together with all that occur in their derivatives."""
        found = list(terms)
        for term in found:
            found += [other for other in self._slope(term) if other not in found]
            if len(found) > _MOST_TERMS:
                raise self._refusal(self.value(found[0]))
        return set(found)

    def groups(self, terms: Sum) -> list[Sum]:
        """Split a sum into parts whose derivatives share no term, so that none can cancel another."""
        groups: list[tuple[set[Term], Sum]] = []
        for term, c in terms.items():
            span, members = self.span([term]), {term: c}
            for other in [group for group in groups if group[0] & span]:
                groups = [group for group in groups if group is not other]
                span, members = span | other[0], other[1] | members
            groups.append((span, members))
        return [members for _, members in groups]


def _whole_part(index: Expression) -> float:
    terms = index.operands() if head(index) == "+" else [index]
    return sum(float(term) for term in terms if not term.variables())

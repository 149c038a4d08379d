r"""
The coefficient field

`K` holds rational functions of time, of parameters, of arbitrary functions with their derivatives
and shifts, and of elementary functions. Nothing is declared, and a decimal means the number that it
prints as. An element is zero only if it cancels, and not zero only if that is proved.

EXAMPLES::

    sage: from sage_flatness import *
    sage: t, tau = var("t tau")
    sage: K = OperatorRing(t).coefficient_field()
    sage: K(exp(t - tau)*exp(tau)*(sin(t)^2 + cos(t)^2) - 0.5*exp(t))
    exp(t)/2
    sage: K(arctan(t) + arctan(1/t) - pi/2).is_zero()
    Traceback (most recent call last):
    ...
    UndecidedError: cannot decide whether ... is zero: ...
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from itertools import combinations
from typing import Any

from sage.categories.fields import Fields
from sage.misc.latex import latex
from sage.misc.prandom import choice, randint
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Expression, FieldElement
from sage.structure.parent import Parent
from sage.structure.richcmp import op_EQ, op_NE
from sage.structure.unique_representation import UniqueRepresentation
from sage.symbolic.ring import SR

from ..core.expressions import as_symbol, is_symbolic
from ..core.names import Spelled
from ..core.sizes import ORDER
from ..core.threads import serial
from ..errors import InputError, InputTypeError
from ..storage import Immutable, Stored, stored_as
from . import elementary, factoring, printing
from .maps import Derivation, Substitution
from .quotient import ONE, Atom, Quotient, generator, rational, total
from .reading import integer, read


def raw(x: object) -> Quotient:
    """Return the value of a coefficient, a number or an expression."""
    return x.value if isinstance(x, Coefficient) else x if isinstance(x, Quotient) else read(x)


def leaf(value: object) -> Atom:
    """Return the atom of a symbol, or of an arbitrary function or one of its derivatives."""
    found = elementary.as_atom(raw(value))
    if found is None or found.kind not in ("symbol", "applied"):
        raise InputError(f"expected a symbol or an arbitrary function, not {value}")
    return found


def read_order(order: object) -> int:
    """Return the order of a derivative."""
    ORDER.check(found := integer(order, "the order of a derivative", 0))
    return found


def read_values(values: object, by_name: Mapping[str, object]) -> dict[Expression, object]:
    """Return the arguments of a ``subs`` method as one dictionary."""
    if not isinstance(values, Mapping | None):
        raise InputTypeError(f"a substitution is a dictionary, such as {{a: 1}}, not {values!r:.200}")
    return {**(values or {}), **{SR.symbol(name): x for name, x in by_name.items()}}


@cache
def partial_derivation(a: Atom) -> Derivation:
    """Return the derivative in one leaf; an arbitrary function of time does not depend on another."""
    return Derivation(lambda b: ONE if b == a else None)


def is_derivative_of(a: Atom, b: Atom) -> bool:
    """Return whether ``a`` is the arbitrary function ``b`` or a derivative of it, at any arguments."""
    return (
        a.kind == b.kind == "applied"
        and a.name == b.name
        and len(a.args) == len(b.args)
        and all(i >= j for i, j in zip(a.orders, b.orders))
    )


def substitution(values: Mapping[Atom, Quotient]) -> Substitution:
    """Return the map that replaces leaves, all at once.

    A function whose arguments are distinct leaves is replaced with its derivatives and at all arguments.
    """

    def rule(a: Atom) -> Quotient | None:
        if a in values:
            return values[a]
        for key in sorted(values, key=lambda b: -b.order):
            dummies = [b for x in key.args if (b := elementary.as_atom(x))]
            if is_derivative_of(a, key) and len(set(dummies)) == len(a.args):
                image = values[key]
                for dummy, have, want in zip(dummies, key.orders, a.orders):
                    for _ in range(want - have):
                        image = partial_derivation(dummy)(image)
                places = {b: result(x) for b, x in zip(dummies, a.args)}
                return Substitution(places.get)(image)
        return None

    result = Substitution(rule)
    return result


class Coefficient(Immutable, FieldElement):
    r"""
    An element of the coefficient field.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); K = OperatorRing(t).coefficient_field()
        sage: K(t^2 - 1) / (t - 1)
        t + 1
    """

    def __init__(self, parent: CoefficientField, value: Quotient) -> None:
        FieldElement.__init__(self, parent)
        self.value = value

    def _like(self, value: Quotient) -> Coefficient:
        return type(self)(self.parent(), value)

    def _add_(self, other: Coefficient) -> Coefficient:
        return self._like(self.value + other.value)

    def _sub_(self, other: Coefficient) -> Coefficient:
        return self._like(self.value - other.value)

    def _mul_(self, other: Coefficient) -> Coefficient:
        return self._like(self.value * other.value)

    def _div_(self, other: Coefficient) -> Coefficient:
        return self._like(self.value / other.value)

    def _neg_(self) -> Coefficient:
        return self._like(-self.value)

    def __invert__(self) -> Coefficient:
        return self._like(~self.value)

    def __pow__(self, exponent: object, modulus: None = None) -> Coefficient:
        return self._like(elementary.power(self.value, self.parent()(exponent).value))

    def __bool__(self) -> bool:
        return bool(self.value)

    def _richcmp_(self, other: Coefficient, op: int) -> bool:
        return bool(self.value - other.value) == (op == op_NE) if op in (op_EQ, op_NE) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.value)

    def __reduce__(self) -> Stored:
        return stored_as(self.parent(), self.expression())

    def _repr_(self) -> str:
        return self.parent().text(self.value)

    def _latex_(self) -> str:
        return latex(self.expression())

    def _symbolic_(self, ring: Parent) -> Expression:
        return self.expression()

    def _rational_(self) -> Rational:
        if not self.value.is_rational():
            raise InputTypeError(f"{self} is not a rational number")
        return self.value.scale

    def _integer_(self, ring: Parent = None) -> Integer:
        return ZZ(self._rational_())

    def expression(self) -> Expression:
        r"""
        Return this coefficient in Sage's symbolic ring.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); K = OperatorRing(t).coefficient_field()
            sage: K(0.25*sin(t + pi/2)).expression()
            1/4*cos(t)
        """
        return printing.expression(self.value)

    def numerator(self) -> Coefficient:
        r"""
        Return the numerator, which carries the rational factor.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); K = OperatorRing(t).coefficient_field()
            sage: K(1/t + tan(t)).numerator()
            t*sin(t) + cos(t)
        """
        return self._like(self.value.numerator())

    def denominator(self) -> Coefficient:
        r"""
        Return the denominator.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); K = OperatorRing(t).coefficient_field()
            sage: K(1/t + tan(t)).denominator()
            t*cos(t)
        """
        return self._like(self.value.denominator())

    def derivative(self, order: int = 1) -> Coefficient:
        r"""
        Return the derivative in time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); s = function("s"); K = OperatorRing(t).coefficient_field()
            sage: K(s(t - 1)^2).derivative()
            2*s(t - 1)*diff(s(t - 1), t)
        """
        value = self.value
        for _ in range(read_order(order)):
            value = self.parent().derivation(value)
        return self._like(value)

    def partial_derivative(self, variable: object) -> Coefficient:
        r"""
        Return the derivative in a symbol, or in a function or one of its derivatives as a coordinate.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); x = function("x")(t); K = OperatorRing(t).coefficient_field()
            sage: K(sin(x)*diff(x, t)).partial_derivative(x)
            diff(x(t), t)*cos(x(t))
        """
        return self._like(partial_derivation(leaf(variable))(self.value))

    def shift(self, length: object) -> Coefficient:
        r"""
        Return this coefficient delayed by a constant ``length``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); K = OperatorRing(t).coefficient_field()
            sage: K(t*cos(2*pi*t)).shift(1)
            t*cos(2*pi*t) - cos(2*pi*t)
        """
        return self._like(self.parent().shift_map(read(length))(self.value))

    def subs(self, values: Mapping[Expression, object]) -> Coefficient:
        r"""
        Replace symbols and arbitrary functions, the latter with their derivatives and shifts.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a"); s = function("s"); K = OperatorRing(t).coefficient_field()
            sage: K(a*diff(s(t - 1), t)).subs({s(t): t^2, a: 3})
            6*t - 6
        """
        field = self.parent()
        images = {leaf(key): field(value).value for key, value in read_values(values, {}).items()}
        return self._like(field.restrict(substitution(images)(self.value)))

    def variables(self) -> list[Expression]:
        r"""
        Return the symbols and arbitrary functions that occur.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a"); s = function("s"); K = OperatorRing(t).coefficient_field()
            sage: K(sin(a*s(t))).variables()
            [s(t), a, t]
        """
        return [printing.expression(generator(a)) for a in sorted(self.value.leaves(), key=lambda a: a.key)]


class CoefficientField(UniqueRepresentation, Parent):
    r"""
    The field of coefficients, with its derivative in ``time``.

    INPUT:

    - ``time`` -- a symbol
    - ``rules`` -- a mapping from derivatives of arbitrary functions to their values. It restricts the
      field to the solutions of these differential equations. No value may lead back to its own key.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: from sage_flatness.coefficients import CoefficientField
        sage: t = var("t"); x = function("x")(t)
        sage: K = CoefficientField(t, {diff(x, t): x^2})
        sage: K(diff(x, t, 2))
        2*x(t)^3
        sage: K.random_element().derivative(2)
        0
    """

    Element = Coefficient

    @staticmethod
    @serial
    def __classcall_private__(
        cls: type[UniqueRepresentation], time: Expression, rules: Any = ()
    ) -> CoefficientField:
        try:
            pairs = [(key, x) for key, x in (rules.items() if isinstance(rules, Mapping) else rules)]
        except (TypeError, ValueError):
            raise InputTypeError(f"rules must be a dictionary, not {rules!r:.200}") from None
        exact = sorted({leaf(key): raw(x) for key, x in pairs}.items(), key=lambda rule: rule[0].key)
        spellings = (a.spelling | x.spelling() for a, x in exact)
        return cls.__classcall__(cls, leaf(as_symbol(time, "time")), Spelled(exact, spellings))

    def __init__(self, time: Any, rules: Any = ()) -> None:
        Parent.__init__(self, base=QQ, category=Fields())
        self.time_atom: Atom = time
        self.rules: dict[Atom, Quotient] = dict(rules)
        for key in self.rules:
            if key.kind != "applied" or key.args != (generator(time),):
                raise InputError(f"a rule must give a derivative in {self.time()}, not {generator(key)}")
        #: Replaces each derivative that a rule gives, and those above it.
        self.restrict: Callable[[Quotient], Quotient] = Substitution(self._ruled) if rules else lambda x: x
        #: The derivative in time, on values.
        self.derivation = Derivation(self._rate)
        self._shifts: dict[tuple[Quotient, frozenset[str]], Substitution] = {}

    def __reduce__(self) -> Stored:
        rules = [(printing.expression(generator(a)), printing.expression(x)) for a, x in self.rules.items()]
        return stored_as(CoefficientField, self.time(), rules)

    def _ruled(self, a: Atom) -> Quotient | None:
        if a in self.rules:
            return self.restrict(self.rules[a])
        if any(is_derivative_of(a, key) and a.args == key.args for key in self.rules):
            return self.derivation(self.restrict(elementary.applied(a.name, (a.order - 1,), a.args)))
        return None

    def _rate(self, a: Atom) -> Quotient | None:
        if a is self.time_atom:
            return ONE
        if self.rules and a.kind == "applied" and a.args == (generator(self.time_atom),):
            return self.restrict(elementary.slope(a, 0))
        return None

    def shift_map(self, length: Quotient) -> Substitution:
        """Return the map that delays values."""
        if not self.is_constant(length):
            raise InputError(f"a shift must be constant, but {self.text(length)} depends on {self.time()}")
        if (key := (length, length.spelling())) not in self._shifts:
            self._shifts[key] = Substitution({self.time_atom: generator(self.time_atom) - length}.get)
        return self._shifts[key]

    def is_constant(self, value: Quotient) -> bool:
        """Return whether time occurs nowhere in a value."""
        time = self.time_atom
        return time not in value.frame.leaves or all(time not in a.leaves for a in value.atoms())

    def text(self, value: Quotient) -> str:
        """Return Sage input for a value."""
        return printing.text(value, self.time_atom)

    def assumptions(self, divisors: Iterable[Quotient]) -> list[Expression]:
        """Return the distinct factors of these polynomials that can vanish, as expressions."""
        return factoring.assumptions(divisors)

    def time(self) -> Expression:
        r"""
        Return the symbol for time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: OperatorRing(var("t")).coefficient_field().time()
            t
        """
        return SR.symbol(self.time_atom.name)

    def _element_constructor_(self, x: object) -> Coefficient:
        if hasattr(x, "_coefficient_"):
            x = x._coefficient_()
        return self.element_class(self, self.restrict(raw(x)))

    def _coerce_map_from_(self, source: object) -> bool:
        if isinstance(source, CoefficientField):
            return source.time_atom is self.time_atom and source.rules in ({}, self.rules)
        return source is SR or is_symbolic(source)

    def _coerce_(self, x: object) -> Coefficient:
        """The name by which the polynomial rings of Sage 9.5 ask their base for a coercion."""
        return self.coerce(x)

    def _repr_(self) -> str:
        rules = ", ".join(f"{self.text(generator(a))} == {self.text(x)}" for a, x in self.rules.items())
        return f"Field of coefficients in {self.time()}" + (f" with {rules}" if rules else "")

    def _latex_(self) -> str:
        return "K"

    def _an_element_(self) -> Coefficient:
        return self(self.time() + 1)

    def characteristic(self) -> Integer:
        """Return 0."""
        return ZZ.zero()

    def is_exact(self) -> bool:
        """Return ``True``."""
        return True

    def is_finite(self) -> bool:
        """Return ``False``."""
        return False

    def is_prime_field(self) -> bool:
        """Return ``False``."""
        return False

    def some_elements(self) -> list[Coefficient]:
        """Return a few elements, for Sage's ``TestSuite``."""
        t = self.time()
        return [self(x) for x in (0, 1, t + 1, 1 / t, t.sin() / (2 + t.cos()), (t / 2).exp())]

    def _test_derivative_and_shift(self, **options: object) -> None:
        """Check Leibniz's rule, and that a shift respects products and commutes with the derivative."""
        tester = self._tester(**options)
        for a, b in combinations(tester.some_elements(), 2):
            tester.assertEqual((a * b).derivative(), a.derivative() * b + a * b.derivative())
            if not self.rules:
                tester.assertEqual((a * b).shift(1), a.shift(1) * b.shift(1))
                tester.assertEqual(a.shift(1).derivative(), a.derivative().shift(1))

    def random_element(self) -> Coefficient:
        """Return a polynomial in time of degree at most 1, with small integer coefficients."""
        slope = generator(self.time_atom).scaled(choice((-1, 0, 0, 1, 2)))
        return self(total([rational(randint(-3, 3)), slope]))

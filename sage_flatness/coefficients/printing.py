"""From coefficients to Sage's symbolic ring, and to text that Sage reads back."""

from __future__ import annotations

from sage.functions.error import erf
from sage.functions.generalized import sgn
from sage.functions.hyperbolic import tanh
from sage.functions.log import exp, log
from sage.functions.trig import arcsin, arctan, arctan2, cos, sin
from sage.rings.integer import Integer
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Expression
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ..core.expressions import called
from ..core.held_integral import held_integral
from .elementary import as_atom
from .integrals import as_written
from .maps import Derivation
from .quotient import ONE, Atom, Quotient, generator, product, total

_SAGE = {"log": log, "sin": sin, "cos": cos, "arctan": arctan, "arcsin": arcsin, "arctan2": arctan2}
_SAGE |= {"erf": erf, "tanh": tanh, "sgn": sgn}
_FACTOR_SIZE = 150  # longer denominators are printed expanded

Powers = dict[Atom, int]


def sines_restored(factors: list[tuple[Quotient, int]]) -> list[tuple[Quotient, int]]:
    """Rewrite each pair ``(cos - 1)*(cos + 1)`` among factors as ``sin^2``, up to the sign."""
    powers = dict(factors)
    for a in {a for f in powers for a in f.atoms() if a.kind == "cos"}:
        pair = generator(a) - ONE, generator(a) + ONE
        if k := min(powers.get(f, 0) for f in pair):
            sine = generator(a.partner())
            powers |= {f: powers[f] - k for f in pair} | {sine: powers.get(sine, 0) + 2 * k}
    return [(f, k) for f, k in powers.items() if k]


def _layout(x: Quotient) -> tuple[list[tuple[Rational, Powers]], Integer, Powers, list[tuple[Quotient, int]]]:
    """Return the numerator's terms, and the denominator's number, monomial and other factors."""
    x = x.shortened()
    below = x.denominator()
    factors = [(below, 1)]
    if below.size() <= _FACTOR_SIZE:
        factors = sines_restored(below.factors())
    powers: Powers = {}
    others = []
    sign = 1
    for f, k in factors:
        if a := as_atom(f):
            powers[a] = k
        else:
            others.append((f, k))
    if any(a.kind == "sin" for a in powers):
        sign = (below / product(f**k for f, k in factors)).scale.sign()
    number = x.scale.denominator()
    terms = [(sign * number * c, term) for c, term in x.terms()]
    for a in [a for a in powers if a.kind == "exp"]:
        k = powers.pop(a)
        terms = [(c, term | {a: term.get(a, 0) - k}) for c, term in terms]
    if not others and not powers and len(terms) > 1:
        terms, number = [(c / number, term) for c, term in terms], 1
    return terms, number, powers, others


def _exponent(powers: Powers) -> Quotient:
    return total(a.args[0].scaled(k * a.unit) for a, k in powers.items() if a.kind == "exp")


def _logarithm(a: Atom) -> Atom | None:
    """Return the logarithm ``log(b)`` if an exponential is better written as a power of ``b``."""
    found = [b for b in a.args[0].atoms() if b.kind == "log"] if a.kind == "exp" else []
    if len(found) == 1 and found[0] not in (a.args[0] / generator(found[0])).atoms():
        return found[0]
    return None


def _ordered(powers: Powers) -> list[tuple[Atom, int]]:
    """Parameters first, then functions of them."""
    return sorted(((a, k) for a, k in powers.items() if k), key=lambda item: (-item[0].key[0], item[0].key))


def expression(x: Quotient) -> Expression:
    """Return the element of the symbolic ring."""
    return _Symbolic().value(x)


class _Symbolic:
    def __init__(self) -> None:
        self._atoms: dict[int, Expression] = {}

    def value(self, x: Quotient) -> Expression:
        if x.is_rational():
            return SR(x.scale)
        if (written := self._with_abs(x)) is not None:
            return written
        terms, number, powers, others = _layout(x)
        parts = [self._term(c, term) for c, term in terms]
        result = parts[0].add(*parts[1:]) / self._term(number, powers)
        for f, k in others:
            result /= self.value(f) ** k
        return result

    def _with_abs(self, x: Quotient) -> Expression | None:
        """Write ``y*sgn(y)`` as ``abs(y)``, which shows that it is continuous."""
        for a in sorted((a for a in x.atoms() if a.kind == "sgn"), key=lambda a: a.key):
            parts, below = x.coefficients_in(a), x.denominator()
            if len(parts) == 2 and (factor := parts[1] / a.args[0]).is_polynomial():
                return self.value(parts[0] / below) + self.value(factor / below) * abs(self.value(a.args[0]))
        return None

    def _term(self, c: Rational, powers: Powers) -> Expression:
        result = SR(c)
        for a, k in powers.items():
            if a.kind == "exp" and (inner := _logarithm(a)):
                result *= self.value(inner.args[0]) ** self.value(_exponent({a: k}) / generator(inner))
            elif a.kind == "exp":
                result *= exp(self.value(_exponent({a: k})))
            else:
                if id(a) not in self._atoms:
                    self._atoms[id(a)] = self._atom(a)
                result *= self._atoms[id(a)] ** k
        return result

    def _atom(self, a: Atom) -> Expression:
        args = [self.value(x) for x in (as_written(a) if a.kind == "integral" else a.args)]
        match a.kind:
            case "integral":
                return held_integral(*args)
            case "symbol":
                return SR.symbol(a.name)
            case "pi":
                return SR(pi)
            case "chord":
                return 2 * cos(pi / a.number, hold=True)
            case "root":
                return self.value(a.args[0].denominator()) * args[0] ** a.unit
            case "applied":
                taken = [i for i, k in enumerate(a.orders) for _ in range(k)]
                return called(a.name, taken, args)
        return _SAGE[a.kind](a.unit * args[0], *args[1:])


def text(x: Quotient, time: Atom | None = None) -> str:
    """Return Sage input for a coefficient, with derivatives in ``time`` written as ``diff``."""
    if x.is_rational():
        return str(x.scale)
    terms, number, powers, others = _layout(x)
    texts = []
    for c, term in terms:  # few calls lie between one level of nesting and the next
        factors = _factor_texts(term, time)
        texts.append("-" * (c < 0) + "*".join([str(abs(c))] * (abs(c) != 1 or not factors) + factors))
    above = join_terms(texts)
    below = [str(number)] * (number != 1) + _factor_texts(powers, time)
    below += [_power_text(f"({text(f, time)})", k) for f, k in others]
    if not below:
        return above
    above = f"({above})" if len(terms) > 1 else above
    return f"{above}/{below[0]}" if len(below) == 1 else f"{above}/({'*'.join(below)})"


Quotient.printer = text


def join_terms(terms: list[str]) -> str:
    """Join the texts of terms by their signs."""
    rest = "".join(f" - {term[1:]}" if term[0] == "-" else f" + {term}" for term in terms[1:])
    return terms[0] + rest if terms else "0"


def _power_text(base: str, k: Rational | int) -> str:
    return base if k == 1 else f"{base}^{k}" if QQ(k).is_integer() else f"{base}^({k})"


def _factor_texts(powers: Powers, time: Atom | None) -> list[str]:
    factors, exponentials = [], {}
    for a, k in _ordered(powers):
        if a.kind == "exp" and (inner := _logarithm(a)):
            factors.append(
                f"({text(inner.args[0], time)})^({text(_exponent({a: k}) / generator(inner), time)})"
            )
        elif a.kind == "exp":
            exponentials[a] = k
        elif a.kind == "root":
            if not (below := a.args[0].denominator()).is_one():
                factors.append(_power_text(_grouped(below, time), k))
            if k * a.unit == QQ((1, 2)):
                factors.append(f"sqrt({text(a.args[0], time)})")
            else:
                factors.append(_power_text(_grouped(a.args[0], time), k * a.unit))
        else:
            args = [text(x.scaled(a.unit), time) for x in (as_written(a) if a.kind == "integral" else a.args)]
            factors.append(_power_text(_atom_text(a, ", ".join(args), time), k))
    if exponentials:
        factors.append(f"exp({text(_exponent(exponentials), time)})")
    return factors


def _grouped(x: Quotient, time: Atom | None) -> str:
    inner = as_atom(x)
    return text(x, time) if inner and inner.kind != "root" else f"({text(x, time)})"


def _atom_text(a: Atom, args: str, time: Atom | None) -> str:
    match a.kind:
        case "symbol":
            return a.name
        case "pi":
            return "pi"
        case "delay":
            return f"delta{a.number}"
        case "integral":
            return f"integrate({args})"
        case "chord":
            return f"(2*cos(pi/{a.number}))"
        case "applied":
            return _applied_text(a, args, time)
    return f"{a.kind}({args})"


def _applied_text(a: Atom, args: str, time: Atom | None) -> str:
    name, orders = a.name, a.orders
    call = f"{name}({args})"
    if not any(orders):
        return call
    if len(orders) > 1 or time is None:
        plain = [as_atom(x) for x in a.args]
        if not all(b and b.kind == "symbol" for b in plain) or len(set(plain)) < len(plain):
            return f"D{[i for i, k in enumerate(orders) for _ in range(k)]}({name})({args})"
        return f"diff({call}{''.join(f', {text(x)}' * k for x, k in zip(a.args, orders))})"
    times = f", {time.name}" * orders[0]
    offset = a.args[0] - generator(time)
    if time not in offset.leaves():
        return f"diff({call}{times})"
    rate = Derivation(lambda b: ONE if b is time else None)(a.args[0])
    if rate and time not in rate.leaves():
        return f"(diff({call}{times})/{_power_text(_grouped(rate, time), orders[0])})"
    return f"diff({name}({time.name}){times}).subs({time.name} == {args})"

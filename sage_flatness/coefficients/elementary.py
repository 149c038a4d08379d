"""Elementary functions of coefficients, brought to a normal form.

The argument of an exponential, sine or cosine is split into rational multiples of monomials, and the
addition theorems give each monomial an atom of its own. That is what makes ``exp(t - tau)*exp(tau)``
and ``exp(t)`` the same element, and a shift by a period the identity.
"""

from __future__ import annotations

from collections.abc import Sequence

from sage.rings.integer_ring import ZZ
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ..errors import InputError, UndecidedError
from .quotient import (
    HALF,
    ONE,
    ZERO,
    Atom,
    Quotient,
    atom,
    fraction,
    generator,
    monomial,
    product,
    rational,
    total,
)

Angle = tuple[Quotient, Quotient]  # its cosine and its sine

PI = generator(atom("pi"))
_MAX_ANGLES = 6  # the addition theorems double the length with each term
_MAX_CHORD, _MAX_ROOT = 120, 100


def _call(kind: str, *args: Quotient, unit: Rational = QQ.one()) -> Quotient:
    return generator(atom(kind, args=tuple(x.trimmed() for x in args), unit=unit))


def applied(name: str, orders: tuple[int, ...], args: Sequence[Quotient]) -> Quotient:
    """Return an arbitrary function, differentiated ``orders[i]`` times in argument ``i``."""
    return generator(atom("applied", (name, orders), tuple(x.trimmed() for x in args)))


def as_atom(x: Quotient) -> Atom | None:
    """Return the atom that ``x`` is, if it is one."""
    atoms = x.atoms()
    if len(atoms) == 1 and x.scale == 1 and x.is_polynomial() and x.num.is_monomial() and x.num.degree() == 1:
        return next(iter(atoms))
    return None


def _split(x: Quotient) -> list[tuple[Rational, Quotient]]:
    """Write ``x`` as a sum of rational multiples of monomials over its denominator."""
    if not x.is_polynomial() and x.den.number_of_terms() > 1:
        rest = x.num.reduce([x.den])
        if rest != x.num:  # so that t/(t + 1) and 1/(t + 1) share an atom
            scale = rest.denominator()
            proper = fraction(x.frame, rest * scale, x.den, x.scale / scale)
            if (x - proper).is_polynomial():
                return _split(x - proper) + _split(proper)
    below = x.denominator()
    return [(c, monomial(powers) / below) for c, powers in x.terms()]


def exp(x: Quotient) -> Quotient:
    result = ONE
    for c, base in _split(x):
        inner = as_atom(base)
        if inner and inner.kind == "log":
            result *= root_power(inner.args[0], c)
        else:
            result *= _call("exp", base, unit=abs(c)) ** c.sign()
    return result


def _rotate(a: Angle, b: Angle) -> Angle:
    return a[0] * b[0] - a[1] * b[1], a[1] * b[0] + a[0] * b[1]


def _cos_of_pi(c: Rational) -> Quotient:
    """Return ``cos(c*pi)`` for a rational ``c``."""
    c = abs(c - 2 * (c / 2).round())
    if c > HALF:
        return -_cos_of_pi(1 - c)
    n = int(c.denominator())
    if n <= 3:
        return rational({1: 1, 2: 0, 3: HALF}[n])
    if n in (4, 6):
        return root_power(rational(n // 2), HALF).scaled(HALF)
    chord = generator(atom("chord", n))
    previous, current = rational(2), chord
    for _ in range(c.numerator() - 1):
        previous, current = current, chord * current - previous
    return current.scaled(HALF)


def _inverse_angle(a: Atom) -> Angle:
    if a.kind == "arcsin":
        return root_power(ONE - a.args[0] ** 2, HALF), a.args[0]
    y, x = a.args if a.kind == "arctan2" else (a.args[0], ONE)
    radius = root_power(x * x + y * y, HALF)
    return x / radius, y / radius


def _simple_angle(c: Rational, base: Quotient) -> Angle:
    inner = as_atom(base)
    if inner and inner.kind == "pi" and 2 * c.denominator() <= _MAX_CHORD:
        return _cos_of_pi(c), _cos_of_pi(HALF - c)
    if inner and inner.kind.startswith("arc") and c in ZZ and abs(c) <= 12:
        cosine, sine = step = _inverse_angle(inner)
        for _ in range(abs(int(c)) - 1):
            cosine, sine = _rotate((cosine, sine), step)
    else:
        cosine, sine = (_call(kind, base, unit=abs(c)) for kind in ("cos", "sin"))
    return cosine, sine.scaled(c.sign())


def cos_sin(x: Quotient, whole: bool = False) -> Angle:
    """With ``whole``, a sum stays one angle. That is no normal form, but as good for values and slopes."""
    terms = _split(x)
    if len(terms) > (1 if whole else _MAX_ANGLES):
        terms = [(x.scale, x.scaled(~x.scale))]
    result = ONE, ZERO
    for c, base in terms:
        result = _rotate(result, _simple_angle(c, base))
    return result


def _require_real(valid: Quotient, what: str, x: Quotient) -> None:
    """Refuse a function of a number where ``valid`` is negative."""
    if not valid.leaves() and valid.ball() < 0:
        raise InputError(f"coefficients must be real, but {what.format(x)} is not")


def _prime_powers(number: Rational) -> list[tuple[Quotient, int]]:
    above, below = (n.factor(limit=10**5) for n in (number.numerator().abs(), number.denominator()))
    return [(rational(p), k) for p, k in above] + [(rational(p), -k) for p, k in below]


def _exponentials(x: Quotient) -> tuple[Quotient, Quotient]:
    """Write ``x`` as ``exp(e)*rest`` with no exponential a factor of ``rest``, and return both."""
    exponent, rest = ZERO, x
    for a in (a for a in x.frame.atoms if a.kind == "exp"):
        above, below = (min(powers.get(a, 0) for _, powers in y.terms()) for y in (x, x.denominator()))
        exponent += a.args[0].scaled((above - below) * a.unit)
        rest /= generator(a) ** (above - below)
    return exponent, rest


def log(x: Quotient) -> Quotient:
    if not x:
        raise InputError("log(0) is not a coefficient")
    _require_real(x, "log({})", x)
    exponent, x = _exponentials(x)
    rest = x.scaled(~abs(x.scale))
    parts = [_call("log", p).scaled(k) for p, k in _prime_powers(x.scale)]
    inner = as_atom(rest)
    if inner and inner.kind == "root" and inner.args[0].is_polynomial():
        parts.append(log(inner.args[0]).scaled(inner.unit))
    elif not rest.is_rational() and rest.numerator().is_one():
        parts.append(-log(rest.denominator()))
    elif rest - ONE:
        parts.append(_call("log", rest))
    return total([exponent, *parts])


def root_power(x: Quotient, power: Rational) -> Quotient:
    """Return ``x^power`` for a rational power, on the positive branch."""
    if power in ZZ:
        return x ** int(power)
    if not x:
        return x ** int(power.sign())
    _require_real(x, f"({{}})^({power})", x)
    exponent, x = _exponentials(x)
    factors = [(p, k * power) for p, k in _prime_powers(x.scale)]
    rest = x.scaled(~abs(x.scale))
    inner = as_atom(rest)
    if inner and inner.kind == "root" and inner.args[0].is_polynomial():
        factors.append((inner.args[0], inner.unit * power))
    elif not rest.is_rational() and rest.numerator().is_one():
        factors.append((rest.denominator(), -power))
    elif not rest.is_one():
        factors.append((rest, power))
    return exp(exponent.scaled(power)) * product(_radical(base, k) for base, k in factors)


def _radical(base: Quotient, power: Rational) -> Quotient:
    n = power.denominator()
    if n == 1:
        return base ** int(power)
    whole = power.trunc()
    if n > _MAX_ROOT:  # as for the exponent 1/1.4 in decimals
        return base ** int(whole) * _call("exp", log(base), unit=abs(power - whole)) ** power.sign()
    root = _call("root", base, unit=~n) / base.denominator()
    return base ** int(whole) * root ** int((power - whole) * n)


def power(base: Quotient, exponent: Quotient) -> Quotient:
    if exponent.is_rational():
        return root_power(base, exponent.scale)
    return exp(exponent * log(base))


def _odd(kind: str, x: Quotient, special: dict[Rational, Rational]) -> Quotient:
    """Apply an odd function that is ``special[x^2]*pi`` at some positive numbers."""
    if not x:
        return ZERO
    if not x.leaves() and (square := x * x).is_rational() and square.scale in special:
        return PI.scaled(special[square.scale] * (1 if x.ball() > 0 else -1))
    return _call(kind, x.scaled(x.scale.sign())).scaled(x.scale.sign())


def arctan(x: Quotient) -> Quotient:
    return _odd("arctan", x, {QQ((1, 3)): QQ((1, 6)), QQ(1): QQ((1, 4)), QQ(3): QQ((1, 3))})


def arcsin(x: Quotient) -> Quotient:
    _require_real(ONE - x * x, "arcsin({})", x)
    return _odd("arcsin", x, {QQ((k, 4)): QQ((1, n)) for k, n in ((1, 6), (2, 4), (3, 3), (4, 2))})


def arctan2(y: Quotient, x: Quotient) -> Quotient:
    if not (x or y):
        raise InputError("arctan2(0, 0) is not a coefficient")
    if x.is_rational() and x.scale > 0:
        return arctan(y / x)
    return _call("arctan2", y, x)


def erf(x: Quotient) -> Quotient:
    return _odd("erf", x, {})


def whole_tanh(x: Quotient) -> Quotient:
    """Return the hyperbolic tangent as an atom, and not in exponentials."""
    return _odd("tanh", x, {})


def sgn(x: Quotient) -> Quotient:
    if not x.leaves():
        return rational(x.ball(4000).mid().sign() if x else 0)
    return _call("sgn", x.scaled(~x.scale)).scaled(x.scale.sign())


def rebuild(a: Atom, args: list[Quotient]) -> Quotient:
    """Return the function that an atom stands for, at other arguments."""
    if a.kind == "applied":
        return applied(a.name, a.orders, args)
    if a.kind in ("sin", "cos"):
        return cos_sin(args[0].scaled(a.unit))[a.kind == "sin"]
    if a.kind == "exp":
        return exp(args[0].scaled(a.unit))
    if a.kind == "root":
        return root_power(args[0], a.unit)
    if a.kind == "arctan2":
        return arctan2(*args)
    if a.kind == "integral":
        return _call(a.kind, *args)
    functions = {"log": log, "arctan": arctan, "arcsin": arcsin, "erf": erf, "tanh": whole_tanh, "sgn": sgn}
    return functions[a.kind](args[0])


def slope(a: Atom, i: int) -> Quotient:
    """Return the derivative of the function that an atom stands for, in its argument ``i``."""
    x = a.args[0]
    match a.kind:
        case "applied":
            return applied(a.name, tuple(k + (j == i) for j, k in enumerate(a.orders)), a.args)
        case "exp":
            return generator(a).scaled(a.unit)
        case "sin" | "cos":
            return generator(a.partner()).scaled(a.unit if a.kind == "sin" else -a.unit)
        case "root":
            return (generator(a) / x.numerator()).scaled(a.unit)
        case "log":
            return ~x
        case "arctan":
            return ~(ONE + x * x)
        case "arcsin":
            return ~root_power(ONE - x * x, HALF)
        case "erf":
            return (exp(-x * x) / root_power(PI, HALF)).scaled(2)
        case "tanh":
            return ONE - generator(a) ** 2
        case "integral" if i == 0:
            raise UndecidedError("only the upper limit of an integral may vary")
        case "integral":
            return a.args[3] if i == 2 else ZERO
        case "sgn":
            return ZERO
    return (-x if i else a.args[1]) / (x * x + a.args[1] ** 2)

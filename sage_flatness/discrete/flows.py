"""The flow of a vector field in closed form, for a time in which the inputs are held.

A function can be integrated along the flow if its derivatives obey a linear equation whose coefficients are
constant there. That covers linear and bilinear systems, chains, rotations, and forcing by sines. A state that
fails may still do through its logarithm or a power, as in Bernoulli's equation.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import reduce

from sage.matrix.special import companion_matrix
from sage.rings.complex_arb import ComplexBallField
from sage.rings.rational_field import QQ

from ..coefficients import elementary
from ..coefficients.field import partial_derivation
from ..coefficients.maps import Derivation, Substitution
from ..coefficients.quotient import HALF, ONE, ZERO, Atom, Quotient, atom, generator, product, rational, total
from ..core.elimination import Span
from ..errors import UndecidedError
from ..forms.splitting import constant_combination
from ..operators.elimination import SCALARS

#: The time since the last sample.
ELAPSED = atom("symbol", "elapsed time")
_ROOT = atom("symbol", "root of the equation")
_LONGEST = 1500  # the size of a derivative that is still differentiated
_SPARE_ORDERS = 8
_DIGITS = 20


class _NoRadicals(UndecidedError):
    """The modes are roots of a polynomial of degree three or more."""


def _square_root(x: Quotient) -> tuple[Quotient, bool]:
    """Return a root of x or of -x, and whether it is the former. Symbols count as positive."""
    outer = product(f ** (k // 2) for f, k in x.factors())
    rest = x / outer**2
    signs = {c.sign() for part in (rest, rest.denominator().scaled(rest.scale)) for c, _ in part.terms()}
    if not rest.leaves():
        signs = {rest.ball().mid().sign()}
    if len(signs) > 1:
        raise UndecidedError(
            f"the flow oscillates or not with the sign of {rest}: give the parameters numbers"
        )
    return outer * elementary.root_power(rest.scaled(sign := signs.pop()), HALF), sign > 0


def _modes(polynomial: Quotient) -> Iterator[Quotient]:
    """Yield a basis of the solutions of the linear equation with this characteristic polynomial."""
    s = generator(ELAPSED)
    for f, multiplicity in polynomial.numerator().factors():
        parts = f.coefficients_in(_ROOT)
        if len(parts) > 3:
            raise _NoRadicals(f"its modes are the roots of a polynomial of degree {len(parts) - 1}")
        modes = [elementary.exp(-parts[0] / parts[1] * s)] if len(parts) == 2 else []
        if len(parts) == 3:
            centre = -parts[1].scaled(HALF) / parts[2]
            root, is_real = _square_root(centre**2 - parts[0] / parts[2])
            waves = (
                [elementary.exp(x * s) for x in (root, -root)] if is_real else elementary.cos_sin(root * s)
            )
            modes = [elementary.exp(centre * s) * x for x in waves]
        yield from (mode * s**k for mode in modes for k in range(multiplicity))


def _exact_weights(polynomial: Quotient, duration: Quotient) -> list[Quotient]:
    """Return the factors by which the derivatives of a solution at time 0 give its value after some time."""
    modes, span = list(_modes(polynomial)), Span(SCALARS)
    at_start, at_end = (Substitution({ELAPSED: x}.get) for x in (ZERO, duration))
    wanted = list(map(at_end, modes))
    for j in range(len(modes)):
        span.add(list(map(at_start, modes)), j)
        modes = list(map(partial_derivation(ELAPSED), modes))
    weights = span.express(wanted) or {}
    return [weights.get(j, ZERO) for j in range(len(modes))]


def _rounded_weights(polynomial: Quotient, duration: Quotient, sizes: list[int]) -> list[Quotient]:
    """Do the same in decimals. ``sizes`` are the digits of the numbers that the weights will multiply."""
    parts = [x.scale for x in polynomial.coefficients_in(_ROOT)]
    balls = ComplexBallField(400 + 16 * max(sizes))
    flow = (companion_matrix([c / parts[-1] for c in parts]).change_ring(balls) * duration.scale).exp()
    scales = (10 ** (_DIGITS + size) for size in sizes)
    return [rational(QQ(((flow[j, 0].real().mid() * n).round(), n))) for j, n in enumerate(scales)]


class Flow:
    """The states after some time. ``field`` gives their rates, which may depend on ``ELAPSED``."""

    def __init__(self, field: Mapping[Atom, Quotient], duration: Quotient) -> None:
        self._field, self._duration, self._moving = field, duration, [*field, ELAPSED]
        self._rate, self._at_start = (
            Derivation({**field, ELAPSED: ONE}.get),
            Substitution({ELAPSED: ZERO}.get),
        )
        self.is_rounded = False

    def _equation(self, rate: Quotient) -> Quotient | None:
        """Return the characteristic polynomial of a function with this rate."""
        rates, z = [rate], generator(_ROOT)
        while len(rates) <= len(self._field) + _SPARE_ORDERS and rates[-1].size() < _LONGEST:
            found = (
                constant_combination(rates[-1:], [[x] for x in rates[:-1]], self._moving) if rates[-1] else {}
            )
            if found is not None:
                return z ** len(rates) - total(c * z ** (j + 1) for j, c in found.items())
            rates.append(self._rate(rates[-1]))
        return None

    def _rates(self, rate: Quotient, count: int) -> list[Quotient]:
        rates = [rate]
        while len(rates) < count:
            rates.append(self._rate(rates[-1]))
        return list(map(self._at_start, rates))

    def _integral(self, rate: Quotient) -> Quotient | None:
        if (polynomial := self._equation(rate)) is None:
            return None
        weights = _exact_weights(polynomial, self._duration)[1:]
        return total(c * x for c, x in zip(weights, self._rates(rate, len(weights))))

    def _later(self, a: Atom) -> Quotient:
        x, f = generator(a), self._field[a]
        if (change := self._integral(f)) is not None:
            return x + change
        if (change := self._integral(f / x)) is not None:
            return x * elementary.exp(change)
        for power in (-1, -2):
            if (change := self._integral((f * x ** (power - 1)).scaled(power))) is not None:
                return x * elementary.root_power(ONE + change / x**power, QQ((1, power)))
        raise UndecidedError(f"none was found for {a.name}")

    def _rounded(self) -> list[Quotient]:
        """One polynomial in the system's matrix stands for its exponential, so hidden modes stay so."""
        z, polynomials = generator(_ROOT), [self._equation(f) or ZERO for f in self._field.values()]
        common = reduce(lambda p, q: p * (q / p).numerator(), polynomials, z)
        count = len(common.coefficients_in(_ROOT)) - 1
        rates = [self._rates(f, count - 1) for f in self._field.values()]
        largest = (max([1, *(abs(c) for x in column for c, _ in x.terms())]) for column in zip(*rates))
        weights = _rounded_weights(common, self._duration, [0, *(len(str(int(c))) - 1 for c in largest)])
        self.is_rounded = True
        return [
            generator(a) + total(c * x for c, x in zip(weights[1:], row))
            for a, row in zip(self._field, rates)
        ]

    def states(self) -> list[Quotient]:
        """Raise ``UndecidedError`` without a closed form, but round that of a linear system in numbers."""
        try:
            return [self._later(a) for a in self._field]
        except _NoRadicals:
            slopes = (partial_derivation(a)(f) for f in self._field.values() for a in self._field)
            is_steady = all(ELAPSED not in f.leaves() for f in self._field.values())
            if not (is_steady and self._duration.is_rational() and all(x.is_rational() for x in slopes)):
                raise
        return self._rounded()

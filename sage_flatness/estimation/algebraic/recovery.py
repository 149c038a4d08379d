r"""
From an ODE back to the user's unknowns

The coefficients and the initial conditions are known functions of the unknowns. Lexicographic
Groebner bases turn these relations around, into equations that each bring in one more unknown.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from sage.rings.integer_ring import ZZ
from sage.rings.rational_field import QQ
from sage.structure.element import Expression
from sage.symbolic.constants import pi
from sage.symbolic.ring import SR

from ...core.expressions import head, subexpressions
from ...errors import InputError, UndecidedError
from ..separation import Phasor, Separation
from ..symbols import fresh_symbol, mentions
from .polynomials import Polynomials, echelon, factors, series_derivatives
from .terms import Terms


class Step(NamedTuple):
    """A polynomial in `symbol` that vanishes. The symbol stands for `meaning`, such as A*cos(phi)."""

    symbol: Expression
    meaning: Expression
    polynomial: Expression


def _triangular(
    relations: Mapping[Expression, Expression],
    meanings: Mapping[Expression, Expression],
    taken: Sequence[Expression],
) -> list[Step]:
    """Solve `name == expression` in turn for the symbols that have a meaning, and for functions of them."""
    atoms = dict.fromkeys(a for x in relations.values() for a in Polynomials.atoms_of(x))
    wanted = [u for u in meanings if u in atoms]
    wanted += sorted((a for a in atoms if not a.is_symbol() and mentions(a, meanings)), key=str)
    if not wanted:
        return []
    inverse = fresh_symbol("inverse", taken)
    algebra = Polynomials([*relations, *relations.values()], [inverse, *reversed(wanted)], order="lex")
    generators = algebra.ring.gens()
    variables = generators[len(wanted) : 0 : -1]
    fractions = {name: algebra(expression) for name, expression in relations.items()}
    # Surplus relations would only add the costly equations among the names themselves.
    point = [ZZ(3) ** (i + 3) + 7 * i for i in range(len(generators))]
    slopes = [[QQ(f.derivative(v)(point)) for v in variables] for f in fractions.values()]
    chosen = [list(fractions.items())[j] for j in echelon(slopes, QQ.one())[0]]
    equations = [algebra.ring(algebra(name)) * f.denominator() - f.numerator() for name, f in chosen]
    below = algebra.ring.prod([f.denominator() for _, f in chosen])
    basis = algebra.ring.ideal([*equations, generators[0] * below - 1]).groebner_basis()
    steps, free = [], [generators[0]]
    for i, (atom, variable) in enumerate(zip(wanted, variables)):
        later = [*free, *variables[i + 1 :]]
        usable = [p for p in basis if p.degree(variable) and not any(p.degree(v) for v in later)]
        if usable:
            best = min(usable, key=lambda p: (p.degree(variable), p.number_of_terms()))
            steps.append(Step(atom, meanings.get(atom, atom), algebra.expression(best)))
        else:
            free.append(variable)
    return steps


class Elimination:
    """The equations that lead from the coefficients and the initial conditions to a signal's unknowns."""

    def __init__(
        self,
        coefficients: Mapping[Expression, Expression],
        initial: Mapping[int, Expression],
        parts: Separation,
        t: Expression,
        taken: Sequence[Expression],
    ) -> None:
        self._parts = parts
        meanings = {unknown: unknown for unknown in parts.shape}
        self.steps = _triangular(coefficients, meanings, taken)
        meanings = {u: u for u in parts.shape if not any(c.has(u) for c in coefficients.values())}
        self._weights = [fresh_symbol(f"weight{k}", taken) for k in range(len(parts.columns))]
        for unknown, index in parts.amplitudes.items():
            self._weights[index] = meanings[unknown] = unknown
        for phasor in parts.phasors:
            angle = phasor.rate * phasor.phase
            for k, wave in enumerate((angle.cos(), angle.sin())):
                meanings[self._weights[phasor.column + k]] = phasor.amplitude * wave
        signal = parts.offset + sum(w * column for w, column in zip(self._weights, parts.columns))
        try:
            values = {symbol: signal.diff(t, k).subs({t: 0}) for k, symbol in initial.items()}
        except (ArithmeticError, ValueError):
            jet = series_derivatives(signal, t, max(initial))
            values = {symbol: jet[k] for k, symbol in initial.items()} if jet else {}
        self.steps += _triangular(values, meanings, taken)
        self._relations = {**coefficients, **values}

    def equations(self) -> list[Expression]:
        """Return the steps as equations, each solved for the highest power of what it brings in."""
        meanings = {step.symbol: step.meaning for step in self.steps}
        equations = []
        for step in self.steps:
            algebra = Polynomials([step.polynomial], first=[step.symbol])
            polynomial, x = algebra.ring(algebra(step.polynomial)), algebra.ring.gen(0)
            power = x ** polynomial.degree(x)
            rest = power - polynomial / polynomial.coefficient(power)
            equations.append((algebra.expression(power) == algebra.factored(rest)).subs(meanings))
        return equations

    def solutions(
        self, known: Mapping[Expression, Expression], terms: Terms, signal: Expression
    ) -> Iterator[dict[Expression, Expression]]:
        """Yield the real values of the unknowns, for known values of the names. `signal` suggests phases."""
        waves = (part for part in subexpressions(signal) if head(part) in ("sin", "cos"))
        angles = [SR.zero(), *(wave.operands()[0].subs({terms.t: 0}) for wave in waves)]
        for values in self._extend(dict(known), self.steps, terms, angles):
            gaps = (
                x.subs(values) - known[n] for n, x in self._relations.items() if self._closed(x, values, n)
            )
            if any(terms.coefficient(gap) for gap in gaps):
                continue
            for phasor in self._parts.phasors:
                pair = [values.get(weight) for weight in self._weights[phasor.column : phasor.column + 2]]
                if all(value is not None for value in pair):
                    values |= _polar(phasor, pair, values, terms, angles)
            yield values

    @staticmethod
    def _closed(expression: Expression, values: Mapping[Expression, Expression], *more: Expression) -> bool:
        return all(symbol in values for symbol in (*expression.variables(), *more))

    def _extend(
        self,
        values: dict[Expression, Expression],
        steps: Sequence[Step],
        terms: Terms,
        angles: list[Expression],
    ) -> Iterator[dict[Expression, Expression]]:
        if not steps:
            yield values
            return
        step = steps[0]
        place = fresh_symbol("root", [*values, *(v for x in values.values() for v in x.variables())])
        polynomial = step.polynomial.subs({step.symbol: place})
        atoms = [a for a in Polynomials.atoms_of(polynomial) if a not in values]
        roots = None
        if all(self._closed(atom, {**values, place: place}) for atom in atoms):
            roots = _real_roots(polynomial.subs(values), place, terms)
        if roots is None:
            yield from self._extend(values, steps[1:], terms, angles)
        for root in roots or ():
            extended = {**values, step.symbol: root}
            try:
                extended |= _inverted(step.symbol, extended, terms, angles)
            except InputError:  # no real unknown gives the function this value
                continue
            yield from self._extend(extended, steps[1:], terms, angles)


def _simplified(expression: Expression, terms: Terms) -> Expression:
    return terms.expression(terms.coefficient(expression))


def _real_roots(polynomial: Expression, x: Expression, terms: Terms) -> list[Expression] | None:
    """Return the roots that can be real, or None if the polynomial is zero."""
    top = terms.expression(terms.coefficient(polynomial).numerator())
    if top.is_trivial_zero():
        return None
    algebra = Polynomials([top], first=[x])
    roots = []
    for factor, _ in factors(algebra.ring(algebra(top))):
        cs = algebra.expression(factor).expand().list(x)
        if len(cs) > 3:
            equation = algebra.expression(factor) == 0
            raise UndecidedError(f"an unknown is a root of {equation}, which has no simple closed form")
        if len(cs) == 2:
            roots.append(-cs[0] / cs[1])
        elif len(cs) == 3:
            square = _simplified(cs[1] ** 2 - 4 * cs[0] * cs[2], terms)
            if not _is_negative(square):
                roots += [(-cs[1] + sign * square.sqrt()) / (2 * cs[2]) for sign in (1, -1)]
    return [_simplified(root, terms) for root in roots]


def _is_negative(expression: Expression) -> bool:
    """Return whether an expression is a negative number, or one times a square."""
    if not expression.variables():
        return float(expression) < 0
    algebra = Polynomials([expression])
    unit, powers = algebra.factorization(algebra(expression))
    return all(power % 2 == 0 for _, power in powers) and unit < 0


def _angle(cosine: Expression, sine: Expression, terms: Terms, angles: list[Expression]) -> Expression:
    """Return the angle with this cosine and sine, in the user's own terms if it is one of theirs."""
    from sage.functions.trig import arctan2

    for angle in (sign * a + k * pi / 2 for k in (0, 1, -1, 2) for a in angles for sign in (1, -1)):
        if not terms.coefficient(angle.cos() - cosine) and not terms.coefficient(angle.sin() - sine):
            return angle
    return arctan2(sine, cosine)


def _polar(
    phasor: Phasor,
    pair: list[Expression],
    values: dict[Expression, Expression],
    terms: Terms,
    angles: list[Expression],
) -> dict[Expression, Expression]:
    x = fresh_symbol("root", [v for value in pair for v in value.variables()])
    roots = _real_roots(x**2 - pair[0] ** 2 - pair[1] ** 2, x, terms) or []
    amplitude = min(
        roots, key=lambda root: str(root).startswith("-") if root.variables() else float(root) < 0
    )
    if amplitude.is_trivial_zero():
        return {phasor.amplitude: amplitude}
    angle = _angle(pair[0] / amplitude, pair[1] / amplitude, terms, angles)
    return {phasor.amplitude: amplitude, phasor.phase: angle / phasor.rate.subs(values)}


def _inverted(
    atom: Expression, values: dict[Expression, Expression], terms: Terms, angles: list[Expression]
) -> dict[Expression, Expression]:
    """Return the one unknown that is left in a function whose value has been found, if it can be had."""
    missing = [u for u in atom.variables() if u not in values]
    if len(missing) != 1:
        return {}
    kind, inner, value = head(atom), atom.operands()[0], values[atom]
    if kind in ("exp", "log"):
        target = value.log(hold=True) if kind == "exp" else value.exp()
    elif kind == "^" and not atom.operands()[1].variables():
        target = value ** (1 / atom.operands()[1])
    elif kind in ("sin", "cos") and inner.sin() in values and inner.cos() in values:
        target = _angle(values[inner.cos()], values[inner.sin()], terms, angles)
    else:
        return {}
    slope = inner.diff(missing[0])
    if slope.has(missing[0]):
        return {}
    offset = inner.subs({missing[0]: 0})
    return {missing[0]: _simplified((target - offset.subs(values)) / slope.subs(values), terms)}

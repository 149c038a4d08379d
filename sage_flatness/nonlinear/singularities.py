"""Where a flat output fails to determine the system: poles, and zeros of the Jacobian of its derivatives."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from sage.matrix.constructor import matrix
from sage.rings.integer_ring import ZZ
from sage.rings.real_arb import RealBall
from sage.structure.element import Expression

from ..coefficients.factoring import conditions, readable_factors
from ..coefficients.field import partial_derivation
from ..coefficients.generic_point import GenericPoint
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import Atom, Quotient, generator
from ..core.time_limits import time_slice
from ..errors import UndecidedError
from ..forms import fields
from .chains import Chains
from .jets import Candidate, LocalSolution
from .model import Model, next_jet
from .regions import atoms_of_kind, jumps

_RELATION_BITS = 360
_RADIUS = 2.0**-460  # the further bits test the relation
_LARGEST_EXPONENT = 10_000
_SLICES = (0, 1, 3)  # seconds of elimination before each search for a relation
_NEWTON_STEPS = 40


def poles_of(model: Model, outputs: Sequence[Quotient]) -> list[Quotient]:
    """Return the factors at whose zeros the model or some functions are not smooth."""
    given = (*map(model.short_rate, model.states), *outputs)
    slopes = (x for y in outputs for x in model.differential(y).values())
    poles = [x.shortened().denominator() for x in (*given, *slopes)]
    poles += [a.args[0] for x in given for a in x.atoms() if a.kind in ("root", "log")]
    return [f for x in dict.fromkeys(poles) for f in readable_factors(x)]


def _evident_factors(chains: Chains) -> list[Quotient]:
    """Return the factors of the rates, and the atoms in them and in the output."""
    rates = list(map(chains.model.short_rate, chains.model.states))
    atoms = {a for x in (*rates, *chains.outputs) for a in x.atoms()}
    atoms |= {a.partner() for a in atoms if a.kind in ("sin", "cos")}
    return [*map(generator, sorted(atoms, key=lambda a: a.key)), *(f for x in rates for f, _ in x.factors())]


def factors_in_product(samples: Sequence[Sequence[RealBall]], bits: int = _RELATION_BITS) -> list[int] | None:
    """If each sample is a product of powers followed by its bases, return the places of the positive powers.

    The exponents are then an integer relation between logarithms, the same at each sample.
    """
    base, *others = ([x.abs().log() for x in sample] for sample in samples)
    changes = [[x - y for x, y in zip(logarithms, base)] for logarithms in others]
    if not all(x.is_finite() and x.rad() < _RADIUS for change in changes for x in change):
        return None
    digits = matrix(ZZ, [[(x.mid() << bits).round() for x in change] for change in changes])
    for row in matrix.identity(ZZ, len(base)).augment(digits.transpose()).LLL():
        residuals: list[RealBall] = [sum(k * x for k, x in zip(row, change)) for change in changes]
        if row[0] and all(x.contains_zero() for x in residuals):
            small = max(map(abs, row)) < _LARGEST_EXPONENT
            return [i for i, k in enumerate(row[1 : len(base)]) if k * row[0] < 0] if small else None
    return None


def _by_relation(samples: Sequence[Chains], factors: Iterable[Quotient]) -> list[Quotient] | None:
    """Return the factors of a largest minor of the Jacobian, if it is a product of powers of those given."""
    known = [f for f in dict.fromkeys(factors) if f.leaves()]
    found = factors_in_product([[s.minor, *map(s.point, known)] for s in samples])
    return None if found is None else [known[i] for i in found]


def _reaches(model: Model, form: fields.Components, pivot: Atom) -> bool:
    """Whether a form holds a derivative of an input beyond a pivot."""
    beyond = (a for a in form if a.name == pivot.name and a.order > pivot.order)
    return model.level(pivot) > 0 and any(beyond)


def _by_elimination(chains: Chains, seen: list[Quotient]) -> list[Quotient]:
    """Return the factors of a largest minor of the Jacobian. Those of each pivot join ``seen`` at once.

    Reduced rows stay short where the derivatives themselves do not. So these are differentiated, and
    each pivot enters the determinant once for every row that follows from its own.
    """
    model = chains.model
    exponents: Counter[Quotient] = Counter()
    rows: fields.Basis = {}
    #: For each component: its last reduced row, that row's pivot, and how many rows are to follow.
    last: dict[int, tuple[fields.Components, Atom, int]] = {}

    def add(i: int, form: fields.Components, left: int) -> None:
        nonlocal rows
        for j in last:
            while j != i and last[j][2] > left and _reaches(model, form, last[j][1]):
                add(j, model.time_derivative(last[j][0]), last[j][2] - 1)
        rest = fields.remainder(form, rows)
        short = fields.primitive(rest)
        pivot = min(fields.in_order(rest), key=lambda a: (-model.level(a), short[a].size()))
        for f, k in readable_factors(rest[pivot].shortened()).items():
            exponents[f] += k * (left + 1)
            seen.append(f)
        rows = fields.with_pivot(rows, short, pivot)
        last[i] = rows[pivot], pivot, left

    for left in range(max(chains.orders, default=0), -1, -1):
        for i, order in enumerate(chains.orders):
            if order == left:
                add(i, model.differential(chains.outputs[i]), left)
            # After a pivot in an input, the pivots are 1: those rows wait until another needs them.
            elif order > left and last[i][2] > left and not model.level(last[i][1]):
                add(i, model.time_derivative(last[i][0]), left)
    return list(+exponents)


def _factors_of_minor(chains: Chains) -> list[Quotient]:
    """The last steps of a long elimination are the slowest, and seldom show a new factor."""
    seen: list[Quotient] = []
    samples = [chains, chains.elsewhere(1), chains.elsewhere(2)]
    for seconds in _SLICES[not chains.model.short_rates :]:
        if seconds:
            with time_slice(seconds):
                return _by_elimination(chains, seen)
        evident = _evident_factors(chains)
        slopes = (partial_derivation(u)(f) for f in dict.fromkeys(seen) for u in chains.model.inputs)
        further = [*seen, *(f for x in slopes if x.scale for f in readable_factors(x))]
        with suppress(OutsideDomain, UndecidedError):
            if found := _by_relation(samples, evident) or _by_relation(samples, evident + further):
                return found
    return _by_elimination(chains, seen)


def _zeros(chains: Chains, f: Quotient) -> Iterator[GenericPoint]:
    """Yield points at which a factor vanishes, by Newton's method in one of its variables."""
    model, base = chains.model, chains.point
    leaves = {a for x in (*map(model.short_rate, model.states), *chains.outputs, f) for a in x.leaves()}
    values = {a: base.value(a) for a in leaves if a.kind == "symbol" or model.is_coordinate(a)}
    slopes = {a: partial_derivation(a)(f) for a in fields.in_order(f.leaves()) if a in values}
    if not (slopes := {a: slope for a, slope in slopes.items() if slope.scale}):
        return
    a = min(slopes, key=lambda a: (a in slopes[a].leaves(), not model.is_coordinate(a)))
    bits = base.field.precision()
    error = base.field(2) ** (60 - bits)

    def at(x: RealBall) -> GenericPoint:
        return GenericPoint(model.is_coordinate, 0, bits, values=values | {a: x})

    for x in (values[a], values[a] - 3)[: 1 + (a in slopes[a].leaves())]:  # a sine has two zeros in a turn
        for _ in range(_NEWTON_STEPS):
            point = at(x)
            if not (step := point(f) / point(slopes[a])).is_finite():
                raise OutsideDomain
            x = (x - step).squash()
            if step.abs() < error:
                yield at(x.add_error(error))
                break


def _is_harmless(chains: Chains, f: Quotient) -> bool:
    """Whether the rank test passes where a factor vanishes, so that another minor takes over there."""
    with suppress(OutsideDomain, UndecidedError):
        tests = [
            Candidate.of(LocalSolution(chains.model, point), chains.outputs) for point in _zeros(chains, f)
        ]
        return bool(tests) and all(test.is_regular(chains.orders) for test in tests)
    return False


def singularities(chains: Chains) -> list[Expression]:
    """Return the factors that must not vanish."""
    poles, zeros = poles_of(chains.model, chains.outputs), _factors_of_minor(chains)
    if chains.candidate.has_other_minors(chains.orders):
        zeros = [f for f in zeros if f not in poles and not _is_harmless(chains, f)]
    if atoms_of_kind("sgn", [*chains.model.rhs, *chains.outputs]):
        # A derivative of the output that jumps would make the next one an impulse.
        lower = (x for a, x in chains.derivatives.items() if next_jet(a) in chains.derivatives)
        poles += [f for x in jumps(lower) for f in readable_factors(x)]
    return conditions([*poles, *zeros])

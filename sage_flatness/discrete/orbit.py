"""One random solution in ball arithmetic, with the differentials of its signals.

The differentials are taken in what is free: the first state and every input. So the map need not be inverted.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count, islice
from typing import NamedTuple, TypeVar

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.rings.real_arb import RealBall

from ..coefficients.atoms import nested_atoms
from ..coefficients.generic_point import Balls, ball_span
from ..coefficients.points import OutsideDomain, RealPoint, draw
from ..coefficients.quotient import Atom, Quotient
from ..errors import UndecidedError
from .model import DiscreteModel, step

T = TypeVar("T")
Fixed = Mapping[Atom, RealBall | Rational]

_ATTEMPTS, _EXACT_ATTEMPTS = 120, 12
_DRAWS = 6  # of the input of one step
_DIGITS = 60  # of the first attempts, which also keep to one side of each kink
_SMALL = QQ((1, 30))


class Recipe(NamedTuple):
    """How an orbit is drawn. Iteration soon leaves a domain, or overflows, unless the values are chosen."""

    seed: int
    #: Factors on the values that the model's own point has.
    factors: Mapping[Atom, Rational]
    #: The binary digits by which a value may differ from 1.
    digits: int
    #: Values that are exact: those of the first state, of every input, of parameters and of the first step.
    fixed: Fixed = {}


class _Step(RealPoint[Quotient]):
    """The values of functions, with k at one step of an orbit."""

    def __init__(self, orbit: Orbit, number: int) -> None:
        super().__init__(orbit.recipe.seed, orbit.bits)
        self._orbit, self._number = orbit, number

    def _compute(self, a: Atom, args: list[RealBall]) -> RealBall:
        orbit = self._orbit
        if orbit.model.is_coordinate(a):
            return orbit.value(a.name, self._number + step(a))
        if a.kind == "symbol":
            return self.field(orbit.start(a)) + self._number * (a is orbit.model.time)
        if a.kind in ("exp", "sin", "cos") and not (args[0] * a.unit).abs() < orbit.recipe.digits ** (
            1 if a.kind == "exp" else 4
        ):
            raise OutsideDomain
        return super()._compute(a, args)


class Orbit:
    """Steps are numbered from 0, and computed when they are asked for. That may raise ``OutsideDomain``."""

    def __init__(self, model: DiscreteModel, functions: Sequence[Quotient], recipe: Recipe) -> None:
        self.model, self.recipe = model, recipe
        self._base = model.point_for(functions, recipe.seed)
        self.bits = self._base.field.precision() + (len(model.states) + 8) * recipe.digits
        self._values: dict[tuple[str, int], RealBall] = {}
        self._gradients: dict[tuple[str, int], Balls] = {}
        self._steps: dict[int, _Step] = {}
        self._length = 0
        self.one = self.at(0).field.one()
        self._values |= {(x.name, 0): self.one * self.start(x) for x in model.states}
        self._gradients |= {(x.name, 0): {(x.name, 0): self.one} for x in model.states}

    def start(self, a: Atom) -> RealBall | Rational:
        if a in self.recipe.fixed:
            return self.recipe.fixed[a]
        return self._base.value(a).mid().exact_rational() * self.recipe.factors.get(a, 1)

    def at(self, number: int) -> RealPoint[Quotient]:
        if number not in self._steps:
            self._steps[number] = _Step(self, number)
        return self._steps[number]

    def _input(self, u: Atom, attempt: int) -> RealBall:
        """Later attempts stay closer to the first input, or to zero, or change the sign."""
        if u in self.recipe.fixed:
            return self.one * self.start(u)
        share = QQ((draw(self.recipe.seed, u.name, self._length, attempt) % 2**64, 2**63)) - 1
        is_held = attempt % 2 or u in self.model.near
        factor = 1 + share / (64 if is_held else 2) if attempt < 4 else share / (attempt - 3) ** 2
        return self.one * self.start(u) * factor

    def _is_moderate(self, x: RealBall) -> bool:
        size, limit = x.mid().abs(), 2**self.recipe.digits
        return bool(size < limit and (self.recipe.fixed or size * limit > 1))

    def _extend(self) -> None:
        """Choose the input of the last step, which gives the next state."""
        model, now = self.model, self._length
        for attempt in range(_DRAWS):
            self._values |= {(u.name, now): self._input(u, attempt) for u in model.inputs}
            point = _Step(self, now)
            try:
                values = list(map(point, model.rhs))
                slopes = [{a: point(c) for a, c in row.items()} for row in model.jacobian.values()]
                is_inside = self.recipe.digits > _DIGITS or all(point(x) > 0 for x in model.positive)
            except OutsideDomain:
                continue
            if is_inside and all(map(self._is_moderate, values)):
                break
        else:
            for u in model.inputs:
                del self._values[u.name, now]
            raise OutsideDomain
        self._gradients |= {(u.name, now): {(u.name, now): self.one} for u in model.inputs}
        for x, value, row in zip(model.states, values, slopes):
            self._values[x.name, now + 1] = value
            self._gradients[x.name, now + 1] = self._combined(row, now)
        self._length += 1

    def value(self, name: str, number: int) -> RealBall:
        assert number >= 0, "an orbit has no past"
        while (name, number) not in self._values:
            self._extend()
        return self._values[name, number]

    def gradient(self, name: str, number: int) -> Balls:
        while (name, number) not in self._gradients:
            self._extend()
        return self._gradients[name, number]

    def _combined(self, form: Balls, number: int) -> Balls:
        result: Balls = {}
        for a, factor in form.items():
            for key, x in self.gradient(a.name, number + step(a)).items():
                result[key] = result[key] + factor * x if key in result else factor * x
        return result

    def form(self, components: Mapping[Atom, Quotient], number: int) -> Balls:
        """Return a 1-form in the signals, at a step."""
        return self._combined({a: self.at(number)(x) for a, x in components.items()}, number)

    def reachable_dimensions(self) -> Iterator[int]:
        """Yield the dimension of the states that are reached in 1, 2, ... steps, as long as it grows."""
        inputs, last = {u.name for u in self.model.inputs}, 0
        for number in count(1):
            rows = (self.gradient(x.name, number) for x in self.model.states)
            rank = len(ball_span().extended({k: c for k, c in row.items() if k[0] in inputs} for row in rows))
            if rank == last:
                return
            yield (last := rank)
            if rank == len(self.model.states):
                return


def _recipes(model: DiscreteModel, seed: int) -> Iterator[Recipe]:
    """Yield the usual values, then a small parameter, as a sampling time is, then small signals."""
    leaves = nested_atoms(a for f in model.rhs for a in f.leaves())
    free = [a for a in leaves if a.kind == "symbol" and a is not model.time and a not in model.near]
    signals = [a for a in model.variables if a not in model.near]
    steps = [a for a in free if sum(a in f.leaves() for f in model.rhs) == len(model.rhs)]
    choices = [[], *([a] for a in steps), signals, *([*signals, a] for a in steps), *([a] for a in free)]
    for number in count():
        turn, place = divmod(number, len(choices))
        factors = dict.fromkeys(choices[place], _SMALL ** (1 + turn % 2))
        factors |= {a: -factors.get(a, 1) for a in signals if turn > 1 and draw(seed, number, a.name) % 2}
        yield Recipe(1000 * seed + number, factors, _DIGITS << min(number // 8, 5))


def along_orbit(
    model: DiscreteModel,
    task: Callable[[Orbit], T],
    functions: Sequence[Quotient] = (),
    seed: int = 0,
    fixed: Fixed | None = None,
) -> T:
    """Do a task along the first orbit that stays real, finite and accurate for long enough."""
    key = "orbit", seed, str(fixed)
    if key not in model.cache:
        model.cache[key] = 0, None
    first, known = model.cache[key]
    failure = UndecidedError("found no solution that stays real and finite for some steps: give near={...}")
    for number, recipe in islice(
        enumerate(_recipes(model, seed)), first, first + (_EXACT_ATTEMPTS if fixed else _ATTEMPTS)
    ):
        try:
            is_known = known is not None and number == first
            orbit = known if is_known else Orbit(model, functions, recipe._replace(fixed=fixed or {}))
            result = task(orbit)
        except OutsideDomain:
            continue
        except UndecidedError as error:
            failure = error
            continue
        model.cache[key] = number, orbit
        return result
    raise failure

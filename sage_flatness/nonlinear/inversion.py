"""States and inputs in terms of a flat output, on raw values."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import islice, product
from typing import Generic, NamedTuple, Protocol, Self, TypeAlias, TypeVar

from sage.rings.real_arb import RealBall
from sage.structure.element import Expression

from ..coefficients import CoefficientField
from ..coefficients.generic_point import is_zero
from ..coefficients.maps import Derivation, Substitution
from ..coefficients.points import OutsideDomain
from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, Atom, Quotient, generator
from ..errors import UndecidedError
from .chains import Chains
from .choice import Tested
from .jets import LocalSolution
from .model import Model, jet, lag, next_jet, present
from .solving import Sample, Solver

_SAMPLES, _MAX_BRANCHES = 6, 64
_MAX_LENGTH = 50_000  # characters of a formula that is still differentiated
_NORMAL_FORM_SIZE = 200  # longer formulas are put together without being expanded


Formula: TypeAlias = Quotient | Expression
#: Each variable in terms of the flat output and of earlier ones.
Solution: TypeAlias = dict[Atom, Quotient]


class OutputAlongSolution(Protocol):
    """A flat output with its derivatives or its shifts, along one random solution."""

    outputs: Sequence[Quotient]
    symbols: list[Atom]

    @property
    def orders(self) -> list[int]: ...
    @property
    def candidate(self) -> Tested: ...
    def elsewhere(self, seed: int) -> Self: ...


C = TypeVar("C", bound=OutputAlongSolution)


class Inverter(NamedTuple, Generic[C]):
    """What differs between continuous and discrete time."""

    solve: Callable[[C], Solver | None]
    #: For a choice of signs: the test at the sample, and the values while the output creeps forward.
    is_solution: Callable[[C, Solution, dict[Atom, int]], bool | None]
    creeping: Callable[[C, Solution, dict[Atom, int]], Sample]


class OffBranch(ArithmeticError):
    """The sample has an angle beyond the range of arctan2."""


class _Inversion(Solver):
    """Solves the output's equations, and their derivatives as far as needed, for states and inputs."""

    def __init__(self, chains: Chains) -> None:
        self._model = chains.model
        equations = [generator(symbol) - y for symbol, y in zip(chains.symbols, chains.outputs)]
        super().__init__(equations, chains.model.is_coordinate, chains.sample())

    def given(self) -> list[Quotient]:
        known = (x for x in self._model.states if not self.is_unknown(x))
        return super().given() + [generator(next_jet(x)) - self._model.rate(x) for x in known]

    def restart(self) -> None:
        self._differentiated: set[Atom | Quotient] = set()
        self._rounds = 0
        super().restart()

    def is_unknown(self, a: Atom) -> bool:
        return self._model.is_coordinate(a) and not any(
            b.name == a.name and b.order <= a.order for b in self.definitions
        )

    def _define(self, a: Atom, value: Quotient) -> None:
        if not is_zero(self._sample(value) - self._sample.value(a)):
            raise OffBranch
        super()._define(a, value)

    def _rate(self, a: Atom) -> Quotient | None:
        return self._model.rate(a) if self.is_unknown(a) else ONE if a is self._model.time else None

    def _differentiate(self) -> bool:
        """Differentiate those relations that bring in the lowest derivatives of inputs."""
        relations: dict[Atom | Quotient, Quotient] = {a: generator(a) - x for a, x in self.pending.items()}
        relations |= {x: x for x in self.equations()}
        levels = {
            key: max(map(self._model.level, self.unknowns(x)))
            for key, x in relations.items()
            if key not in self._differentiated
        }
        rate = Derivation(self._rate)
        for key in [key for key, level in levels.items() if level == min(levels.values())]:
            self._differentiated.add(key)
            self.add(rate(relations[key]))
        return bool(levels)

    def run(self, rounds: int) -> bool:
        while any(map(self.is_unknown, (*self._model.states, *self._model.inputs))):
            if not (self.step() or self.step(stuck=True)):
                self._rounds += 1
                if self._rounds > rounds or not self._differentiate():
                    return False
        return True


def _on_branch(model: Model, known: Sample, definitions: Solution, signs: dict[Atom, int]) -> Sample:
    """Return the states and inputs that a choice of signs gives for known values of the output."""

    def value(a: Atom) -> RealBall:
        if not model.is_coordinate(a):
            return known.value(a)
        base = max((b for b in definitions if b.name == a.name and b.order <= a.order), key=lambda b: b.order)
        return path.derivative(definitions[base], a.order - base.order)

    point = Sample(known.field.precision(), value, signs)
    path = LocalSolution(Model(model.field.time(), [], [], []), point)  # every function is free there
    return point


def _is_solution(chains: Chains, definitions: Solution, signs: dict[Atom, int]) -> bool | None:
    """Test a choice of signs at the output's sample; ``None`` if its formulas are not real there.

    A variable that was taken from one equation, where two determine it, brings signs that solve nothing.
    """
    model = chains.model
    point = _on_branch(model, chains.sample(), definitions, signs)
    residuals = [generator(a) - y for a, y in zip(chains.symbols, chains.outputs)]
    residuals += [generator(next_jet(x)) - f for x, f in zip(model.states, model.rhs)]
    try:
        return all(is_zero(point(x)) for x in residuals)
    except OutsideDomain:
        return None


def _creeping(chains: Chains, definitions: Solution, signs: dict[Atom, int]) -> Sample:
    sample, names = chains.sample(), [a.name for a in chains.symbols]

    def creeping(a: Atom) -> RealBall:
        moving = a.kind == "applied" and a.name in names and a.order
        return sample.field(1 + names.index(a.name)) / 1000**a.order if moving else sample.value(a)

    return _on_branch(chains.model, Sample(sample.field.precision(), creeping), definitions, signs)


def _solve(chains: Chains) -> Solver | None:
    return solver if (solver := _Inversion(chains)).run(2 * max(chains.orders, default=0) + 2) else None


INVERTER = Inverter(_solve, _is_solution, _creeping)


def _turns(point: Sample, definitions: Solution) -> int:
    """Count the angles beyond a right angle while the output creeps forward: a hanging load has none."""
    angles = [x for x in definitions.values() if any(a.kind == "arctan2" for a in x.atoms())]
    try:
        return sum(abs(float(point(x).mid())) > 1.6 for x in angles)
    except OutsideDomain:
        return len(angles)


def closed_form(
    chains: C, inverter: Inverter[C]
) -> tuple[list[tuple[Expression, Expression]], list[dict[Expression, int]]] | None:
    """Return triangular definitions and the signs of each branch, as expressions, if some are found."""
    samples, branches = [chains, *(chains.elsewhere(seed) for seed in range(1, _SAMPLES))], []
    for sample in samples:
        with suppress(OffBranch):
            if (solver := inverter.solve(sample)) is None:
                return None
            break
    else:
        return None
    for choice in islice(product((1, -1), repeat=len(solver.signs)), _MAX_BRANCHES):
        signs = dict(zip(solver.signs, choice))
        verdicts = (inverter.is_solution(sample, solver.definitions, signs) for sample in samples)
        if next((verdict for verdict in verdicts if verdict is not None), False):
            branches.append(signs)
    branches.sort(
        key=lambda signs: _turns(inverter.creeping(chains, solver.definitions, signs), solver.definitions)
    )
    choices = [{expression(generator(a)): sign for a, sign in signs.items()} for signs in branches]
    return [(expression(generator(a)), expression(x)) for a, x in solver.definitions.items()], choices


class Expansion:
    """Triangular definitions, written out in the flat output alone."""

    def __init__(self, model: Model, definitions: Sequence[tuple[Atom, Quotient]]) -> None:
        self._model, self._field = model, CoefficientField(model.field.time())
        self._definitions = dict(definitions)
        self._values: dict[Atom, Formula] = {}

    def _value(self, a: Atom) -> Formula:
        """Return a ``Quotient`` while formulas are short, and an expression after that."""
        if a not in self._values:
            if a in self._definitions:
                self._values[a] = self._substituted(self._definitions[a])
            elif delay := lag(a, self._model.time):
                now, t = self._value(present(a, self._model.time)), self._field.time()
                self._values[a] = (
                    self._field.shift_map(delay)(now)
                    if isinstance(now, Quotient)
                    else now.subs({t: t - expression(delay)})
                )
            elif _is_short(lower := self._value(jet(a, a.order - 1))):
                self._values[a] = self._field.derivation(lower)
            elif len(str(lower)) > _MAX_LENGTH:
                raise UndecidedError(
                    "the formulas are too long to write out: definitions() gives them in steps"
                )
            else:
                self._values[a] = _symbolic(lower).diff(self._field.time())
        return self._values[a]

    def _substituted(self, x: Quotient) -> Formula:
        values = {a: self._value(a) for a in x.leaves() if self._model.is_coordinate(a)}
        if (
            all(map(_is_short, values.values()))
            and _weight(x) + sum(map(_weight, values.values())) <= _NORMAL_FORM_SIZE
        ):
            with suppress(UndecidedError):
                return Substitution(values.get)(x)
        return expression(x).subs({expression(generator(a)): _symbolic(y) for a, y in values.items()})

    def formula(self, a: Atom) -> Expression:
        return _symbolic(self._value(a))

    def written_out(self, x: Quotient) -> Expression:
        return _symbolic(self._substituted(x))


def _weight(x: Quotient) -> int:
    return x.size() + sum(_weight(y) for a in x.atoms() if a.kind != "applied" for y in a.args)


def _is_short(x: Formula) -> bool:
    return isinstance(x, Quotient) and _weight(x) <= _NORMAL_FORM_SIZE


def _symbolic(x: Formula) -> Expression:
    return expression(x) if isinstance(x, Quotient) else x

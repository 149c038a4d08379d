"""States and inputs in terms of a flat output in discrete time, on raw values."""

from __future__ import annotations

from contextlib import suppress

from sage.rings.real_arb import RealBall

from ..coefficients.field import partial_derivation
from ..coefficients.generic_point import is_zero
from ..coefficients.maps import Substitution
from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import ZERO, Atom, Quotient, generator
from ..nonlinear.inversion import Inverter, OffBranch, Solution
from ..nonlinear.model import BAD_PLACE
from ..nonlinear.solving import Sample, Solver
from .candidate import Window
from .model import DiscreteModel, moved, step
from .shifts import Shifts


class _Inversion(Solver):
    """Solves the equations of ever more steps. A signal that is known at one step is known at all."""

    def __init__(self, shifts: Shifts) -> None:
        self._model, self._most = shifts.model, shifts.span[1] - shifts.span[0] + 1
        self._outputs = [
            self._model.shifted(generator(symbol) - y, -first)
            for symbol, y, (first, _) in zip(shifts.symbols, shifts.outputs, shifts.reads)
        ]
        depth = max((last - first for first, last in shifts.reads), default=0)
        super().__init__([], self._model.is_coordinate, shifts.sample(0, self._most + max(depth, 1)))

    def _at(self, steps: int) -> list[Quotient]:
        return [*(self._model.shifted(x, steps) for x in self._outputs), *self._model.residuals(steps)]

    def given(self) -> list[Quotient]:
        return super().given() + self._at(0)

    def restart(self) -> None:
        self._steps = 0
        super().restart()

    def is_unknown(self, a: Atom) -> bool:
        return self._model.is_coordinate(a) and all(b.name != a.name for b in self.definitions)

    def _cleaned(self, x: Quotient) -> Quotient:
        """Drop the unknowns whose coefficients vanish by the relations between the signals that are known."""
        for a in self.unknowns(x):
            if self._vanishes(partial_derivation(a)(x)):
                with suppress(*BAD_PLACE):
                    shorter = Substitution({a: ZERO}.get)(x)
                    x = shorter if self._vanishes(shorter - x) else x
        return x

    def add(self, equation: Quotient) -> None:
        super().add(self._cleaned(Substitution(self.pending.get)(equation).numerator()))

    def _replace(self, a: Atom, value: Quotient) -> None:
        super()._replace(a, value)
        self.pending = {b: self._cleaned(x) for b, x in self.pending.items()}

    def _define(self, a: Atom, value: Quotient) -> None:
        if not is_zero(self._sample(value) - self._sample.value(a)):
            raise OffBranch
        super()._define(moved(a, -step(a)), self._model.shifted(value, -step(a)))

    def run(self) -> bool:
        while any(map(self.is_unknown, self._model.variables)):
            if not (self.step() or self.step(stuck=True)):
                if self._steps == self._most:
                    return False
                self._steps += 1
                for x in self._at(self._steps):
                    self.add(x)
        return True


def _solve(shifts: Shifts) -> Solver | None:
    return solver if (solver := _Inversion(shifts)).run() else None


def _reach(shifts: Shifts, definitions: Solution, residuals: list[Quotient]) -> Window:
    """Return the steps of an orbit that it takes to evaluate some functions through the definitions."""
    spans = {a.name: reads for a, reads in zip(shifts.symbols, shifts.reads)}

    def span(values: list[Quotient]) -> Window:
        signals = {a for x in values for a in x.leaves() if a.kind == "applied" and a.name in spans}
        steps = [step(a) + end for a in signals for end in spans[a.name]] or [0]
        return min(steps), max(steps)

    for a, x in definitions.items():
        spans[a.name] = span([x])
    return span([*residuals, *map(generator, definitions)])


def _on_branch(model: DiscreteModel, known: Sample, definitions: Solution, signs: dict[Atom, int]) -> Sample:
    """Return the states and inputs that a choice of signs gives for known values of the output."""
    formulas = {a.name: x for a, x in definitions.items()}

    def value(a: Atom) -> RealBall:
        return point(model.shifted(formulas[a.name], step(a))) if model.is_coordinate(a) else known.value(a)

    point = Sample(known.field.precision(), value, signs)
    return point


def _is_solution(shifts: Shifts, definitions: Solution, signs: dict[Atom, int]) -> bool | None:
    residuals = [
        *(generator(a) - y for a, y in zip(shifts.symbols, shifts.outputs)),
        *shifts.model.residuals(),
    ]
    point = _on_branch(
        shifts.model, shifts.sample(*_reach(shifts, definitions, residuals)), definitions, signs
    )
    try:
        return all(is_zero(point(x)) for x in residuals)
    except OutsideDomain:
        return None


def _creeping(shifts: Shifts, definitions: Solution, signs: dict[Atom, int]) -> Sample:
    sample, names = shifts.sample(*shifts.span), [a.name for a in shifts.symbols]

    def value(a: Atom) -> RealBall:
        if a.kind != "applied" or a.name not in names:
            return sample.value(a)
        growth = (sample.field(step(a)) / 1000).expm1()
        return sample.value(moved(a, -step(a))) + (1 + names.index(a.name)) * growth

    return _on_branch(shifts.model, Sample(sample.field.precision(), value), definitions, signs)


INVERTER = Inverter(_solve, _is_solution, _creeping)

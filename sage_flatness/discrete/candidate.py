"""The test for a flat output: whether its shifts determine the differentials of the states and inputs.

Ask that dy vanishes at more and more steps. The differentials of the state at the first step then lose
freedom until it settles. So do those at later and later steps, and y is flat exactly if nothing is left.
Each count stops for good once it repeats, so the orbit is hardly longer than the answer needs.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import count

from sage.rings.real_arb import RealBall

from ..coefficients.generic_point import Balls, ball_span, is_zero
from ..coefficients.quotient import Quotient, generator
from ..core.elimination import Span
from ..forms.fields import Components
from .model import DiscreteModel, step
from .orbit import Orbit, along_orbit

#: The first and the last shift of something.
Window = tuple[int, int]


def window(model: DiscreteModel, values: Iterable[Quotient]) -> Window:
    steps = [step(a) for a in model.signals_in(values)] or [0]
    return min(steps), max(steps)


class Candidate:
    """Some functions, and what their shifts determine along an orbit."""

    def __init__(self, orbit: Orbit, outputs: Sequence[Quotient]) -> None:
        self._orbit, self._model = orbit, (model := orbit.model)
        self._forms = list(map(model.differential, outputs))
        windows = [window(model, [y]) for y in outputs]
        #: Each component is taken so late that it reads nothing before the step in question.
        self._leads = [-first for first, _ in windows]
        self._depth = max((last - first for first, last in windows), default=0)
        self._span: Span[RealBall] = ball_span()
        self._length, self._dependent = 0, -1
        self._now, self._freedom = self._settled()
        self._settled_length = self._length

    def _add_step(self) -> None:
        for i, (form, lead) in enumerate(zip(self._forms, self._leads)):
            key = self._length * len(self._forms) + i
            if not self._span.add(self._orbit.form(form, self._length + lead), key) and self._dependent < 0:
                self._dependent = i
        self._length += 1

    def _left_free(self, number: int) -> int:
        """Count what is undetermined of the state, and of the inputs that the output reads from there."""
        rows = [self._orbit.gradient(x.name, number) for x in self._model.states]
        rows += [
            self._orbit.gradient(u.name, number + j)
            for u in self._model.inputs
            for j in range(self._depth + 1)
        ]
        return len(ball_span().extended(map(self._span.remainder, rows)))

    def _settled(self) -> tuple[int, int]:
        """Return a step at which the shifts so far determine all that any do, and the freedom left there."""
        freedom = self._left_free(0)
        while freedom:
            self._add_step()
            if freedom == (freedom := self._left_free(0)):
                break
        for now in count():
            if not freedom or self._dependent >= 0:
                break
            self._add_step()
            if freedom == (freedom := self._left_free(now + 1)):
                break
        return now, freedom

    def is_free(self) -> bool:
        """Return whether the components satisfy no difference equation."""
        return self._dependent < 0 and len(self._forms) <= len(self._model.inputs)

    def is_flat(self) -> bool:
        return self.is_free() and not self._freedom and len(self._forms) == len(self._model.inputs)

    def determines(self, form: Components) -> bool:
        first, last = window(self._model, [*map(generator, form), *form.values()])
        while self._length < self._settled_length + last - first:
            self._add_step()
        return not self._span.remainder(self._orbit.form(form, self._now - first))

    def failure(self) -> str:
        """Say why this is not a flat output."""
        model = self._model
        if len(self._forms) != len(model.inputs):
            return f"it has {len(self._forms)} components, but the system has {len(model.inputs)} inputs"
        if self._dependent >= 0:
            return (
                f"component {self._dependent + 1} obeys a difference equation in the others and in its own "
                "past, so it cannot be chosen freely"
            )
        missing = [
            a for a in model.variables if self._span.remainder(self._orbit.gradient(a.name, self._now))
        ]
        return f"it and its shifts do not determine {', '.join(model.text(generator(a)) for a in missing)}"

    def _needed(self, gradients: Iterable[Balls]) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self._forms]
        for gradient in gradients:
            for key, c in (self._span.express(gradient) or {}).items():
                number, i = divmod(key, len(self._forms))
                found[i] += [] if is_zero(c) else [number + self._leads[i] - self._now]
        return found

    def windows(self) -> list[Window]:
        """Return the shifts of each component of a flat output that x(k) and u(k) need."""
        needed = self._needed(self._orbit.gradient(a.name, self._now) for a in self._model.variables)
        return [(min(shifts), max(shifts)) for shifts in needed]


def tested(model: DiscreteModel, outputs: Sequence[Quotient], seed: int = 0) -> Candidate:
    return along_orbit(model, lambda orbit: Candidate(orbit, outputs), outputs, seed)

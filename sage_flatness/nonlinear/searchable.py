"""How systems in continuous and in discrete time run their search, and keep what it finds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import ClassVar, Generic, TypeVar

from sage.misc.unknown import Unknown, UnknownClass
from sage.structure.element import Expression

from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import Quotient, generator
from ..core.arrays import as_vector
from ..core.builds import cached_property
from ..core.expressions import is_relation
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError, NotFlatError, UndecidedError
from . import cascade
from .cascade import Outcome
from .model import Model
from .state_system import StateSystem
from .typed import Translator

F = TypeVar("F")  # the kind of flat output
Near = Sequence[tuple[Expression, Expression]]

TIMEOUT = 50
_HINT_SHARE = 0.1


@serial
class Searchable(StateSystem, Generic[F]):
    """A system in states and inputs, whose flat output is searched for."""

    _searcher: ClassVar[type[cascade.Search]]

    @cached_property
    def _outcomes(self) -> dict[tuple[object, ...], Outcome]:
        return {}

    def _output(self, expressions: Sequence[Expression], method: str, near: Near = ()) -> F:
        raise NotImplementedError

    def _hint(self, seconds: float) -> str:
        """Say what can be done where the search is undecided."""
        raise NotImplementedError

    def _read_output(self, y: object) -> Quotient:
        return self._reader.read(y)

    def _other_outputs(self, model: Model, known: list[Quotient]) -> Iterator[list[Expression]]:
        return iter(())

    def _search(self, algorithm: str | None, seconds: float, decide: bool, near: object = None) -> Outcome:
        if algorithm is not None and str(algorithm) not in (methods := self._searcher.methods):
            raise InputError(f"algorithm must be None or one of {list(methods)}, not {algorithm!r}")
        model = self._located(near)
        known = self._outcomes.get(key := (algorithm, *model.near.items()))
        if known is None or (known.flat and known.outputs is None and not decide):
            nudged = partial(self._nudged, model.near)
            known = cascade.search(
                model, nudged, algorithm, seconds, decide and not model.near, self._searcher
            )
            if model.near and known.flat:
                known = self._regular(model, known, seconds)
            elif known.flat is False and not self._holds_for_parameters(model, seconds):
                known = Outcome(tried=["it is not flat for generic parameters: put in their values"])
        if known.flat is not None:
            self._outcomes[key] = known
        return known

    def _answer(self, algorithm: str | None, seconds: float, decide: bool, near: object) -> Outcome:
        return self._search(algorithm, seconds, decide, near)

    def _found(self, outcome: Outcome, near: Near) -> F:
        return self._output(outcome.outputs or [], outcome.why, near)

    def _holds_for_parameters(self, model: Model, seconds: float) -> bool:
        """A proof is for generic parameters, and those of an operating point may be the exception."""
        given = {a: x for a, x in model.near.items() if not model.is_coordinate(a) and a is not model.time}
        if not given:
            return True
        special = model.mapped(Substitution(given.get))
        return cascade.search(special, lambda: None, None, seconds, True, self._searcher).flat is False

    def _regular(self, model: Model, outcome: Outcome, seconds: float) -> Outcome:
        """Return an outcome whose output is regular at the operating point, or an undecided one."""

        def is_regular(written: Sequence[Expression]) -> bool:
            test = partial(self._searcher.is_regular_at, model, self._candidate(written))
            return within(seconds, "the test at the operating point", test)

        if outcome.outputs is None:
            return Outcome(tried=[*outcome.tried, f"close to the point, {outcome.why}"])
        if is_regular(outcome.outputs):
            return outcome
        for other in filter(is_regular, self._other_outputs(model, self._candidate(outcome.outputs))):
            return Outcome(True, other, "the choice for an operating point")
        return Outcome(
            tried=[
                f"{outcome.outputs} is flat close to the point but singular at it, as are the others found"
            ]
        )

    def _is_flat(self, timeout: float | None, near: object) -> bool | UnknownClass:
        verdict = self._answer(None, checked_timeout(timeout), True, near).flat
        return Unknown if verdict is None else verdict

    def _candidate(self, candidate: object) -> list[Quotient]:
        translate = Translator()
        outputs = list(map(translate, as_vector(translate.each(candidate), "the candidate")))
        for y in outputs:
            if is_relation(y):
                raise InputError(f"a candidate is a list of expressions, but {y} is an equation")
        return list(map(self._read_output, outputs))

    def _point(self, near: object) -> dict[Expression, Expression]:
        return {expression(generator(a)): expression(x) for a, x in self._located(near).near.items()}

    def _accepted(self, outputs: list[Quotient], seconds: float, near: object) -> F:
        """Return a candidate as a flat output, or raise the reason why it is none."""
        model, point = self._located(near), self._point(near)

        def failure() -> str | None:
            why = self._searcher.failure(model, outputs)
            is_singular = not why and model.near and not self._searcher.is_regular_at(model, outputs)
            return f"it is singular at {point}" if is_singular else why

        if why := within(seconds, "the test of the candidate", failure):
            raise NotFlatError(f"the candidate is not a flat output: {why}")
        return self._output(list(map(expression, outputs)), "candidate", list(point.items()))

    def _flat_output(
        self, candidate: object, algorithm: str | None, timeout: float | None, near: object
    ) -> F:
        seconds, point = checked_timeout(timeout), self._point(near)
        if candidate is not None:
            return self._accepted(self._candidate(candidate), seconds, near)
        outcome = self._answer(algorithm, seconds * (1 - _HINT_SHARE), False, near)
        if outcome.outputs is not None:
            return self._found(outcome, list(point.items()))
        if outcome.flat is False:
            raise NotFlatError(f"the system is not flat: {outcome.why}")
        head = (
            f"the system is flat, as {outcome.why}, but no formula was found"
            if outcome.flat
            else "flatness is undecided"
        )
        hint = self._hint(min(seconds, TIMEOUT) * _HINT_SHARE)
        raise UndecidedError("\n".join([f"{head}. Tried:", *(f"  {line}" for line in outcome.tried), hint]))

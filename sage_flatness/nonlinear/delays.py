"""The search for a flat output of a model with delays: that of its retimed models, and a check."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple, Protocol

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..coefficients.printing import expression
from ..coefficients.quotient import Quotient
from ..coefficients.reading import read
from ..errors import NotFlatError, UndecidedError
from .cascade import Outcome
from .delayed_output import DelayedFlatOutput
from .flat_output import NonlinearFlatOutput
from .jets import local_solution
from .model import System, lag
from .retiming import Retiming, choices_of_leads

_MOST_ALIGNMENTS = 16


class PlainSystem(System, Protocol):
    def flat_output(
        self,
        candidate: object,
        algorithm: str | None = None,
        timeout: float | None = None,
        near: object = None,
    ) -> NonlinearFlatOutput: ...

    def _search(
        self, algorithm: str | None, seconds: float, decide: bool, near: object = None
    ) -> Outcome: ...

    def _flat_outputs(self, seconds: float) -> Iterator[NonlinearFlatOutput]: ...


class Retimed(NamedTuple):
    retiming: Retiming
    plain: PlainSystem
    #: Whether no stand-in was needed.
    is_whole: bool


class DelayedOutcome(Outcome):
    def __init__(self, output: DelayedFlatOutput) -> None:
        super().__init__(True, output.expressions(), output.method())
        self.output = output


class Delays:
    """``build`` makes a system from its right-hand sides, states, inputs and time."""

    def __init__(self, system: System, build: Callable[..., PlainSystem], is_rounded: bool) -> None:
        self._system, self._model, self._is_rounded = system, system.model, is_rounded
        self.choices: list[Retimed] = []
        for leads in choices_of_leads(system.model):
            retiming = Retiming(system.time(), leads, system.model.names_in_use())
            rhs = [retiming.inward(f, leads[x.name]) for x, f in zip(system.model.states, system.rhs())]
            plain = build(rhs, system.states(), system.inputs(), system.time())
            self.choices.append(Retimed(retiming, plain, not retiming.stand_ins))
        self._outputs: dict[int, DelayedFlatOutput] = {}

    def _checked(
        self, retiming: Retiming, plain: NonlinearFlatOutput, own_leads: Sequence[Expression] | None = None
    ) -> DelayedFlatOutput:
        """Return the output in the user's signals, unless some signal would need its own past."""
        if id(plain) not in self._outputs:
            if own_leads is None:  # the first signal in each component is then not delayed
                names = ({a.name for a in y.leaves()} for y in plain._chains.outputs)
                own_leads = [next((x for k, x in retiming.leads.items() if k in own), SR(0)) for own in names]
            found = DelayedFlatOutput(self._system, plain, retiming.leads, retiming.stand_ins, own_leads)
            found.orders()
            self._outputs[id(plain)] = found
        return self._outputs[id(plain)]

    def outputs(self, seconds: float, failures: list[str] | None = None) -> Iterator[DelayedFlatOutput]:
        """Yield all that are found. Each retimed model gets half of the time that is left."""
        deadline = time.monotonic() + seconds
        for number, (retiming, plain, _) in enumerate(self.choices, 1):
            share = max(deadline - time.monotonic(), 0.1) / (1 + (number < len(self.choices)))
            for output in plain._flat_outputs(share):
                try:
                    yield self._checked(retiming, output)
                except UndecidedError as error:
                    if failures is not None:
                        failures.append(str(error))

    def _carries_over(self, plain: PlainSystem) -> bool:
        """Return whether a proof of 'not flat' also rules out outputs that mix several times."""
        model = plain.model
        return not self._is_rounded and (
            len(model.inputs) == 1 or local_solution(model).reachable_dimension() < len(model.states)
        )

    def search(self, algorithm: str | None, seconds: float, decide: bool, near: object) -> Outcome:
        retiming, plain, is_whole = self.choices[0]
        started, failures = time.monotonic(), list[str]()
        outcome = plain._search(algorithm, seconds if is_whole else seconds / 2, decide and is_whole, near)
        if outcome.outputs is not None:
            try:
                return DelayedOutcome(
                    self._checked(retiming, plain.flat_output(None, algorithm, seconds, near))
                )
            except UndecidedError as error:
                failures.append(str(error))
        elif is_whole:
            if outcome.flat is False and not self._carries_over(plain):
                return Outcome(tried=[f"no output of signals at one time will do, as {outcome.why}"])
            return outcome
        if algorithm is None and near is None:
            for found in self.outputs(seconds - (time.monotonic() - started), failures):
                return DelayedOutcome(found)
        return Outcome(
            tried=[*dict.fromkeys(failures)]
            or ["with the delayed signals in loops taken as known, no output was found"]
        )

    def _alignments(self, retiming: Retiming, y: Quotient) -> list[Expression]:
        """Return the leads of an output under which one of its signals needs no stand-in."""
        signals = sorted(filter(self._model.is_coordinate, y.leaves()), key=lambda a: a.key)
        leads = (read(retiming.leads[a.name]) - lag(a, self._model.time) for a in signals)
        return list(map(expression, dict.fromkeys(leads))) or [SR(0)]

    def candidate(self, outputs: Sequence[Quotient], seconds: float, near: object) -> DelayedFlatOutput:
        """Return a flat output that is given, or raise an error that says why it is none or may be none."""
        failure = "it is none while the delayed signals are taken as known"
        for retiming, plain, is_whole in self.choices:
            options = [self._alignments(retiming, y) for y in outputs]
            for leads in islice(product(*options), _MOST_ALIGNMENTS):
                inward = [retiming.inward(expression(y), lead) for y, lead in zip(outputs, leads)]
                try:
                    return self._checked(retiming, plain.flat_output(inward, None, seconds, near), leads)
                except NotFlatError:
                    if is_whole and all(len(x) == 1 for x in options):
                        raise
                except UndecidedError as error:
                    failure = str(error)
        raise UndecidedError(f"cannot decide whether the candidate is a flat output: {failure}")

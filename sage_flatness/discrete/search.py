"""The search in discrete time: its methods, and its test of what they find."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import cast

from sage.rings.rational_field import QQ
from sage.structure.element import Expression

from ..coefficients.printing import expression
from ..coefficients.quotient import Quotient
from ..errors import UndecidedError
from ..nonlinear import cascade
from ..nonlinear.angles import Straightening
from ..nonlinear.choice import in_users_order
from ..nonlinear.model import Model
from ..nonlinear.regions import pieces, regions
from ..nonlinear.verdict import Exists, Refuted
from .candidate import Candidate, tested
from .model import DiscreteModel
from .orbit import Fixed, along_orbit

METHODS = {
    "accessibility": (".methods.accessibility", "autonomous elements", 0.3),
    "forward": (".methods.forward", "the forward test", 0.5),
    "candidates": (".methods.candidates", "choices of states", 0.2),
    "backward": (".methods.backward", "the backward test", 0.2),
    "signals": (".methods.signals", "taking a signal as given", 0.9),
}
_LARGE = 1000
_PHASES = range(101, 107)
PERIODIC = "coefficients that repeat after some steps, as sin(pi*k/2) does, may vanish just at whole steps"


def _is_flat_at(model: DiscreteModel, outputs: Sequence[Quotient], fixed: Fixed) -> bool:
    with suppress(UndecidedError):
        return along_orbit(model, partial(Candidate, outputs=outputs), outputs, fixed=fixed).is_flat()
    return False


def _moderate(y: Quotient) -> Quotient:
    """Scale down an output whose whole coefficients have grown far beyond the size of the states."""
    largest = max((abs(c) for c, _ in y.terms()), default=0)
    return y.scaled(~largest) if y.is_polynomial() and largest > _LARGE else y


class DiscreteSearch(cascade.Search):
    methods, package = METHODS, __package__

    @staticmethod
    def failure(model: Model, outputs: Sequence[Quotient]) -> str | None:
        assert isinstance(model, DiscreteModel)
        why = cascade.failure(model, outputs, lambda x, y, seed: tested(cast(DiscreteModel, x), y, seed))
        if model.is_periodic and (why is None) != any(
            _is_flat_at(model, outputs, {model.time: QQ(k)}) for k in _PHASES
        ):
            raise UndecidedError(f"the test of the candidate is not conclusive, as {PERIODIC}")
        return why

    @staticmethod
    def is_regular_at(model: Model, outputs: Sequence[Quotient]) -> bool:
        """Test the orbit that starts at the operating point, with the inputs that it gives held."""
        fixed = {a: x.ball(4000) for a, x in model.near.items()}
        return all(_is_flat_at(cast(DiscreteModel, x), outputs, fixed) for x in regions(model, outputs))

    def _prepared(self, model: Model) -> Straightening:
        return Straightening(model)

    def _polished(self, model: Model, y: Quotient) -> Quotient:
        return y

    def _presented(self, outputs: list[Quotient], written: list[Expression]) -> list[Expression]:
        """Take each component so early that the states and inputs need none of its past."""
        model = cast(DiscreteModel, self._model)
        tests = (tested(cast(DiscreteModel, region), outputs, 1) for region in regions(model, outputs))
        windows = next(x for x in tests if x.is_flat()).windows()
        return [
            expression(_moderate(model.shifted(outputs[i], windows[i][0])).scaled(sign))
            for i, sign in in_users_order(model, outputs)
        ]

    def _doubt(self, verdict: Refuted | Exists) -> str | None:
        if cast(DiscreteModel, self._model).is_periodic:
            return PERIODIC
        has_kinks = len(list(islice(pieces(self._model), 2))) > 1
        return "a step may lead across a kink" if has_kinks and isinstance(verdict, Refuted) else None

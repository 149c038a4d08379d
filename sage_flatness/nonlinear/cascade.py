"""The search: methods in turn, cheapest first, under one limit on time."""

from __future__ import annotations

import gc
import importlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from types import ModuleType
from typing import Protocol

from sage.structure.element import Expression

from ..coefficients.points import OutsideDomain
from ..coefficients.printing import expression
from ..coefficients.quotient import Quotient
from ..core.progress import Progress
from ..core.time_limits import Send, messages, time_slice
from ..errors import UndecidedError
from .angles import Straightening
from .choice import as_angle, in_users_order, is_regular_at
from .jets import Candidate, LocalSolution
from .model import Model
from .regions import Piece, confined, pieces, regions
from .rounding import is_stable
from .verdict import Exists, Found, Note, Passed, Refuted, Verdict

#: Each method: its module, its name for users, and the share of the time limit that it may take.
METHODS = {
    "accessibility": (".methods.accessibility", "autonomous elements", 0.3),
    "peeling": (".methods.peeling", "peeling a driftless chain", 0.4),
    "static": (".methods.static", "static feedback", 0.6),
    "driftless": (".methods.driftless", "derived flag", 0.5),
    "ruled": (".methods.ruled", "ruled-manifold criterion", 0.2),
    "candidates": (".methods.candidates", "choices of states", 0.2),
    "reduction": (".methods.reduction", "reduction and prolongation", 0.7),
    "integrals": (".methods.integrals", "integrals with no closed form", 0.3),
    "levine": (".levine", "Levine's procedure", 0.2),
}
_STRAIGHTENING_SECONDS = 5
ROUNDING = (
    "its proof of 'not flat' rests on terms as small as the rounding of the model's decimals, so it proves "
    "nothing: write the constants as fractions or symbols, or give from_equations the equations unsolved"
)
Step = tuple[ModuleType, str, float]


@dataclass
class Outcome:
    """What the search knows at its end. ``flat`` is ``None`` if it is undecided."""

    flat: bool | None = None
    outputs: list[Expression] | None = None
    #: The method that found the outputs, or the proof of the verdict.
    why: str = ""
    tried: list[str] = field(default_factory=list)


class Test(Protocol):
    def is_flat(self) -> bool: ...
    def failure(self) -> str: ...


def _tested(model: Model, outputs: Sequence[Quotient], seed: int) -> Test:
    return Candidate.of(LocalSolution(model, model.point_for(outputs, seed)), outputs)


def failure(
    model: Model,
    outputs: Sequence[Quotient],
    test: Callable[[Model, Sequence[Quotient], int], Test] = _tested,
) -> str | None:
    """Test a candidate along two random trajectories in each region between kinks.

    Return ``None`` if it is flat in one of them, or else the reason.
    """
    reasons = []
    for region in regions(model, outputs):
        first, second = (test(region, outputs, seed) for seed in (1, 2))
        if first.is_flat() != second.is_flat():
            raise UndecidedError("the candidate is a flat output at some points and not at others")
        if first.is_flat():
            return None
        reasons.append(first.failure())
    if not reasons:
        raise UndecidedError("found no point at which all the functions are real")
    return reasons[0]


def _attempt(model: Model, module: ModuleType, seconds: float, note: Note) -> Verdict:
    with time_slice(seconds):
        try:
            return module.run(model, note)
        except UndecidedError as error:
            return Passed(str(error))
        except OutsideDomain:
            return Passed("it met a function that is not real at the point of the rank tests")
    return Passed(f"it did not finish in its {seconds:.3g} s")


class Search:
    """The work of the forked process. ``nudged`` gives the model with its rounded decimals moved a little."""

    methods, package = METHODS, __package__
    is_regular_at = staticmethod(is_regular_at)

    def __init__(
        self,
        model: Model,
        nudged: Callable[[], Model | None],
        steps: Sequence[Step],
        decide: bool,
        send: Send,
    ) -> None:
        self._model, self._nudged, self._steps, self._decide, self._send = model, nudged, steps, decide, send

    @staticmethod
    def failure(model: Model, outputs: Sequence[Quotient]) -> str | None:
        return failure(model, outputs)

    def _prepared(self, model: Model) -> Straightening:
        change = Straightening(model)
        with time_slice(_STRAIGHTENING_SECONDS), suppress(UndecidedError):
            change.run()
        return change

    def _polished(self, model: Model, y: Quotient) -> Quotient:
        return as_angle(model, y)

    def _presented(self, outputs: list[Quotient], written: list[Expression]) -> list[Expression]:
        return [sign * written[i] for i, sign in in_users_order(self._model, outputs)]

    def _doubt(self, verdict: Refuted | Exists) -> str | None:
        """Say why a proof for a smooth piece does not carry over to the model, if it does not."""
        return None

    def run(self) -> None:
        gc.freeze()  # a collection in this forked process would otherwise walk, and so copy, all of Sage
        proofs, is_open = [], False
        try:
            for number, piece in enumerate(pieces(self._model)):
                verdict = self._on_piece(number, piece)
                if isinstance(verdict, Found | Exists):
                    return
                if isinstance(verdict, Refuted) and piece.signs is not None:
                    proofs.append(_placed(verdict.why, piece))
                is_open |= verdict is None and piece.signs is not None
        except UndecidedError as error:
            self._send(("Passed", "the regions between kinks", str(error)))
            return
        if proofs and is_open:
            self._send(
                ("Passed", "a proof of 'not flat' holds for some signs of kinks and roots only", proofs[0])
            )
        elif proofs:
            others = "; every other choice of signs has such a proof too"
            self._send(("Refuted", "", proofs[0] + others * (len(proofs) > 1)))

    def _on_piece(self, number: int, piece: Piece) -> Verdict | None:
        """Return the verdict that ends the work on a piece, if there is one."""
        change = self._prepared(piece.model)
        for step in self._steps:
            module, title, seconds = step
            self._send(("note", title))
            verdict = _attempt(change.model, module, seconds, partial(_note, self._send, title))
            if isinstance(verdict, Found):
                verdict = self._checked(verdict, piece, change)
            if isinstance(verdict, Found):
                return verdict
            if isinstance(verdict, Refuted | Exists) and (doubt := self._doubt(verdict)):
                verdict = Passed(f"{verdict.why}; but that is no proof, as {doubt}")
            if isinstance(verdict, Refuted):
                if piece.signs is None or self._survives_rounding(verdict, number, step):
                    return Refuted(change.explained(verdict.why))
                self._send(("Passed", title, ROUNDING))
                return None
            if isinstance(verdict, Exists) and not self._occurs(piece):
                continue
            self._send((type(verdict).__name__, title, _placed(change.explained(verdict.why), piece)))
            if self._decide and isinstance(verdict, Exists):
                return verdict
        return None

    def _occurs(self, piece: Piece) -> bool:
        if not piece.signs:
            return piece.signs is not None
        return all(a.kind == "sgn" for a in piece.signs) and confined(self._model, piece.signs) is not None

    def _checked(self, found: Found, piece: Piece, change: Straightening) -> Found | Passed:
        """Send an output if it is flat for the user's own model."""
        found = Found([self._polished(change.model, y) for y in found.outputs], found.how)
        try:
            why = self.failure(
                self._model, outputs := [piece.restore(change.restore(y)) for y in found.outputs]
            )
        except UndecidedError as error:
            why = str(error)
        if why is not None:
            return Passed(f"its result failed the check: {why}")
        written = list(
            map(expression, outputs) if piece.signs is None else map(change.written, found.outputs)
        )
        self._send(("found", self._presented(outputs, written), _placed(change.explained(found.how), piece)))
        return found

    def _survives_rounding(self, proof: Refuted, number: int, step: Step) -> bool:
        if not proof.evidence or (model := self._nudged()) is None:
            return True
        twins = (self._prepared(piece.model).model for piece in islice(pieces(model), number, number + 1))
        verdicts = (_attempt(twin, step[0], step[2], lambda text: None) for twin in twins)
        return any(isinstance(x, Refuted) and is_stable(proof.evidence, x.evidence) for x in verdicts)


def _placed(text: str, piece: Piece) -> str:
    return f"{text} (where {piece.where})" if piece.where else text


def _note(send: Send, title: str, text: str) -> None:
    send(("note", f"{title}, {text}"))


def search(
    model: Model,
    nudged: Callable[[], Model | None],
    algorithm: str | None,
    seconds: float,
    decide: bool = False,
    searcher: type[Search] = Search,
) -> Outcome:
    """Run the methods, or only the one named. With ``decide``, a proof of flatness is enough."""
    steps = [
        (
            importlib.import_module(module, searcher.package),
            title,
            min(seconds * (1 if algorithm else share), 1e6),
        )
        for name, (module, title, share) in searcher.methods.items()
        if algorithm in (None, name)
    ]
    outcome, latest = Outcome(), [""]
    with Progress("searching") as progress:
        try:
            for kind, *parts in messages(
                lambda send: searcher(model, nudged, steps, decide, send).run(),
                seconds,
                lambda: progress(*latest),
            ):
                if kind == "note":
                    latest[:] = parts
                    progress(*latest)
                elif kind == "found":
                    outcome = Outcome(True, *parts)
                elif kind == "Passed":
                    outcome.tried.append(": ".join(parts))
                else:
                    outcome.flat, outcome.why = kind == "Exists", parts[1]
        except TimeoutError:
            outcome.tried.append(f"the time limit of {seconds:g} s ended {latest[0] or 'the search'}")
    return outcome

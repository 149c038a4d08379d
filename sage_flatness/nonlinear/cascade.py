"""The search: methods in turn, cheapest first, under one limit on time."""

from __future__ import annotations

import gc
import importlib
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from types import ModuleType

from sage.structure.element import Expression

from ..coefficients.points import OutsideDomain
from ..coefficients.quotient import Quotient
from ..core.progress import Progress
from ..core.time_limits import Send, messages, time_slice
from ..errors import UndecidedError
from .angles import Straightening
from .choice import as_angle, in_users_order
from .jets import Candidate, Trajectory
from .model import Model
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
    "levine": (".levine", "Levine's procedure", 0.2),
}
_STRAIGHTENING_SECONDS = 5


@dataclass
class Outcome:
    """What the search knows at its end. ``flat`` is ``None`` if it is undecided."""

    flat: bool | None = None
    outputs: list[Expression] | None = None
    #: The method that found the outputs, or the proof of the verdict.
    why: str = ""
    tried: list[str] = field(default_factory=list)


def failure(model: Model, outputs: Sequence[Quotient]) -> str | None:
    """Test a candidate along two random trajectories. Return ``None`` if it is flat, or else the reason."""
    tests = [Candidate.of(Trajectory(model, model.point_for(outputs, seed)), outputs) for seed in (1, 2)]
    if tests[0].is_flat() != tests[1].is_flat():
        raise UndecidedError("the candidate is a flat output at some points and not at others")
    return None if tests[0].is_flat() else tests[0].failure()


def _attempt(model: Model, module: ModuleType, seconds: float, note: Note) -> Verdict:
    with time_slice(seconds):
        try:
            return module.run(model, note)
        except UndecidedError as error:
            return Passed(str(error))
        except OutsideDomain:
            return Passed("it met a function that is not real at the point of the rank tests")
    return Passed(f"it did not finish in its {seconds:.3g} s")


def _run(model: Model, steps: Sequence[tuple[ModuleType, str, float]], decide: bool, send: Send) -> None:
    gc.freeze()  # a collection in this forked process would otherwise walk, and so copy, all of Sage
    change = Straightening(model)
    with time_slice(_STRAIGHTENING_SECONDS), suppress(UndecidedError):
        change.run()
    for module, title, seconds in steps:
        send(("note", title))
        verdict = _attempt(change.model, module, seconds, partial(_note, send, title))
        if isinstance(verdict, Found):
            verdict = Found([as_angle(change.model, y) for y in verdict.outputs], verdict.how)
            try:
                why = failure(model, outputs := list(map(change.restore, verdict.outputs)))
            except UndecidedError as error:
                why = str(error)
            if why is None:
                written = [
                    sign * change.written(verdict.outputs[i]) for i, sign in in_users_order(model, outputs)
                ]
                send(("found", written, change.explained(verdict.how)))
                return
            verdict = Passed(f"its result failed the check: {why}")
        send((type(verdict).__name__, title, change.explained(verdict.why)))
        if isinstance(verdict, Refuted) or (decide and isinstance(verdict, Exists)):
            return


def _note(send: Send, title: str, text: str) -> None:
    send(("note", f"{title}, {text}"))


def search(model: Model, algorithm: str | None, seconds: float, decide: bool = False) -> Outcome:
    """Run the methods, or only the one named. With ``decide``, a proof of flatness is enough."""
    steps = [
        (importlib.import_module(module, __package__), title, min(seconds * (1 if algorithm else share), 1e6))
        for name, (module, title, share) in METHODS.items()
        if algorithm in (None, name)
    ]
    outcome, latest = Outcome(), [""]
    with Progress("searching") as progress:
        try:
            for kind, *parts in messages(
                partial(_run, model, steps, decide), seconds, lambda: progress(*latest)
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

"""What a method of the search answers. A method is a module with ``run(model, note) -> Verdict``."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from sage.rings.real_arb import RealBall

from ..coefficients.quotient import Quotient

#: Tells the user what is being tried.
Note = Callable[[str], None]


@dataclass(frozen=True)
class Found:
    """A flat output. The cascade verifies it."""

    outputs: list[Quotient]
    how: str


@dataclass(frozen=True)
class Refuted:
    """A proof that there is no flat output: the criterion and its witness."""

    why: str
    #: The values at the model's point that the proof takes for different from zero.
    evidence: Sequence[RealBall] = ()


@dataclass(frozen=True)
class Exists:
    """A proof that there is a flat output, without the output."""

    why: str


@dataclass(frozen=True)
class Passed:
    """No decision, and the reason."""

    why: str


Verdict = Found | Refuted | Exists | Passed

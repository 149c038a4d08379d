"""Outputs made of states, tried in the order of their distance from the inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations

from ...coefficients.generic_point import is_zero
from ...coefficients.quotient import ONE, Atom, Quotient, generator
from ..choice import is_flat, is_regular
from ..jets import local_solution
from ..model import Model
from ..verdict import Found, Note, Passed, Verdict

_MAX_TESTS = 60
_MAX_STATES = 16
Test = Callable[[list[Quotient]], bool]


def _relative_degree(model: Model, x: Atom) -> int:
    rows = local_solution(model).derivatives({x: ONE})
    reached = (
        k
        for k in range(len(model.states) + 1)
        if any(u in rows[k] and not is_zero(rows[k][u]) for u in model.inputs)
    )
    return next(reached, 0)


def among_states(degrees: Mapping[Atom, int], size: int, test: Test, is_preferred: Test) -> Found | Passed:
    """Return the first flat choice that is preferred, or else the first. ``degrees`` are the distances."""
    farthest = sorted(degrees, key=lambda x: -degrees[x])[: max(_MAX_STATES, size + 2)]
    subsets = sorted(combinations(farthest, size), key=lambda xs: -sum(map(degrees.__getitem__, xs)))
    found = None
    for subset in subsets[:_MAX_TESTS]:
        outputs = list(map(generator, subset))
        if test(outputs):
            if is_preferred(outputs):
                return Found(outputs, "a choice of states")
            found = found or Found(outputs, "a choice of states")
    return found or Passed(f"none of {len(subsets[:_MAX_TESTS])} choices of states is flat")


def run(model: Model, note: Note) -> Verdict:
    degrees = {x: _relative_degree(model, x) for x in model.states}
    return among_states(degrees, len(model.inputs), partial(is_flat, model), partial(is_regular, model))

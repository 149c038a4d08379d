"""Outputs with backward shifts, one of whose components is guessed.

A function of the states and inputs is taken for a given signal. What is left is a time-varying system with
one input fewer, whose flat output may then hold past values of that signal.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from sage.rings.real_arb import RealBall

from ...coefficients.atoms import nested_atoms
from ...coefficients.generic_point import ball_span
from ...coefficients.maps import Substitution
from ...coefficients.quotient import ZERO, Atom, Quotient, generator
from ...core.elimination import Span
from ...core.names import fresh_names
from ...core.time_limits import time_slice
from ...errors import UndecidedError
from ...forms.fields import in_order
from ...nonlinear.model import BAD_PLACE
from ...nonlinear.solving import eliminated, linear_slope
from ...nonlinear.verdict import Found, Note, Passed, Verdict
from ..assembly import assembled
from ..model import DiscreteModel, step
from ..sequences import backward_sequence, dependent_states, forward_sequence
from .candidates import distances

_SLICES = (1.5, 10)  # seconds for one guess, in the first round and in the second
_MOST_GUESSES = 40
_LONGEST_GUESS = 12


def _solved(model: DiscreteModel, constraint: Quotient) -> tuple[Atom, Quotient]:
    """Solve for an input if one occurs, and else for a state."""
    equation, present = constraint.numerator(), model.differential(constraint).keys()
    unknowns = in_order(present & set(model.inputs) or present)
    if not (slopes := {a: slope for a in unknowns if (slope := linear_slope(equation, a))}):
        raise UndecidedError("the constraint is linear in no variable")
    inside = {b for f in model.rhs for a in f.atoms() for b in a.leaves - {a}}
    a = min(slopes, key=lambda a: (bool(model.signals_in([slopes[a]])), a in inside, slopes[a].size()))
    return a, generator(a) - equation / slopes[a]


def _constrained(model: DiscreteModel, constraint: Quotient) -> DiscreteModel:
    """Return the system of the solutions on which a function vanishes at every step."""
    a, value = _solved(model, constraint)
    while a in model.states:
        following = Substitution({a: value}.get)(model.successor(generator(a) - value))
        model = model.without({a: value})
        a, value = _solved(model, following)
    model = model.without({a: value})
    while dependent := dependent_states(model):  # the past of the signal fixes a part of the state
        equations = [r for x, r in zip(model.states, model.residuals()) if x in dependent]
        relation, *_ = [*eliminated(equations, model.variables), ZERO]
        model = model.without(dict([_solved(model, model.shifted(relation, -1))]))
    return model


def _parts(model: DiscreteModel) -> Iterator[Quotient]:
    """Yield what the equations are made of: in a model with changed coordinates, these hold the old ones."""
    for sequence in (forward_sequence, backward_sequence):
        found: list[Quotient] = []
        with time_slice(_SLICES[0]), suppress(*BAD_PLACE):
            found += (
                h for member in sequence(model)[:0:-1] for h in member.pfaffian.integrals(thorough=False)
            )
        yield from found
    yield from model.arguments
    yield from (x for a in nested_atoms(a for f in model.rhs for a in f.atoms()) for x in a.args)
    slopes = [row[u] for row in model.jacobian.values() for u in model.inputs if u in row]
    steps = [f - generator(x) for x, f in zip(model.states, model.rhs)]
    yield from (f for x in sorted(slopes + steps, key=Quotient.size) for f, _ in x.factors())


def _guesses(model: DiscreteModel) -> Iterator[Quotient]:
    """Yield functions of the present signals, of which no two are functions of each other."""
    degrees, seen = distances(model), list[Span[RealBall]]()
    plain = [*sorted(model.states, key=lambda x: -degrees[x]), *model.inputs]
    for g in chain(map(generator, plain), _parts(model)):
        if g.size() <= _LONGEST_GUESS and (signals := model.signals_in([g])) and signals <= set(plain):
            with suppress(*BAD_PLACE):
                if (slope := model.point.gradient(g)) and all(span.remainder(slope) for span in seen):
                    seen.append(ball_span().extended([slope]))
                    yield g


def _with_signal(model: DiscreteModel, g: Quotient, depth: int) -> list[Quotient] | None:
    """Return a flat output that begins with ``g``, after ``depth`` more guesses."""
    (name,) = fresh_names("signal", 1, model.names_in_use())
    rest = _constrained(model, g - generator(model.signal(name)))
    if depth:
        found = next(filter(None, (_tried(rest, h, depth - 1) for h in _guesses(rest))), None)
    else:
        kinds = (forward_sequence, backward_sequence)[: len(rest.inputs)]
        passed = (members for kind in kinds if not (members := kind(rest))[-1])
        found = next(filter(None, (assembled(rest, members, False) for members in passed)), None)
    meaning = Substitution(
        lambda a: model.shifted(g, step(a)) if a.kind == "applied" and a.name == name else None
    )
    return found and [g, *map(meaning, found)]


def _tried(model: DiscreteModel, g: Quotient, depth: int) -> list[Quotient] | None:
    with suppress(*BAD_PLACE):
        return _with_signal(model, g, depth)
    return None


def run(model: DiscreteModel, note: Note) -> Verdict:
    if len(model.inputs) < 2:
        return Passed("it needs two inputs or more")
    guesses = list(islice(_guesses(model), _MOST_GUESSES))
    pending = [(g, depth) for depth in range(len(model.inputs) - 1) for g in guesses]
    for seconds in _SLICES:
        for g, depth in list(pending):
            note(f"given {model.text(g)}")
            with time_slice(seconds * (1 + depth)):
                if outputs := _tried(model, g, depth):
                    return Found(outputs, f"taking {model.text(g)} as given")
                pending.remove((g, depth))
    return Passed(f"none of {len(guesses)} guesses for one component led to an output")

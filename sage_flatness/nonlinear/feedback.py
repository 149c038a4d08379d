r"""
The linearising feedback of a flat output
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients.maps import Substitution, WholeAngles
from ..coefficients.points import OutsideDomain
from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, Atom, Quotient, atom, generator
from ..coefficients.reading import symbol
from ..core.expressions import subexpressions
from ..core.latex import aligned
from ..core.names import fresh_names
from ..core.time_limits import time_slice
from ..errors import InputError, UndecidedError
from ..storage import Immutable, Stored, stored_as
from .chains import Chains
from .feedback_code import c_source
from .model import jet, next_jet
from .solving import Solver
from .structure import NO_FORMULA, Structure

Equations = tuple[list[Expression], ...]
_PLAIN_SECONDS, _PLAIN_LENGTH = 1.5, 2000  # a feedback that takes more comes in steps
_MOST_PARTS = 100_000  # of a formula that is written out


def _compensator(chains: Chains) -> list[Atom]:
    """Complete the state to that of the chains of integrators: by inputs if possible, or else by outputs."""
    model, point = chains.model, chains.point
    lower = chains.candidate.span([k - 1 for k in chains.orders])
    one, known = point.field.one(), chains.candidate.span([-1] * len(chains.orders))
    for x in model.states:
        known.add({x: one})
    chosen = []
    for u in model.inputs:
        while not lower.remainder({u: one}):
            known.add({u: one})
            chosen.append(u)
            u = next_jet(u)
    for a in sorted(chains.derivatives, key=lambda b: b.order):
        if next_jet(a) in chains.derivatives and known.add(point.gradient(chains.derivatives[a])):
            chosen.append(a)
    return chosen


def _new_signals(chains: Chains, states: Sequence[Atom], tops: Sequence[Atom]) -> dict[Atom, Quotient]:
    """Name the states of the compensator, and the new inputs."""
    taken = chains.model.names_in_use() | {a.name for a in chains.symbols}
    names = fresh_names("xi", len(states), taken) + fresh_names("v", len(tops), taken)
    time = (generator(chains.model.time),)
    return {a: generator(atom("applied", (name, (0,)), time)) for a, name in zip((*states, *tops), names)}


def _in_steps(chains: Chains) -> Equations:
    """The compensator holds derivatives of the output."""
    model, structure = chains.model, Structure(chains)
    definitions = structure.steps.needed(structure.inputs.values())
    used = {a for x in (*definitions.values(), *structure.inputs.values()) for a in x.leaves()}
    tops = [max((a for a in used if a.name == y.name), key=lambda a: a.order) for y in chains.symbols]
    states = [jet(a, k) for a in tops for k in range(structure.orders[jet(a, 0)], a.order)]
    names = fresh_names("w", len(definitions), model.names_in_use())
    new = _new_signals(chains, states, tops) | dict(zip(definitions, map(symbol, names)))
    rename = WholeAngles(new.get)

    def written(x: Atom | Quotient) -> Expression:
        return expression(rename(x) if isinstance(x, Quotient) else new[x])

    return (
        [expression(generator(a)) == written(a) for a in tops],
        [written(a) == expression(generator(a)) for a in states],
        [written(a).diff(model.field.time()) == written(next_jet(a)) for a in states],
        [expression(generator(u)) == written(x) for u, x in structure.inputs.items()],
        [written(a) == written(x) for a, x in definitions.items()],
    )


def feedback_equations(chains: Chains) -> Equations:
    """Return equations for the new inputs, the compensator's states and rates, the inputs and the steps."""
    plain = None
    with time_slice(_PLAIN_SECONDS), suppress(UndecidedError):
        plain = _written_out(chains)
    if plain and len(str(plain)) <= _PLAIN_LENGTH:
        return plain
    with suppress(UndecidedError, OutsideDomain):
        return min(filter(None, [_in_steps(chains), plain]), key=lambda equations: len(str(equations)))
    return plain or _written_out(chains)


def _written_out(chains: Chains) -> Equations:
    """The compensator holds inputs where it can."""
    model, states = chains.model, _compensator(chains)
    tops = [jet(y, k) for y, k in zip(chains.symbols, chains.orders)]
    solver = Solver(
        [generator(a) - chains.derivatives[a] for a in (*states, *tops) if a in chains.derivatives],
        lambda a: model.is_coordinate(a) and model.level(a) > 0 and a not in states,
        chains.sample(),
    )
    while solver.step() or solver.step(stuck=True):
        pass
    values = _new_signals(chains, states, tops)
    new = list(values.values())
    values |= dict.fromkeys(solver.signs, ONE)
    for a, x in (solver.definitions | solver.pending).items():
        values[a] = Substitution(values.copy().get)(x)

    def written(a: Atom) -> Expression:
        x = values[a] if a in values else Substitution(values.get)(chains.derivatives.get(a, generator(a)))
        if solver.unknowns(x):
            raise UndecidedError(NO_FORMULA)
        return expression(x)

    return (
        [expression(generator(a)) == expression(v) for a, v in zip(tops, new[len(states) :])],
        [expression(xi) == expression(chains.derivatives.get(a, generator(a))) for a, xi in zip(states, new)],
        [expression(xi).diff(model.field.time()) == written(next_jet(a)) for a, xi in zip(states, new)],
        [expression(generator(u)) == written(u) for u in model.inputs],
        [],
    )


class LinearizingFeedback(Immutable, SageObject):
    r"""
    A feedback `\xi' = a(x, \xi, v)`, `u = b(x, \xi, v)` that makes each output a chain of integrators.

    It is static if there is no compensator state `\xi`. A long one comes in steps: see :meth:`definitions`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: feedback = models.unicycle().flat_output().linearizing_feedback(); feedback
        Linearising feedback
          diff(y1(t), t, t) == v1(t)
          diff(y2(t), t, t) == v2(t)
          diff(xi1(t), t) == cos(theta(t))*v1(t) + sin(theta(t))*v2(t)
          v(t) == xi1(t)
          omega(t) == -(sin(theta(t))*v1(t) - cos(theta(t))*v2(t))/xi1(t)
        sage: feedback.states(), feedback.state_values(), feedback.new_inputs()
        ([xi1(t)], [v(t)], [v1(t), v2(t)])
        sage: len(feedback.rhs()), len(feedback.inputs()), len(feedback.equations())
        (1, 2, 5)
    """

    def __init__(
        self,
        chains: Sequence[Expression],
        states: Sequence[Expression],
        rates: Sequence[Expression],
        inputs: Sequence[Expression],
        definitions: Sequence[Expression] = (),
        arguments: Sequence[Expression] = (),
    ) -> None:
        self._chains, self._states, self._rates, self._inputs = map(list, (chains, states, rates, inputs))
        #: The arguments are time and the states of the system.
        self._definitions, self._arguments = list(definitions), list(arguments)

    def __reduce__(self) -> Stored:
        return stored_as(
            LinearizingFeedback,
            self._chains,
            self._states,
            self._rates,
            self._inputs,
            self._definitions,
            self._arguments,
        )

    def _repr_(self) -> str:
        return "\n  ".join(["Linearising feedback", *map(str, self.equations())])

    def _latex_(self) -> str:
        return aligned((latex(equation.lhs()), latex(equation.rhs())) for equation in self.equations())

    def new_inputs(self) -> list[Expression]:
        """Return `v`: the highest derivative of each output."""
        return [equation.rhs() for equation in self._chains]

    def states(self) -> list[Expression]:
        """Return the states of the compensator."""
        return [equation.lhs() for equation in self._states]

    def state_values(self) -> list[Expression]:
        """Return what the states of the compensator are in the original system, for their initial values."""
        return [equation.rhs() for equation in self._states]

    def rhs(self) -> list[Expression]:
        """Return the derivatives of the states of the compensator."""
        return [equation.rhs() for equation in self._rates]

    def inputs(self) -> list[Expression]:
        """Return the original inputs, written out."""
        sizes: dict[str, int] = {}
        values: dict[Expression, Expression] = {}
        for name, x in (equation.operands() for equation in (*self._definitions, *self._inputs)):
            sizes[str(name)] = sum(sizes.get(str(p), 1) if p.is_symbol() else 1 for p in subexpressions(x))
            if sizes[str(name)] > _MOST_PARTS:
                raise UndecidedError(
                    "the formulas are too long to write out: definitions() gives them in steps"
                )
            values[name] = x.subs({w: values[w] for w in x.variables() if w in values})
        return [values[equation.lhs()] for equation in self._inputs]

    def definitions(self) -> list[Expression]:
        r"""
        Return the inputs in short steps, each from the states, the new inputs and earlier steps.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: steps = models.car_with_trailers(2).flat_output().linearizing_feedback().definitions()
            sage: steps[0].lhs(), steps[-1].lhs()
            (w1, phi(t))
        """
        return [*self._definitions, *self._inputs]

    def equations(self) -> list[Expression]:
        """Return the chains of integrators, the compensator and the :meth:`definitions`."""
        return [*self._chains, *self._rates, *self.definitions()]

    def to_c(self, name: str = "feedback", values: object = None) -> str:
        r"""
        Return the source of a C99 function that computes the inputs and the rates of the compensator.

        ``values`` gives numbers to the parameters. The function returns 0, or 1 at a singularity.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: print(models.car().flat_output().linearizing_feedback().to_c("steer", {var("l"): 2.5}))
            /* ...
            int steer(double t, const double *x, const double *xi, const double *v, double *u, double *xi_dot)
            ...
        """
        if not self._arguments:
            raise InputError("this feedback was saved without its system: call linearizing_feedback() again")
        time, *states = self._arguments
        given = {"x": states, "xi": self.states(), "v": self.new_inputs()}
        return c_source(
            name, time, given, self._definitions, {"u": self._inputs, "xi_dot": self._rates}, values
        )

r"""
The linearising feedback of a flat output
"""

from __future__ import annotations

from collections.abc import Sequence

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, Atom, atom, generator
from ..core.latex import aligned
from ..core.names import fresh_names
from ..errors import UndecidedError
from ..storage import Immutable, Stored, stored_as
from .model import jet, next_jet
from .parametrization import Chains
from .solving import Solver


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


def feedback_equations(chains: Chains) -> tuple[list[Expression], ...]:
    """Return the equations for the new inputs, the compensator's states, their derivatives and the inputs."""
    model, states = chains.model, _compensator(chains)
    tops = [jet(symbol, k) for symbol, k in zip(chains.symbols, chains.orders)]
    solver = Solver(
        [generator(a) - chains.derivatives[a] for a in (*states, *tops) if a in chains.derivatives],
        lambda a: model.is_coordinate(a) and model.level(a) > 0 and a not in states,
        chains.sample(),
    )
    while solver.step() or solver.step(stuck=True):
        pass
    taken = model.names_in_use() | {a.name for a in chains.symbols}
    names = fresh_names("xi", len(states), taken) + fresh_names("v", len(tops), taken)
    new = [generator(atom("applied", (name, (0,)), (generator(model.time),))) for name in names]
    values = dict(zip((*states, *tops), new)) | dict.fromkeys(solver.signs, ONE)
    for a, x in (solver.definitions | solver.pending).items():
        values[a] = Substitution(values.copy().get)(x)

    def written(a: Atom) -> Expression:
        x = values[a] if a in values else Substitution(values.get)(chains.derivatives.get(a, generator(a)))
        if solver.unknowns(x):
            raise UndecidedError("found no closed form for the feedback: equations() defines it")
        return expression(x)

    return (
        [expression(generator(a)) == expression(v) for a, v in zip(tops, new[len(states) :])],
        [expression(xi) == expression(chains.derivatives.get(a, generator(a))) for a, xi in zip(states, new)],
        [expression(xi).diff(model.field.time()) == written(next_jet(a)) for a, xi in zip(states, new)],
        [expression(generator(u)) == written(u) for u in model.inputs],
    )


class LinearizingFeedback(Immutable, SageObject):
    r"""
    A feedback `\xi' = a(x, \xi, v)`, `u = b(x, \xi, v)` that makes each output a chain of integrators.

    It is static if there is no compensator state `\xi`.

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
    ) -> None:
        self._chains, self._states, self._rates, self._inputs = map(list, (chains, states, rates, inputs))

    def __reduce__(self) -> Stored:
        return stored_as(LinearizingFeedback, self._chains, self._states, self._rates, self._inputs)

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
        """Return the original inputs."""
        return [equation.rhs() for equation in self._inputs]

    def equations(self) -> list[Expression]:
        """Return the chains of integrators, the compensator and the inputs."""
        return [*self._chains, *self._rates, *self._inputs]

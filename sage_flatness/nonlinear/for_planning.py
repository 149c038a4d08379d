"""Planning with nonlinear systems: choosing a branch, and choosing how to evaluate it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import PlanningError, UndecidedError
from ..planning.motion.closed_form import ClosedMotion, NewtonMotion
from ..planning.curves.curve import Curve
from ..planning.errors import SingularityError
from ..planning.graph import Node, applied, derivative, substitute, variables
from ..planning.motion.flat_map import FlatMap, oddness
from ..planning.motion.flat_model import Model
from ..planning.motion.base import Guard, Motion, check_constants
from ..planning.plant import Plant
from ..planning.translation import expression, read
from ..planning.values import Values

_SECONDS_FOR_FORMULAS = 5  # Newton's method gives the same values without them


class NonlinearModel(Model):
    def __init__(self, flat: Any) -> None:
        super().__init__(flat, flat.system().time())
        self._rates = list(map(read, flat.system().rhs()))
        sides = {self.jet(read(e.lhs())): read(e.rhs()) for e in flat.equations()}
        self._jets = [sides[jet] for jet in self.jets]
        try:
            self._assumptions = list(map(read, flat.assumptions(timeout=_SECONDS_FOR_FORMULAS)))
        except UndecidedError:  # the divisors of a closed form, or Newton's method, still find singularities
            self._assumptions = []
        self._branches: dict[int, list[Node]] = {}
        self._maps: WeakKeyDictionary[Values, FlatMap] = WeakKeyDictionary()

    def branches(self) -> Iterator[list[Node]]:
        """Yield the closed forms of the states and inputs."""
        for k, branch in enumerate(self.flat.branches(timeout=_SECONDS_FOR_FORMULAS)):
            if k not in self._branches:
                self._branches[k] = self._closed_form(branch)
            yield self._branches[k]

    def _closed_form(self, branch: Any) -> list[Node]:
        """Chain the triangular definitions of a branch. Written out, the formulas can be very long."""
        definitions = {read(a): read(x) for a, x in branch._definitions}
        known = {read(sign): read(value) for sign, value in branch._signs.items()}
        names = {x.datum[0] for x in self.states + self.inputs}

        def value(x: Node) -> Node:
            if x not in known and x in definitions:
                for leaf in variables([definitions[x]]):
                    value(leaf)
                (known[x],) = substitute([definitions[x]], known)
            elif x not in known and x.op == "applied" and x.datum[0] in names:
                known[x] = derivative(value(applied(x.datum[0], len(x.datum[1]) - 1, self.time)), self.time)
            return known.get(x, x)

        return list(map(value, self.states + self.inputs))

    def required(self) -> list[Node]:
        return [*self._rates, *self._jets]

    def plant(self, values: Values) -> Plant:
        return Plant(
            self.time, self.states, self.states, values.bind(self._rates), {x: x for x in self.states}
        )

    def flat_map(self, values: Values) -> FlatMap:
        if values not in self._maps:
            self._maps[values] = FlatMap(self.time, values.bind(self._jets), self.states + self.inputs)
        return self._maps[values]

    def measured_outputs(self, values: Values) -> list[Node] | None:
        found = [x for x, (_, k) in zip(self._jets, self.jets) if not k]
        known = {self.time, *self.states, *self.inputs}
        return found if set(variables(values.bind(found))) <= known else None

    def assumptions(self, values: Values) -> list[Guard]:
        """Return what must not vanish, in the states, the inputs and the derivatives of the inputs."""
        pairs = zip(self._assumptions, self.plant(values).reduced(values.bind(self._assumptions)))
        return check_constants(list(pairs))

    def _closed(self, values: Values, curve: Curve, near: Sequence[float] | None) -> ClosedMotion | None:
        """Return the branch nearest to a start. If that has inputs too, the branch must fit it."""
        motions = []
        for formulas in self.branches():
            motions.append(motion := ClosedMotion(self, values, curve, formulas, near))
            if motion.distance < 1e-7 and (near is not None or not np.isfinite(motion.at_rest()).all()):
                return motion
        if near is None:  # a crane hangs down and an aircraft is upright
            return min(motions, key=lambda x: (x.distance, round(oddness(x.at_rest()), 9)), default=None)
        best = min(motions, key=lambda motion: motion.distance, default=None)
        return None if best and len(near) > len(self.states) and np.isfinite(best.distance) else best

    def motion(self, values: Values, curve: Curve, near: Sequence[float] | None) -> Motion:
        Motion(self, values, curve).check_curve(curve.first, curve.last)
        failure = None
        if closed := self._closed(values, curve, near):
            try:
                closed.check()
            except PlanningError as error:
                if isinstance(error, SingularityError) and any(
                    str(error.expression) == str(expression(x)) for x in self._assumptions
                ):
                    raise
                failure = error  # a formula may fail where the system does not
            else:
                return closed
        try:
            motion = NewtonMotion(self, values, curve, closed.origin() if closed else near)
            motion.check()
        except PlanningError:
            if failure:
                raise failure from None
            raise
        return motion

"""A system in discrete time as planning uses it, and formulas in its signals at neighbouring steps."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...core.arrays import Floats, Indices
from ...core.builds import cached_property
from ...interop.casadi_library import ca
from ..errors import RequestError
from ..graph import ONE, Node, applied, number, rewrite, substitute, variables
from ..motion.model import Model
from ..parametrisation import Dynamics
from ..program import Program
from ..to_casadi import in_casadi
from ..translation import expression
from ..values import Values


class Recurrence(Dynamics, Protocol):
    """The rates of its plant are the next states. Without a flat output, the lists are empty."""

    #: The flat output in the states and inputs, and the first and last shift of it that these need.
    flat_output: list[Node]
    windows: list[tuple[int, int]]

    def least_steps(self) -> int | None:
        """Return the number of steps that it takes to reach states in every direction, if any does."""


class StepTable(NamedTuple):
    """A row for each state and input, and a column for each step from ``first`` on."""

    first: int
    rows: Floats

    @property
    def last(self) -> int:
        return self.first + self.rows.shape[1] - 1

    def between(self, first: int, last: int) -> StepTable:
        return StepTable(first, self.rows[:, first - self.first : last + 1 - self.first])


class StepModel(Model):
    """A signal may be taken whole steps earlier or later. Its derivative is its forward difference."""

    source: Recurrence

    def __init__(self, owner: object, source: Recurrence) -> None:
        super().__init__(owner, source)
        self.has_delays, self.windows = False, source.windows
        self.variables = self.states + self.inputs

    def shift(self, x: Node) -> int:
        is_in_time = len(x.args) == 1 and variables(x.args) == [self.time]
        first, second = Program(x.args, [self.time])([np.array([0.0, 7.0])])[0] if is_in_time else (0, 0)
        if second - first != 7 or first % 1:
            raise RequestError(
                f"signals are taken whole steps from {self.time.datum}, unlike {expression(x)}"
            )
        return int(first)

    def shifted(self, formulas: Sequence[Node], steps: int) -> list[Node]:
        return substitute(formulas, {self.time: self.time + number(int(steps))})

    def _as_signal(self, x: Node) -> Node | None:
        if x.op != "applied" or x.datum[0] not in self.names or x.args == (self.time,):
            return super()._as_signal(x)
        return self.shifted([self._signal(x.datum[0], len(x.datum[1]))], self.shift(x))[0]

    def label(self, x: Node) -> str:
        return str(expression(x)) if x.op == "applied" and x.args != (self.time,) else super().label(x)

    def measured_outputs(self, values: Values) -> list[Node] | None:
        found = self.source.flat_output
        return found if found and set(variables(values.bind(found))) <= {self.time, *self.variables} else None

    def lowered(self, formulas: Sequence[Node], values: Values) -> list[Node]:
        """Write formulas without the flat output and without differences."""
        meanings = dict(zip((y.datum[0] for y in self.outputs), values.bind(self.source.flat_output)))

        def rule(x: Node) -> Node | None:
            if x.op != "applied" or (name := x.datum[0]) not in self.names:
                return None
            if order := len(x.datum[1]):
                lower = (applied(name, order - 1, at) for at in (x.args[0] + ONE, x.args[0]))
                later, now = rewrite(list(lower), rule)
                return later - now
            return self.shifted([meanings[name]], self.shift(x))[0] if name in meanings else None

        return rewrite(formulas, rule)

    def defects(self, values: Values) -> list[Node]:
        """Return x(k + 1) - f."""
        return [x - f for x, f in zip(self.shifted(self.states, 1), self.plant(values).rates)]


class Stencil:
    """Some formulas, to be evaluated at steps of a table."""

    def __init__(self, model: StepModel, values: Values, formulas: Sequence[Node]) -> None:
        self.formulas = model.lowered(formulas, values)
        leaves = [x for x in variables(self.formulas) if x is not model.time]
        names = [x.datum[0] for x in model.variables]
        self._rows = np.array([names.index(x.datum[0]) for x in leaves], int)
        self._shifts = np.array(list(map(model.shift, leaves)), int)
        self._arguments = [model.time, *leaves]
        #: The earliest and the latest shift that is read, with 0 between them.
        self.before, self.after = int(self._shifts.min(initial=0)), int(self._shifts.max(initial=0))

    @cached_property
    def _program(self) -> Program:
        return Program(self.formulas, self._arguments)

    def within(self, first: int, last: int) -> Indices:
        """Return the steps at which nothing outside a span is read."""
        return np.arange(first - self.before, last - self.after + 1)

    def __call__(self, table: StepTable, steps: Indices, held: tuple[bool, bool] = (False, False)) -> Floats:
        """Beyond an end of the table the signals are unknown, unless they are ``held`` there."""
        columns, count = steps + self._shifts[:, None] - table.first, table.rows.shape[1]
        found = table.rows[self._rows[:, None], columns.clip(0, count - 1)]
        found[((columns < 0) & (not held[0])) | ((columns >= count) & (not held[1]))] = np.nan
        return self._program([steps.astype(float), *found])

    def places(self, size: int, first: int, steps: Indices) -> Indices:
        """Return what each step reads, as positions in a table that has ``size`` entries for each step."""
        return (steps[:, None] + self._shifts - first) * size + self._rows

    def in_casadi(self, entries: ca.MX, places: Indices, steps: ca.MX | Indices) -> ca.MX:
        """Return a row for each formula and a column for each step."""
        if not len(places):
            return ca.MX(len(self.formulas), 0)
        point = ca.SX.sym("point", len(self._arguments))
        function = ca.Function("formulas", [point], [in_casadi(self.formulas, self._arguments, point)])
        read = ca.reshape(entries[places.ravel().tolist()], places.shape[1], len(places))
        return function.map(len(places))(ca.vertcat(ca.reshape(steps, 1, len(places)), read))


def margins(model: StepModel, values: Values) -> tuple[int, int]:
    """Return how far before and after a step the signals are read that the flat output determines it by."""
    stencils = (Stencil(model, values, [y]) for y in model.outputs)
    spans = [(first + x.before, last + x.after) for x, (first, last) in zip(stencils, model.windows)]
    return min([0, *(x for x, _ in spans)]), max([0, *(x for _, x in spans)])

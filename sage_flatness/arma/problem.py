"""A boundary value problem: its input, its conditions, and its solution by the exact or floating route."""

from collections.abc import Iterator
from typing import Any

from ..core.builds import cached_property
from ..errors import InadmissibleError, InputError
from . import exact
from .equations import boundary_terms, row_terms, show_number, show_sum
from .model import Conditions, Form, Model
from .signals import as_array, holds_floats, integer, is_array, read_input

TOLERANCE = 1e-9
LONGEST_SUM_SHOWN = 8


def horizon(model: Model, N: Any, ends: int) -> int:
    """Check that the times from 0 to ``N`` have room for one or two sets of boundary values."""
    N, least = integer(N, "N"), max(0, ends * model.q - 1)
    if least > N:
        raise InputError(f"N must be at least {least} to hold the boundary values, but is {N}")
    return N


class Window:
    """The times on which the equations hold: from ``first`` to ``last``, where ``None`` is an open end."""

    def __init__(self, model: Model, first: int | None, last: int | None) -> None:
        self.model, self.first, self.last = model, first, last
        self.times = model.boundary_times(first, last)
        self.symmetric = first is not None and last is not None
        self.name = "boundary" if self.symmetric else "initial" if last is None else "final"

    @cached_property
    def conditions(self) -> Conditions:
        """The exact conditions on the boundary values."""
        return self.model.conditions(self.first, self.last)

    def input_times(self, N: int | None = None) -> range:
        """Return the times of the inputs in the conditions and, given ``N``, in the outputs up to there."""
        model = self.model
        if self.symmetric:
            assert self.last is not None
            lags = [i for i, B in enumerate(model.B) if B]
            return (
                range(lags[0], self.last - model.q + lags[-1] + 1)
                if lags and self.last >= model.q
                else range(0)
            )
        used = list(self.conditions.inputs)
        if N is not None and model.q <= N:
            step = model.forward_step if self.last is None else model.backward_step
            ends = (model.q, N) if self.last is None else (0, N - model.q)
            used += [k + t for k in ends for t in step.inputs]
        return range(min(used), max(used) + 1) if used else range(0)

    def steps(self, N: int, closed: bool, backward: bool) -> Iterator[tuple[int, Form]]:
        """Yield each unknown time with its form, in an order in which the forms can be evaluated."""
        model, q = self.model, self.model.q
        unknown = range(0 if self.first is None else q, N + 1 if self.last is None else N - q + 1)
        for k in reversed(unknown) if backward else unknown:
            if closed:
                yield k, model.form(k, self.first, self.last)
            elif backward:
                yield k, model.form(k, 0, k + q) if self.symmetric else model.backward_step.shifted(k)
            elif self.symmetric and k + model.H.leading > N - q:
                yield k, model.form(k, k - q, N)
            else:
                yield k, model.forward_step.shifted(k)

    def violation(self, row: Any, inputs: Any, left: Any, right: Any) -> InadmissibleError:
        """Return the error for a condition, with ``inputs`` its right side if that is known in terms of u."""
        condition, left, right = (
            show_sum(boundary_terms(row, self.times)),
            show_number(left),
            show_number(right),
        )
        if inputs is None or len(inputs) > LONGEST_SUM_SHOWN:
            detail = f"{condition} == {right}, which this input demands: the left side is {left}"
        else:
            detail = (
                f"{condition} == {show_sum(inputs)}: the left side is {left} and the right side is {right}"
            )
        return InadmissibleError(
            f"the {self.name} values violate {detail}; admissible_{self.name}() gives the values that fit"
        )


class ExactProblem:
    """Boundary values and inputs that are exact or symbolic."""

    def __init__(self, window: Window, values: Any, times: range, inputs: Any) -> None:
        self._window, self._model = window, window.model
        # The digits that a float prints with depend on its width, so it stays a NumPy scalar.
        vectors = [*values, *(inputs.tolist() if is_array(inputs) and inputs.dtype.kind in "biu" else inputs)]
        self._encoding = encoding = exact.Encoding(self._model, vectors)
        self._outputs = dict(zip(window.times, encoding.matrices))
        self._inputs = dict(zip(times, encoding.matrices[len(values) :]))

    def _sides(self) -> tuple[Any, Any, Any]:
        """Return the joined boundary values, and the two sides of the conditions."""
        conditions, joined = self._window.conditions, self._encoding.zero(0)
        for t in self._window.times:
            joined = joined.stack(self._outputs[t])
        zero = self._encoding.zero(len(conditions.pivots))
        return (
            joined,
            conditions.outputs * joined,
            exact.apply(Form({}, conditions.inputs), {}, self._inputs, zero),
        )

    def constraints(self) -> tuple[Any, Any, list[int]]:
        """Return the rows, the right sides and the pivots of the conditions for this input."""
        conditions = self._window.conditions
        return conditions.outputs.rows(), self._encoding.decode(self._sides()[2]), conditions.pivots

    def check(self) -> None:
        """Raise an error unless the boundary values are admissible."""
        conditions, decode = self._window.conditions, self._encoding.decode
        _, left, right = self._sides()
        for i, defect in enumerate(decode(left - right)):
            if not exact.vanishes(defect):
                terms = row_terms(conditions.inputs, "u", i)
                raise self._window.violation(conditions.outputs[i], terms, decode(left)[i], decode(right)[i])

    def nearest(self) -> list[Any]:
        """Project the boundary values onto the admissible ones."""
        Y, r = self._window.conditions.outputs, self._model.r
        joined, left, right = self._sides()
        if Y.nrows():
            adjoint = exact.adjoint(self._model, Y)
            joined = joined - adjoint * (Y * adjoint).inverse() * (left - right)
        return [self._encoding.decode(joined[i : i + r]) for i in range(0, joined.nrows(), r)]

    def solve(self, N: int, closed: bool, backward: bool) -> tuple[Any, Any]:
        """Return the outputs from 0 to ``N``, and the inputs in the equations between them."""
        self.check()
        model, encoding, outputs = self._model, self._encoding, dict(self._outputs)
        zero, no_input = encoding.zero(model.r), encoding.zero(model.m)
        for k, form in self._window.steps(N, closed, backward):
            outputs[k] = exact.apply(form, outputs, self._inputs, zero)
        inputs = [encoding.decode(self._inputs.get(k, no_input)) for k in range(N - model.q + len(model.B))]
        return [encoding.decode(outputs[k]) for k in range(N + 1)], inputs


def pose(
    window: Window, values: Any, u: Any, start: Any, N: int | None = None, tolerance: Any = TOLERANCE
) -> Any:
    """Read the input and choose the route: floating if any value is, and none is symbolic."""
    model, times = window.model, window.input_times(N)
    if not 0 <= tolerance < 1:
        raise InputError(f"the tolerance must lie between 0 and 1, but is {tolerance}")
    floating = holds_floats(values) or (is_array(u) and holds_floats(u))
    inputs = read_input(model, u, times, integer(start, "start"), floating)
    if (floating or holds_floats(inputs)) and not model.domain.parameters:
        arrays = (
            as_array(values, model.r, f"the {window.name} values"),
            as_array(inputs, model.m, "the inputs"),
        )
        if not any(array is None for array in arrays):
            from .floating import FloatingProblem

            return FloatingProblem(window, arrays[0], times, arrays[1], float(tolerance))
    return ExactProblem(window, values, times, inputs)

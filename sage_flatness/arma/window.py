"""The times of a boundary value problem: those of its boundary values, of its inputs and of its unknowns."""

from collections.abc import Iterator, Sequence

from ..core.builds import cached_property
from ..core.scalars import whole_number
from ..errors import InadmissibleError, InputError
from .equations import Term, boundary_terms, show_number, show_sum
from .linear_forms import Conditions, Form, Model

LONGEST_SUM_SHOWN = 8


def horizon(model: Model, N: object, ends: int) -> int:
    """Check that the times from 0 to ``N`` have room for one or two sets of boundary values."""
    N, least = whole_number(N, "N"), max(0, ends * model.q - 1)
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
            count = self.last - model.q + 1
            return range(lags[0], count + lags[-1]) if lags and count > 0 else range(0)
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

    def violation(
        self, row: Sequence[object], inputs: list[Term] | None, left: object, right: object
    ) -> InadmissibleError:
        """Return the error for a condition, with ``inputs`` its right side if that is known in terms of u."""
        condition, left, right = show_sum(boundary_terms(row, self.times)), *map(show_number, (left, right))
        if inputs is None or len(inputs) > LONGEST_SUM_SHOWN:
            detail = f"{right}, which this input demands: the left side is {left}"
        else:
            detail = f"{show_sum(inputs)}: the left side is {left} and the right side is {right}"
        advice = f"admissible_{self.name}() gives the values that fit"
        return InadmissibleError(f"the {self.name} values violate {condition} == {detail}; {advice}")

r"""
Errors and warnings of planning

Both errors are kinds of :class:`~sage_flatness.errors.PlanningError`.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sage.structure.element import Expression

from ..errors import InputError, PlanningError
from ..storage import Immutable, Stored, stored_as


class RequestError(InputError, PlanningError):
    r"""
    A request for a plan is incomplete or makes no sense.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: LinearSystem.from_state_space([[0]], [1]).flat_output().transition([0], [1], (2, 1))
        Traceback (most recent call last):
        ...
        RequestError: the interval (2, 1) must end after it starts
    """


class SingularityError(Immutable, PlanningError):
    r"""
    A path meets a point where the parametrisation fails. It has a ``time`` and an ``expression``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: F = LinearSystem.from_state_space([[0]], [var("t") - 1]).flat_output()
        sage: try:
        ....:     F.transition([0], [1], (0, 3))
        ....: except SingularityError as error:
        ....:     print(round(error.time, 6), error.expression)
        1.0 t - 1
    """

    def __init__(self, time: float, expression: Expression | str) -> None:
        self.time, self.expression = time, expression
        text = str(expression)
        text = text if len(text) < 300 else text[:300] + " ..."
        super().__init__(
            f"the path meets a singularity at time {round(time, 9) + 0.0:.6g}, where {text} vanishes"
        )

    def __reduce__(self) -> Stored:
        return stored_as(SingularityError, self.time, self.expression)


class GrowthWarning(UserWarning):
    r"""
    A series of delays grows without bound: the plan is right, but cannot be kept up for ever.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
        sage: F = LinearSystem([[D]], [[1 - 2*delta]]).flat_output()
        sage: traj = F.transition([0], [1], (0, 3))
        doctest:warning...GrowthWarning: the series of delays in u1 grows without bound...
    """


@contextmanager
def reading_request() -> Iterator[None]:
    """Make what the readers of numbers and arrays refuse a :class:`RequestError`."""
    try:
        yield
    except InputError as error:
        raise RequestError(*error.args) from None

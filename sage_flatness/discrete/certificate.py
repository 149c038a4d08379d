"""The forward test as a user sees it."""

from __future__ import annotations

from collections.abc import Callable

from sage.structure.element import Expression

from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import generator
from ..core.names import fresh_name
from ..errors import UndecidedError
from ..forms import JetSpace, fields
from ..forms.distributions import Codistribution
from ..nonlinear.cascade import ROUNDING
from ..nonlinear.rounding import is_stable
from .assembly import assembled
from .model import DiscreteModel, step
from .search import PERIODIC, DiscreteSearch
from .sequences import Member, forward_sequence

#: The coordinates of a codistribution, and the coefficients of each of its forms.
Written = tuple[list[Expression], list[list[Expression]]]


def _written(member: Member) -> Written:
    """Name each past signal, as the coordinates of a jet space have no shifts."""
    model, rows = member.model, list(map(fields.primitive, member.pfaffian.rows.values()))
    used = model.signals_in(x for row in rows for x in (*map(generator, row), *row.values()))
    coordinates = fields.in_order(used) if member.state else model.states
    names = (f"{a.name}_prev{-step(a) if step(a) < -1 else ''}" for a in coordinates)
    new = [
        model.signal(fresh_name(name, model.names_in_use())) if step(a) else a
        for a, name in zip(coordinates, names)
    ]
    renamed = Substitution(dict(zip(coordinates, map(generator, new))).get)
    forms = [[expression(renamed(row[a])) if a in row else 0 for a in coordinates] for row in rows]
    return [expression(generator(a)) for a in new], forms


def forward_test(model: DiscreteModel, nudged: Callable[[], DiscreteModel | None]) -> list[Written]:
    members = forward_sequence(model)
    if model.is_periodic:  # then only an output that is tested at whole steps is a proof
        outputs = None if members[-1] else assembled(model, members, False)
        if outputs is None or DiscreteSearch.failure(model, outputs):
            raise UndecidedError(f"the forward test is not conclusive, as {PERIODIC}")
    if (
        members[-1]
        and (twin := nudged())
        and not is_stable(members[-1].evidence, forward_sequence(twin)[-1].evidence)
    ):
        raise UndecidedError(f"the forward test fails, but {ROUNDING}")
    return list(map(_written, members))


def codistribution(time: Expression, written: Written) -> Codistribution:
    coordinates, rows = written
    space = JetSpace(time, coordinates)
    return space.codistribution([sum(c * space.d(x) for c, x in zip(row, coordinates)) for row in rows])

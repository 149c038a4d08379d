"""What a user asks for besides the ends of a move."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import copy
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ...core.scalars import Exact
from ...errors import InputTypeError, PlanningError
from ..curves.bases import BezierBasis, BSplineBasis
from ..curves.clock import Clock
from ..curves.curve import SplineCurve
from ..curves.freedom import Freedom
from ..curves.interpolation import Space
from ..errors import RequestError
from ..graph import ZERO, Node, number, substitute, variables
from ..motion.along_curve import FlatMotion, Near
from ..motion.choice import motion_along, newton_along
from ..motion.flat_model import FlatModel
from ..motion.model import Model
from ..values import Values
from .effort import Effort
from .objectives import Bounds, Cost
from .rounds import NO_MINIMUM, NotReached, settled
from .shape import OpenEnds, Shape

_FREE_PIECES = 16  # of the default basis, where there is something to optimise
_SHARP_PIECES = 56
_SECONDS = 300

#: A basis keeps its pieces and their integrals, which take longer than most plans.
spline_basis = lru_cache(maxsize=32)(BSplineBasis)


def sharp_basis(order: int) -> BSplineBasis:
    """Return splines whose derivative of an order is a polygon, with short sides near the ends."""
    knots = np.rint(2048 * (1 - np.cos(np.pi * np.arange(1, _SHARP_PIECES) / _SHARP_PIECES)))
    return spline_basis(order + 1, tuple(QQ((int(k), 4096)) for k in knots))


class Goals(NamedTuple):
    """What holds for a plan, whichever flat output makes it."""

    values: Values
    cost: Cost | None
    bounds: Bounds
    effort: Effort

    @classmethod
    def read(
        cls,
        model: Model,
        values: object,
        cost: object = None,
        bounds: object = None,
        waypoints: object = None,
        seconds: float = _SECONDS,
    ) -> Goals:
        given = model.values(values)
        integrand = None if cost is None else Cost(model, given, cost)
        return cls(given, integrand, Bounds(model, given, bounds, waypoints), Effort(seconds))

    def retimed(self, time: Node, leads: Mapping[str, Exact]) -> Goals | None:
        """Return the goals for signals that each come later by a lead, unless a term mixes leads."""

        def lead(x: Node) -> Node:
            own = {number(leads[y.datum[0]]) for y in variables([x]) if y is not time}
            if len(own) > 1:
                raise LookupError
            return own.pop() if own else ZERO

        def moved(x: Node) -> Node:
            return substitute([x], {y: y for y in variables([x])} | {time: time - lead(x)})[0]

        with suppress(LookupError):
            bounds = copy(self.bounds)
            bounds.limits = [x._replace(quantity=moved(x.quantity)) for x in bounds.limits]
            bounds.waypoints = [
                x._replace(time=x.time + float(lead(x.quantity).datum), quantity=moved(x.quantity))
                for x in bounds.waypoints
            ]
            if not (self.cost and self.cost.outer):
                return self._replace(cost=self.cost and self.cost.by_terms(moved), bounds=bounds)
        return None


class Request:
    """Goals for one flat output. If it is ``hasty``, a failure is not explained, as that takes formulas."""

    def __init__(self, model: FlatModel, goals: Goals, basis: object = None, hasty: bool = False) -> None:
        self.model, self.is_hasty = model, hasty
        self.values, self.cost, self.bounds, self.effort = goals
        self.optimises = bool(self.cost or self.bounds.quantities())
        self.own_bases = None if basis is None else self._read_bases(basis)

    def _read_bases(self, basis: object) -> list[BSplineBasis]:
        outputs = self.model.labels(self.model.outputs)
        given = basis if isinstance(basis, list | tuple) else [basis] * len(outputs)
        if len(bases := [b for b in given if isinstance(b, BSplineBasis)]) < len(given):
            raise InputTypeError(
                f"a basis is a PolynomialBasis, a BezierBasis or a BSplineBasis, not {basis!r}"
            )
        if len(bases) != len(outputs):
            raise RequestError(f"give one basis, or one for each of {', '.join(outputs)}")
        return bases

    def bases(
        self, orders: Sequence[int], knots: Sequence[Rational] = (), spare: int = 0
    ) -> list[BSplineBasis]:
        """Return the user's bases, or the smallest in which derivatives up to some orders are free."""
        for basis, order, y in zip(self.own_bases or (), orders, self.model.outputs):
            if len(basis.breaks()) > 2 and basis.degree() <= order:
                raise PlanningError(
                    f"the basis is too small: {self.model.label(y)} needs {order} continuous derivatives, "
                    f"so its B-splines need degree {order + 1} or more"
                )
        cuts = [0, *knots, 1]
        split = max(_FREE_PIECES // (len(cuts) - 1), 2) if self.optimises else 1
        inner = [a + (b - a) * QQ((j, split)) for a, b in itertools.pairwise(cuts) for j in range(split)][1:]
        return self.own_bases or [
            spline_basis(2 * r + 1, tuple(inner)) if inner else BezierBasis(2 * r + 1 + spare) for r in orders
        ]

    def output(self, items: object, what: str) -> list[Exact]:
        return self.values.vector(items, self.model.labels(self.model.outputs), what)

    def near(self, x0: object) -> list[float] | None:
        return self.model.state(x0, self.values)

    def motion(
        self,
        space: Space,
        clock: Clock | None,
        window: Sequence[Exact],
        points: Sequence[Sequence[Exact]],
        near: Near,
    ) -> FlatMotion:
        curve = SplineCurve(window, space.bases, points, self.model.orders)
        along = newton_along if self.is_hasty and not self.model.is_explicit else motion_along
        return along(self.model, self.values, curve, near, clock)

    def optimised(
        self, motion: FlatMotion, freedom: Freedom, ends: OpenEnds | None = None, shortens: bool = False
    ) -> FlatMotion:
        """Return the motion of least cost, or of least duration, within the bounds."""
        if not freedom.size and not shortens:
            for violation in self.bounds.violations(motion)[:1]:
                raise violation.error("in the only plan that the basis allows")
            return motion
        build = partial(self.motion, freedom.space, motion.clock)
        shape = Shape(motion, freedom, build, (self.cost, self.bounds), ends, shortens)
        try:
            with self.effort.spent():
                settled(shape, self.cost, self.bounds, self.effort)
        except NotReached as error:
            raise PlanningError(NO_MINIMUM if self.cost else str(error)) from None
        return shape.motion()

    def is_met_by(self, motion: FlatMotion) -> bool:
        return not self.optimises or not (self.cost or self.bounds.violations(motion))

    def improved(self, motion: FlatMotion, space: Space) -> FlatMotion:
        """Optimise within a space, unless there is no need."""
        return motion if self.is_met_by(motion) else self.optimised(motion, Freedom(motion.curve, space))

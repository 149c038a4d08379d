"""What a user asks for besides the ends of a move."""

import itertools
from collections.abc import Sequence

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ

from ...core.scalars import Exact
from ...errors import InputTypeError, PlanningError
from ..curves.bases import BezierBasis, BSplineBasis
from ..curves.clock import Clock
from ..curves.curve import SplineCurve
from ..curves.interpolation import Space
from ..errors import RequestError
from ..motion.base import Motion, Near
from ..motion.choice import motion_along
from ..motion.flat_model import FlatModel
from .objectives import Bounds, Cost
from .slsqp import Search

_FREE_PIECES = 16  # of the default basis, where there is something to optimise


class Request:
    """What the ways of planning share: values, a basis, a cost and bounds."""

    def __init__(
        self,
        model: FlatModel,
        values: object,
        basis: object = None,
        cost: object = None,
        bounds: object = None,
    ) -> None:
        self.model, self.values = model, model.values(values)
        self.cost = None if cost is None else Cost(model, self.values, cost)
        self.bounds = Bounds(model, self.values, bounds)
        self.optimises = bool(self.cost or self.bounds.limits)
        self._bases = None if basis is None else self._read_bases(basis)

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
        for basis, order, y in zip(self._bases or (), orders, self.model.outputs):
            if len(basis.breaks()) > 2 and basis.degree() <= order:
                raise PlanningError(
                    f"the basis is too small: {self.model.label(y)} needs {order} continuous derivatives, "
                    f"so its B-splines need degree {order + 1} or more"
                )
        cuts = [0, *knots, 1]
        split = max(_FREE_PIECES // (len(cuts) - 1), 2) if self.optimises else 1
        inner = [a + (b - a) * QQ((j, split)) for a, b in itertools.pairwise(cuts) for j in range(split)][1:]
        return self._bases or [
            BSplineBasis(2 * r + 1, inner) if inner else BezierBasis(2 * r + 1 + spare) for r in orders
        ]

    def output(self, items: object, what: str) -> list[Exact]:
        return self.values.vector(items, self.model.labels(self.model.outputs), what)

    def state(self, items: object, what: str) -> list[Exact]:
        return self.values.vector(items, self.model.labels(self.model.states), what)

    def near(self, x0: object) -> list[float] | None:
        return None if x0 is None else [float(x) for x in self.state(x0, "x0")]

    def motion(
        self,
        window: Sequence[Exact],
        space: Space,
        points: Sequence[Sequence[Exact]],
        near: Near,
        clock: Clock | None,
    ) -> Motion:
        curve = SplineCurve(window, space.bases, points, self.model.orders)
        return motion_along(self.model, self.values, curve, near, clock)

    def improved(self, motion: Motion, space: Space, near: Near, clock: Clock | None) -> Motion:
        """Return the motion of least cost within the bounds."""
        if not self.cost and not self.bounds.violations(motion):
            return motion
        window, search = motion.curve.window, Search(motion, space)
        return self.motion(window, space, search.points(search.run(self.cost, self.bounds)), near, clock)

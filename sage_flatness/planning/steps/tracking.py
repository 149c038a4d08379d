r"""
Tracking controllers in discrete time

The input makes each error `e_i = y_i - y_{i,\text{plan}}` of the flat output obey the linear difference
equation with the given poles. With all poles at zero, the errors are gone after as many steps as their order.
Where the plan comes to a singularity of the flat output, as when a car nearly stands still, linear feedback
with a time-varying gain takes over. It also serves a plan that has no flat output.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Floats
from ...core.latex import stacked
from ...core.threads import serial
from ...storage import Stored, stored_as
from ..motion.plan import Planned
from ..simulate.tracking import TrackingController, read_poles
from .laws import FlatLaw, RiccatiLaw
from .motion import StepMotion

_FASTEST = 0.2  # of the factors by which linear feedback is asked to shrink an error in one step


@serial
class DiscreteTrackingController(TrackingController):
    r"""
    Feedback that makes a system follow a plan in steps. Calling it with ``(k, x, z)`` gives the input.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: p, v, u = var("p v u")
        sage: plan = DiscreteSystem([p + v, v + u], [p, v], [u]).point_to_point([0, 0], [0, 0], 5)
        sage: K = plan.tracking_controller([0.5, 0]); K
        Tracking controller that measures p, v, with no state of its own
        sage: K.gains(), K(0, [1, 0]).round(9).tolist(), K.update(0, [1, 0]).tolist()
        ([[0.0, -0.5]], [-0.5], [])
        sage: K.rate(0, [1, 0]).tolist()
        []
    """

    def __init__(self, trajectory: Planned, poles: object) -> None:
        motion = trajectory.plan.motion
        assert isinstance(motion, StepMotion)
        model = motion.model
        self._trajectory, self._model, self._plant = trajectory, model, model.plant(motion.values)
        orders = [high - low for low, high in model.windows] or [len(model.states)]
        self._poles, self._joints = read_poles(poles, orders, is_stepped=True), []
        slowest = max(abs(p) for group in self._poles for p in [0, *group])
        self._laws = [
            FlatLaw(motion, self.gains(), slowest)
            if model.outputs
            else RiccatiLaw(motion, max(slowest, _FASTEST))
        ]

    def __reduce__(self) -> Stored:
        return stored_as(DiscreteTrackingController, self._trajectory, self._poles)

    def _latex_(self) -> str:
        if not self._model.outputs:
            return super()._latex_()
        rows = (
            [f"{c:.6g}\\, e_{{{i}}}(k + {j})" for j, c in enumerate([*gains, 1]) if c]
            for i, gains in enumerate(self.gains(), 1)
        )
        return stacked(f"{' + '.join(reversed(row))} &= 0" for row in rows)

    def update(self, k: object, x: object, z: object = None) -> Floats:
        """Return the controller's own state ``z`` for the next step."""
        return self._solve(k, x, z)[1]

    def rate(self, t: object, x: object, z: object = None) -> Floats:
        """Return the change of the controller's own state in one step."""
        return self.update(t, x, z) - (0 if z is None else np.ravel(np.asarray(z, float)))

r"""
A catalogue of models

Each function returns a system with physical names for its states, inputs and parameters. Time is the
symbol ``t``. Parameters stay symbolic, unless they are given as keywords.

EXAMPLES::

    sage: from sage_flatness import *
    sage: models.planar_crane().flat_output()
    Flat output, by a ruling of the velocities
      y1(t) == r(t)*sin(phi(t)) + x(t)
      y2(t) == r(t)*cos(phi(t))
    sage: models.linear_crane(L=2).flat_output().expressions()
    [2*phi(t) + x(t)]
"""

from .delay import delay_example, flexible_rod, fluid_tank, vibrating_string, wind_tunnel
from .electrical import boost_converter, dc_motor, induction_motor, magnetic_levitation, stirred_reactor
from .linear import linear_crane, mass_spring_chain, two_pendula, varying_example
from .mechanical import ball_and_beam, cart_pendulum, crane_3d, flexible_joint, planar_crane
from .vehicles import car, car_with_trailers, pvtol, quadrotor, rolling_disc, unicycle

__all__ = [
    "ball_and_beam",
    "boost_converter",
    "car",
    "car_with_trailers",
    "cart_pendulum",
    "crane_3d",
    "dc_motor",
    "delay_example",
    "flexible_joint",
    "flexible_rod",
    "fluid_tank",
    "induction_motor",
    "linear_crane",
    "magnetic_levitation",
    "mass_spring_chain",
    "planar_crane",
    "pvtol",
    "quadrotor",
    "rolling_disc",
    "stirred_reactor",
    "two_pendula",
    "unicycle",
    "varying_example",
    "vibrating_string",
    "wind_tunnel",
]

r"""
Cranes, joints and pendula
"""

from __future__ import annotations

from sage.functions.trig import cos, sin

from ..core.threads import serial
from ..nonlinear import NonlinearSystem
from .naming import parameters, signals, time


@serial
def planar_crane(**values: object) -> NonlinearSystem:
    r"""
    Return a crane with its trolley at ``x``, and a rope of length ``r`` at the angle ``phi``.

    The inputs are the accelerations of the trolley and of the rope.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.planar_crane().flat_output().orders()
        [4, 4]
    """
    (g,) = parameters("g", values)
    x, r, phi, vx, vr, omega, ax, ar = signals("x r phi vx vr omega ax ar")
    swing = -(g * sin(phi) + 2 * vr * omega + ax * cos(phi)) / r
    return NonlinearSystem([vx, vr, omega, ax, ar, swing], [x, r, phi, vx, vr, omega], [ax, ar])


@serial
def crane_3d(**values: object) -> NonlinearSystem:
    r"""
    Return an overhead crane with its trolley at ``(x, y)`` and a rope of length ``r``.

    The rope swings by ``phi`` along x, and by ``chi`` out of that plane. The inputs are accelerations.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.crane_3d().flat_output().expressions()[2]
        cos(chi(t))*cos(phi(t))*r(t)
    """
    (g,) = parameters("g", values)
    states, (ax, ay, ar) = signals("x y r phi chi vx vy vr omega_phi omega_chi"), signals("ax ay ar")
    (r, phi, chi), (vr, along, across) = states[2:5], states[7:]
    first = (2 * along * (r * across * sin(chi) - vr * cos(chi)) - g * sin(phi) - ax * cos(phi)) / (
        r * cos(chi)
    )
    pull = (ax * sin(phi) - g * cos(phi) - r * along**2 * cos(chi)) * sin(chi)
    second = (pull - ay * cos(chi) - 2 * vr * across) / r
    return NonlinearSystem([*states[5:], ax, ay, ar, first, second], states, [ax, ay, ar])


@serial
def flexible_joint(**values: object) -> NonlinearSystem:
    r"""
    Return a link at the angle ``q``, which a motor at ``theta`` drives through a spring of stiffness ``k``.

    ``J`` and ``Jm`` are the inertias of link and motor; the link has its mass ``m`` at the distance ``l``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.flexible_joint().flat_output().expressions()
        [q(t)]
    """
    J, Jm, k, m, g, l = parameters("J Jm k m g l", values)
    (q, theta, torque), t = signals("q theta torque"), time()
    link = J * q.diff(t, 2) + m * g * l * sin(q) == k * (theta - q)
    return NonlinearSystem.from_equations(
        [link, Jm * theta.diff(t, 2) + k * (theta - q) == torque], [q, theta], [torque]
    )


@serial
def cart_pendulum(**values: object) -> NonlinearSystem:
    r"""
    Return a cart of mass ``M`` at ``x``, with a pendulum of mass ``m`` and length ``l`` that stands at
    ``phi``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.cart_pendulum().is_flat()
        False
    """
    M, m, l, g = parameters("M m l g", values)
    (x, phi, force), t = signals("x phi force"), time()
    cart = (M * x + m * (x + l * sin(phi))).diff(t, 2) == force
    pendulum = l * phi.diff(t, 2) + x.diff(t, 2) * cos(phi) == g * sin(phi)
    return NonlinearSystem.from_equations([cart, pendulum], [x, phi], [force])


@serial
def ball_and_beam(**values: object) -> NonlinearSystem:
    r"""
    Return a ball at ``r`` on a beam at the angle ``theta``, whose angular acceleration is the input.

    ``b`` is the share of the force that rolling leaves for translation.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.ball_and_beam().is_flat()
        False
    """
    b, g = parameters("b g", values)
    r, v, theta, omega, alpha = signals("r v theta omega alpha")
    return NonlinearSystem(
        [v, b * (r * omega**2 - g * sin(theta)), omega, alpha], [r, v, theta, omega], [alpha]
    )

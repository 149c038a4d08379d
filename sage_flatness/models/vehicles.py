r"""
Vehicles and aircraft
"""

from __future__ import annotations

from sage.functions.trig import cos, sin, tan

from ..core.threads import serial
from ..nonlinear import NonlinearSystem
from .naming import numbered, parameters, signals


@serial
def unicycle() -> NonlinearSystem:
    r"""
    Return a wheeled robot at ``(x, y)`` with heading ``theta``, speed ``v`` and turning rate ``omega``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.unicycle().flat_output().expressions()
        [x(t), y(t)]
    """
    x, y, theta, v, omega = signals("x y theta v omega")
    return NonlinearSystem([v * cos(theta), v * sin(theta), omega], [x, y, theta], [v, omega])


@serial
def car(**values: object) -> NonlinearSystem:
    r"""
    Return a kinematic car: the rear axle is at ``(x, y)``, the heading ``theta`` and the wheelbase ``l``.

    The inputs are the speed ``v`` and the steering angle ``phi``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.car().flat_output().expressions()
        [x(t), y(t)]
    """
    return car_with_trailers(0, **values)


@serial
def car_with_trailers(trailers: int = 1, **values: object) -> NonlinearSystem:
    r"""
    Return a :func:`car` that pulls trailers with headings ``theta1``, ... and lengths ``d1``, ...

    Each is hitched at the axle ahead of it.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.car_with_trailers(1).flat_output().expressions()
        [-d1*cos(theta1(t)) + x(t), -d1*sin(theta1(t)) + y(t)]
    """
    l, *lengths = parameters(f"l {numbered('d', trailers, 0)}", values)
    x, y, v, phi, *angles = signals(f"x y v phi theta {numbered('theta', trailers, 0)}")
    rhs, speed = [v * cos(angles[0]), v * sin(angles[0]), v * tan(phi) / l], v
    for ahead, own, length in zip(angles, angles[1:], lengths):
        rhs.append(speed * sin(ahead - own) / length)
        speed *= cos(ahead - own)
    return NonlinearSystem(rhs, [x, y, *angles], [v, phi])


@serial
def rolling_disc(**values: object) -> NonlinearSystem:
    r"""
    Return an upright disc of radius ``r`` at ``(x, y)``, with heading ``theta`` and rolling angle ``phi``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.rolling_disc().is_flat()
        True
    """
    (r,) = parameters("r", values)
    x, y, theta, phi, roll, turn = signals("x y theta phi roll_rate turn_rate")
    return NonlinearSystem(
        [r * roll * cos(theta), r * roll * sin(theta), turn, roll], [x, y, theta, phi], [roll, turn]
    )


@serial
def pvtol(**values: object) -> NonlinearSystem:
    r"""
    Return a planar aircraft that takes off vertically, at ``(x, z)`` with roll angle ``theta``.

    ``thrust`` and ``torque`` are accelerations, and ``eps`` couples the torque into a side force.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.pvtol().flat_output().expressions()
        [-eps*sin(theta(t)) + x(t), eps*cos(theta(t)) + z(t)]
    """
    eps, g = parameters("eps g", values)
    x, z, theta, vx, vz, omega, thrust, torque = signals("x z theta vx vz omega thrust torque")
    ax = -thrust * sin(theta) + eps * torque * cos(theta)
    az = thrust * cos(theta) + eps * torque * sin(theta) - g
    return NonlinearSystem([vx, vz, omega, ax, az, torque], [x, z, theta, vx, vz, omega], [thrust, torque])


@serial
def quadrotor(**values: object) -> NonlinearSystem:
    r"""
    Return a quadrotor of mass ``m`` and inertias ``Jx``, ``Jy``, ``Jz``, with body rates ``p``, ``q``, ``r``.

    Its attitude is a turn by ``yaw`` about z, then by ``pitch`` about y, then by ``roll`` about x.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.quadrotor().flat_output().expressions()
        [x(t), y(t), z(t), yaw(t)]
    """
    m, g, Jx, Jy, Jz = parameters("m g Jx Jy Jz", values)
    states, inputs = signals("x y z vx vy vz roll pitch yaw p q r"), signals("thrust Mx My Mz")
    (vx, vy, vz, roll, pitch, yaw, p, q, r), (thrust, Mx, My, Mz) = states[3:], inputs
    turn = q * sin(roll) + r * cos(roll)
    translation = [
        thrust / m * (cos(roll) * sin(pitch) * cos(yaw) + sin(roll) * sin(yaw)),
        thrust / m * (cos(roll) * sin(pitch) * sin(yaw) - sin(roll) * cos(yaw)),
        thrust / m * cos(roll) * cos(pitch) - g,
    ]
    attitude = [p + turn * tan(pitch), q * cos(roll) - r * sin(roll), turn / cos(pitch)]
    rotation = [((Jy - Jz) * q * r + Mx) / Jx, ((Jz - Jx) * p * r + My) / Jy, ((Jx - Jy) * p * q + Mz) / Jz]
    return NonlinearSystem([vx, vy, vz, *translation, *attitude, *rotation], states, inputs)

r"""
Drives, converters and reactors
"""

from __future__ import annotations

from sage.functions.log import exp

from ..core.threads import serial
from ..nonlinear import NonlinearSystem
from .naming import parameters, signals


@serial
def boost_converter(**values: object) -> NonlinearSystem:
    r"""
    Return the averaged boost converter, with source ``E``, load ``R`` and the duty ratio as input.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.boost_converter().flat_output().expressions()
        [L*current(t)^2 + C*voltage(t)^2]
    """
    L, C, R, E = parameters("L C R E", values)
    current, voltage, duty = signals("current voltage duty")
    rhs = [(E - (1 - duty) * voltage) / L, ((1 - duty) * current - voltage / R) / C]
    return NonlinearSystem(rhs, [current, voltage], [duty])


@serial
def dc_motor(**values: object) -> NonlinearSystem:
    r"""
    Return a separately excited motor with speed ``omega``, and armature and field circuits ``a`` and ``f``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.dc_motor().flat_output().expressions()[0]
        omega(t)
    """
    J, K, La, Ra, Lf, Rf = parameters("J K La Ra Lf Rf", values)
    omega, i_a, i_f, u_a, u_f = signals("omega i_a i_f u_a u_f")
    rhs = [K * i_f * i_a / J, (u_a - Ra * i_a - K * i_f * omega) / La, (u_f - Rf * i_f) / Lf]
    return NonlinearSystem(rhs, [omega, i_a, i_f], [u_a, u_f])


@serial
def induction_motor(**values: object) -> NonlinearSystem:
    r"""
    Return an induction motor in the stator frame: speed, rotor fluxes, stator currents and voltages.

    It has ``p`` pole pairs, mutual inductance ``M``, inertia ``J`` and the load torque ``TL``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.induction_motor().flat_output().expressions()[0]
        omega(t)
    """
    J, TL, p, M, Ls, Lr, Rs, Rr = parameters("J TL p M Ls Lr Rs Rr", values)
    omega, psi_a, psi_b, i_a, i_b, u_a, u_b = signals("omega psi_a psi_b i_a i_b u_a u_b")
    flux = [Rr / Lr * (M * i_a - psi_a) - p * omega * psi_b, Rr / Lr * (M * i_b - psi_b) + p * omega * psi_a]
    currents = [
        (u - Rs * i - M / Lr * rate) / (Ls - M**2 / Lr) for u, i, rate in zip((u_a, u_b), (i_a, i_b), flux)
    ]
    speed = (p * M / Lr * (psi_a * i_b - psi_b * i_a) - TL) / J
    return NonlinearSystem([speed, *flux, *currents], [omega, psi_a, psi_b, i_a, i_b], [u_a, u_b])


@serial
def magnetic_levitation(**values: object) -> NonlinearSystem:
    r"""
    Return a ball of mass ``m`` at the distance ``gap`` below a coil with the force constant ``c``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.magnetic_levitation().flat_output().expressions()
        [gap(t)]
    """
    m, g, c, L, R = parameters("m g c L R", values)
    gap, v, current, voltage = signals("gap v current voltage")
    coil = (voltage - R * current + 2 * c * v * current / gap**2) / L
    return NonlinearSystem([v, g - c * current**2 / (m * gap**2), coil], [gap, v, current], [voltage])


@serial
def stirred_reactor(**values: object) -> NonlinearSystem:
    r"""
    Return a stirred tank with one reaction: concentration ``c``, temperature ``T`` and coolant at ``Tc``.

    ``q`` is the dilution rate, ``k*exp(-E/T)`` the rate of reaction, ``h`` its heat and ``a`` the
    cooling rate.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.stirred_reactor().flat_output().expressions()
        [c(t)]
    """
    q, c0, T0, k, E, h, a = parameters("q c0 T0 k E h a", values)
    c, T, Tc = signals("c T Tc")
    rate = k * exp(-E / T) * c
    return NonlinearSystem([q * (c0 - c) - rate, q * (T0 - T) + h * rate + a * (Tc - T)], [c, T], [Tc])

r"""
Linear models with delays
"""

from __future__ import annotations

from ..core.threads import serial
from ..linear import LinearSystem
from ..operators import OperatorRing
from .naming import parameters, signals, time


@serial
def delay_example(**values: object) -> LinearSystem:
    r"""
    Return the example of Antritter and Middeke, with the delay ``tau`` and an arbitrary coefficient ``s(t)``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.delay_example().flat_output().pi()
        delta^3 - delta^2
    """
    D, delta = OperatorRing(time(), parameters("tau", values)).gens()
    (s,) = signals("s")
    return LinearSystem([[D, s * (delta**2 - delta)], [0, D]], [[0], [delta]], inputs=["u"])


@serial
def vibrating_string(**values: object) -> LinearSystem:
    r"""
    Return a string with a mass inside, whose ends are moved. Waves take ``tau1`` and ``tau2`` to reach them.

    ``psi`` and ``phi`` are the two waves on each side; ``eta1`` and ``eta2`` couple them to the mass.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.vibrating_string().flat_output().pi()
        delta1*delta2
    """
    (eta1, eta2, tau1, tau2), t = parameters("eta1 eta2 tau1 tau2", values), time()
    psi1, phi1, psi2, phi2, u1, u2 = signals("psi1 phi1 psi2 phi2 u1 u2")
    equations = [
        psi1 + phi1 == psi2 + phi2,
        (psi1 + phi1).diff(t) + eta1 * (psi1 - phi1) + eta2 * (psi2 - phi2) == 0,
        psi1 + phi1.subs({t: t - 2 * tau1}) == u1.subs({t: t - tau1}),
        phi2 + psi2.subs({t: t - 2 * tau2}) == u2.subs({t: t - tau2}),
    ]
    return LinearSystem.from_equations(equations, [psi1, phi1, psi2, phi2], [u1, u2])


@serial
def wind_tunnel(**values: object) -> LinearSystem:
    r"""
    Return a wind tunnel: the Mach number follows a guide vane after the delay ``tau``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.wind_tunnel().flat_output().expressions()
        [mach(t)]
    """
    a, k, omega, zeta, tau = parameters("a k omega zeta tau", values)
    D, delta = OperatorRing(time(), [tau]).gens()
    A = [[D + a, -k * a * delta], [0, D**2 + 2 * zeta * omega * D + omega**2]]
    return LinearSystem(A, [[0], [omega**2]], ["mach", "vane"], ["command"])


@serial
def flexible_rod(**values: object) -> LinearSystem:
    r"""
    Return a rod in torsion with a load of inertia ``J`` at its far end. A wave takes ``tau`` to cross it.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.flexible_rod().flat_output().pi()
        delta
    """
    J, tau = parameters("J tau", values)
    D, delta = OperatorRing(time(), [tau]).gens()
    return LinearSystem(
        [[J * (1 + delta**2) * D**2 + (1 - delta**2) * D]], [[2 * delta]], ["angle"], ["torque"]
    )


@serial
def fluid_tank(**values: object) -> LinearSystem:
    r"""
    Return the two waves in a tank of fluid, which is moved with the velocity ``u``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.fluid_tank().flat_output().pi()
        delta^2 + 1
    """
    D, delta = OperatorRing(time(), parameters("tau", values)).gens()
    return LinearSystem([[delta**2, 1], [1, delta**2]], [[2 * delta * D]] * 2, ["wave1", "wave2"], ["u"])

r"""
Linear models without delay
"""

from __future__ import annotations

from sage.functions.trig import cos, sin

from ..core.threads import serial
from ..linear import LinearSystem
from ..operators import OperatorRing
from .naming import numbered, parameters, time


@serial
def linear_crane(**values: object) -> LinearSystem:
    r"""
    Return a trolley of mass ``M`` at ``x``, with a load ``m`` on a rope of length ``L`` at a small angle
    ``phi``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.linear_crane().flat_output().expressions()
        [L*phi(t) + x(t)]
    """
    M, m, L, g = parameters("M m L g", values)
    D = OperatorRing(time()).gen()
    return LinearSystem(
        [[(M + m) * D**2, m * L * D**2], [D**2, L * D**2 + g]], [[1], [0]], ["x", "phi"], ["force"]
    )


@serial
def two_pendula(**values: object) -> LinearSystem:
    r"""
    Return a cart at ``x`` with two upright pendula of lengths ``L1`` and ``L2``, driven by its acceleration.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.two_pendula().flat_output().assumptions()
        [g, L1 - L2]
    """
    L1, L2, g = parameters("L1 L2 g", values)
    D = OperatorRing(time()).gen()
    A = [[D**2, 0, 0], [D**2, L1 * D**2 - g, 0], [D**2, 0, L2 * D**2 - g]]
    return LinearSystem(A, [[1], [0], [0]], ["x", "phi1", "phi2"], ["acceleration"])


@serial
def mass_spring_chain(masses: int = 3, **values: object) -> LinearSystem:
    r"""
    Return masses ``m1``, ... at ``q1``, ..., joined by springs ``k1``, ..., with a force on the first.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.mass_spring_chain(3).flat_output().expressions()
        [q3(t)]
    """
    found = parameters(f"{numbered('m', masses)} {numbered('k', masses - 1, 0)}", values)
    D, n = OperatorRing(time()).gen(), int(masses)
    A = [[found[i] * D**2 * int(i == j) for j in range(n)] for i in range(n)]
    for i, k in enumerate(found[n:]):
        for own, other in ((i, i + 1), (i + 1, i)):
            A[own][own] += k
            A[own][other] -= k
    return LinearSystem(A, [[int(i == 0)] for i in range(n)], numbered("q", n).split(), ["force"])


@serial
def varying_example(**values: object) -> LinearSystem:
    r"""
    Return the time-varying system of section 8.1 of Verhoeven's thesis, which has the frequency ``mu``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: models.varying_example().flat_output().expressions()
        [x1(t), x3(t)]
    """
    (mu,), t = parameters("mu", values), time()
    A = [[0, 1, 0], [-2 * sin(mu * t), 6, 0], [0, 0, 2 * cos(mu * t)]]
    return LinearSystem.from_state_space(A, [[0, 0], [1, 0.5], [0, 1]])

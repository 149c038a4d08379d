"""The method by which a system in continuous time is sampled."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

from sage.structure.sage_object import SageObject

from ..core.threads import serial


@serial
class Discretizable:
    r"""
    The method by which linear and nonlinear systems are sampled.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: LinearSystem.from_state_space([[-2]], [1]).discretize(0.1).equations()
        [x1(k + 1) == 1/10*u1(k) + 4/5*x1(k)]
    """

    #: Set by ``discrete``, whose systems stand on those of continuous time.
    _sampled: ClassVar[Callable[..., SageObject]]

    def discretize(
        self, T: object, method: str = "euler", time: object = None, timeout: float | None = 30
    ) -> SageObject:
        r"""
        Return the :class:`~sage_flatness.discrete.system.DiscreteSystem` of the samples at the times `k T`.

        A state such as ``diff(q(t), t)`` becomes ``q_dot(k)``. Delays must be whole multiples of `T`, and
        the past values that they need become states.

        INPUT:

        - ``T`` -- the sampling time, a positive number or a symbol
        - ``method`` -- ``"euler"``, or ``"exact"`` for the flow under inputs held between the samples.
          That raises :class:`UndecidedError` if no closed form is found.
        - ``time`` -- the symbol for the step, by default ``k``
        - ``timeout`` -- seconds for the exact flow, or ``None`` for no limit

        EXAMPLES::

            sage: from sage_flatness import *
            sage: p, v, u, T = var("p v u T"); mass = NonlinearSystem([v, u], [p, v], [u])
            sage: mass.discretize(T).rhs()
            [T*v(k) + p(k), T*u(k) + v(k)]
            sage: mass.discretize(T, "exact").rhs()
            [1/2*T^2*u(k) + T*v(k) + p(k), T*u(k) + v(k)]
        """
        return Discretizable._sampled(self, T, method, time, timeout)

"""Flat outputs of systems in discrete time."""

from __future__ import annotations

from sage.structure.element import Expression

from ..coefficients.printing import expression
from ..coefficients.quotient import generator
from ..core.threads import serial
from ..nonlinear.flat_output import SolvedOutput
from ..planning.parametrisation import Signals
from ..planning.steps.model import Recurrence
from ..planning.steps.plannable import DiscretePlannable
from .for_planning import DiscreteRecurrence
from .inversion import INVERTER
from .shifts import Shifts
from .singularities import singularities


@serial
class DiscreteFlatOutput(DiscretePlannable, SolvedOutput[Shifts]):
    r"""
    A flat output of a :class:`~sage_flatness.discrete.system.DiscreteSystem`.

    It has the methods of a :class:`~sage_flatness.nonlinear.flat_output.NonlinearFlatOutput`, with shifts in
    the place of derivatives. An assumption must hold at every step.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
        sage: S = DiscreteSystem([x1 + u1, x2 + u2, x3 + u1*x2], [x1, x2, x3], [u1, u2])
        sage: F = S.flat_output(); F
        Flat output, by the forward test
          y1(k) == x1(k)
          y2(k) == x3(k)
        sage: F.expressions(), F.outputs(), F.method(), F.system() is S
        ([x1(k), x3(k)], [y1(k), y2(k)], 'the forward test', True)
        sage: F.definitions()[2:4]
        [u1(k) == x1(k + 1) - x1(k), x2(k) == (x3(k + 1) - x3(k))/u1(k)]
        sage: F.states()[1], F.inputs()[0], F.branches()
        ((y2(k + 1) - y2(k))/(y1(k + 1) - y1(k)), y1(k + 1) - y1(k), [The only branch])
        sage: F.orders(), F.assumptions(), F.verify()
        ([2, 2], [u1(k)], True)
    """

    _chains_type, _inverter = Shifts, INVERTER

    def _singularities(self) -> list[Expression]:
        return singularities(self._chains)

    def _recurrence(self) -> Recurrence:
        system, shifts = self._system, self._chains
        signals = Signals.of(system.time(), (self.outputs(), system.states(), system.inputs()), self.orders())
        return DiscreteRecurrence(shifts.model, signals, system._rates(), self._expressions, shifts.windows)

    def shifts(self) -> list[tuple[int, int]]:
        r"""
        Return the first and the last shift of each component that the states and inputs need.

        The search takes each component so early that the first is 0. The last ones are the :meth:`orders`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = var("x1 x2 u"); S = DiscreteSystem([x2, u], [x1, x2], [u])
            sage: S.flat_output().shifts(), S.flat_output([u]).shifts()
            ([(0, 2)], [(-2, 0)])
        """
        return list(self._chains.windows)

    def equations(self) -> list[Expression]:
        r"""
        Return the :meth:`shifts` of the output in the states and inputs at neighbouring steps.

        With the equations of the system they determine these, whether or not there is a closed form.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u")
            sage: DiscreteSystem([x + u + sin(u)/2], [x], [u]).flat_output().equations()
            [y1(k) == x(k), y1(k + 1) == x(k + 1)]
        """
        return [expression(generator(a)) == expression(x) for a, x in self._chains.needed().items()]

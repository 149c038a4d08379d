"""The methods of an ARMA system that rest on its flat output."""

from ..core.arrays import as_list, is_array
from ..core.threads import serial
from ..errors import NotFlatError
from .flat_output import ARMAFlatOutput
from .formulas import ARMAFormulas
from .parametrisation import is_shift, parametrisation
from .signals import read_boundary, read_vector
from .solution import ARMASolution
from .steering import steered


@serial
class ARMAFlatness(ARMAFormulas):
    r"""
    The methods by which an :class:`~sage_flatness.arma.system.ARMASystem` is steered.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: ARMASystem([[x - 2]], [[1]]).flat_output().expressions()
        [y1(k)]
    """

    def is_flat(self) -> bool:
        r"""
        Return whether `(A, -B)` has full rank at every `\sigma \ne 0`, for generic parameters.

        A loss of rank at zero alone is a mode that is over after a few steps, and no obstacle.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x^2 - 1]], [[x - 1]]).is_flat(), ARMASystem([[x^2 - x]], [[x]]).is_flat()
            (False, True)
        """
        return is_shift(parametrisation(self._model).hidden)

    def flat_output(self) -> ARMAFlatOutput:
        r"""
        Return a flat output, or raise :class:`NotFlatError` with the modes on which no input acts.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x^2 - 1]], [[x - 1]]).flat_output()
            Traceback (most recent call last):
            ...
            NotFlatError: the system is not flat: no input acts on the modes at the roots of x - 1
        """
        if not self.is_flat():
            hidden = parametrisation(self._model).hidden
            raise NotFlatError(
                "the system is not flat: no input acts on the modes at the roots of "
                f"{hidden >> hidden.valuation()}"
            )
        return ARMAFlatOutput(self)

    def _end(self, values: object, name: str) -> list[list[object]]:
        """Read `q` vectors, or a single one."""
        model, given = self._model, as_list(values, name)
        if len(given) == model.r and not any(map(is_array, given)):
            return [read_vector(given, model.r, name)]
        if len(given) == 1 and model.q != 1 and len(as_list(given[0], name)) == model.r:
            return [read_vector(given[0], model.r, name)]
        return read_boundary(model, given, name)

    def point_to_point(self, initial: object, final: object, N: int) -> ARMASolution:
        r"""
        Return a solution that goes from ``initial`` to ``final`` in `N` steps, exactly.

        Each end is the `q` vectors of :meth:`symmetric`, or one vector at which the outputs rest: until time
        0, or from time `N` on. :meth:`forward` gives the solution back from its first `q` vectors and its
        :meth:`~sage_flatness.arma.solution.ARMASolution.inputs`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = ARMASystem([[(x - 1)^2]], [[(x + 1)/2]])
            sage: S.point_to_point([0], [1], 3).inputs()
            [(1/2), (0), (-1/2), (0), (0)]
            sage: S.point_to_point([0], [1], 1)
            Traceback (most recent call last):
            ...
            PlanningError: this move needs at least 2 steps, not 1
        """
        self.flat_output()
        return steered(
            self, [self._end(initial, "initial"), self._end(final, "final")], N, of_flat_output=False
        )

"""The solution of an ARMA system."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike
from sage.matrix.constructor import matrix
from sage.misc.latex import latex
from sage.structure.element import Matrix, Vector
from sage.structure.sage_object import SageObject

from ..core.arrays import as_vector
from ..core.latex import stacked
from ..core.positions import PositionError
from ..core.scalars import whole_number
from ..core.threads import serial
from ..errors import InputError
from ..rational.scalars import same
from ..storage import Immutable, Stored, stored_as
from .encoding import Encoding, apply, vanishes
from .float_solvers import convolve
from .formulas import ARMAFormulas
from .linear_forms import Form
from .rounding import as_array, float_vector

if TYPE_CHECKING:
    from sage.plot.graphics import Graphics

ROWS_SHOWN = 12
MARKERS_SHOWN = 200


@serial
class ARMASolution(Immutable, SageObject):
    r"""
    The outputs of an ARMA system at the times from 0 to `N`; ``y[k]`` is a vector.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: z = var("z")
        sage: y = ARMASystem([[z^2 - z - 1]]).forward(0, [0, 1], 4); y
        y(0) = (0)
        y(1) = (1)
        y(2) = (1)
        y(3) = (2)
        y(4) = (3)
        sage: y[4], len(y)
        ((3), 5)
    """

    def __init__(self, system: ARMAFormulas, outputs: Any, inputs: Any, floating: bool = False) -> None:
        self._floating = floating or isinstance(outputs, np.ndarray)
        if floating:
            outputs, inputs = (
                as_array(outputs, system._coefficients.r),
                as_array(inputs, system._coefficients.m),
            )
        if not self._floating:
            for y in outputs:
                y.set_immutable()
        self._system, self._outputs, self._inputs = system, outputs, inputs

    def __reduce__(self) -> Stored:
        # Arrays go as lists, since NumPy's own pickles do not load in its older releases.
        data = (x.tolist() if self._floating else x for x in (self._outputs, self._inputs))
        return stored_as(ARMASolution, self._system, *data, self._floating)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ARMASolution):
            return False
        return self._system == other._system and len(self) == len(other) and all(map(same, self, other))

    def __hash__(self) -> int:
        return hash((self._system, len(self)))

    def __len__(self) -> int:
        return len(self._outputs)

    def __iter__(self) -> Iterator[Vector]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, k: int | slice) -> Vector | list[Vector]:
        if isinstance(k, slice):
            return [self[j] for j in range(len(self))[k]]
        if not 0 <= (k := whole_number(k, "the time")) < len(self):
            raise PositionError(f"the solution is known for k from 0 to {len(self) - 1}, not at {k}")
        return float_vector(self._outputs[k]) if self._floating else self._outputs[k]

    def _shown(self) -> list[int | None]:
        if len(self) <= ROWS_SHOWN:
            return list(range(len(self)))
        return [0, 1, 2, None, len(self) - 2, len(self) - 1]

    def _repr_(self) -> str:
        return "\n".join("..." if k is None else f"y({k}) = {self[k]}" for k in self._shown())

    def _latex_(self) -> str:
        return stacked(r"&\vdots" if k is None else f"y({k}) &= {latex(self[k])}" for k in self._shown())

    def inputs(self) -> list[Vector]:
        r"""
        Return the inputs from time 0 on, as far as the equations between these outputs hold them.

        After a :meth:`~sage_flatness.arma.flatness.ARMAFlatness.point_to_point`, they go on until time `N` or
        beyond.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 1]], [[1]]).point_to_point([0], [1], 2).inputs()
            [(1/2), (1/2), (0)]
        """
        return [float_vector(u) if self._floating else u.__copy__() for u in self._inputs]

    def array(self) -> np.ndarray:
        r"""
        Return the outputs as a read-only NumPy array of floats, with a row for each time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[2*x - 1]]).forward(0, [1], 2).array().tolist()
            [[1.0], [0.5], [0.25]]
        """
        array = self._outputs if self._floating else as_array(self._outputs, len(self[0]), "the outputs")
        if array is None:
            raise InputError("the solution holds symbols: solve again with numbers in their place")
        view = array.view()
        view.flags.writeable = False
        return view

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        array = self.array()
        return array.astype(dtype or array.dtype, copy=copy is not False)

    def matrix(self) -> Matrix:
        r"""
        Return the outputs as a Sage matrix, with a row for each time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[2*x - 1]]).forward(0, [var("c")], 1).matrix()
            [    c]
            [1/2*c]
        """
        return matrix(self._outputs.copy()) if self._floating else matrix(self._outputs)

    def residual(self) -> Matrix | np.ndarray:
        r"""
        Return `A(\sigma) y(k) - B(\sigma) u(k)` for `k` from 0 to `N - q`, with a row for each `k`.

        It is a Sage matrix for an exact solution, and a NumPy array for a floating one.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: k, z = var("k z")
            sage: ARMASystem([[z - 2]], [[1]]).forward([sin(k)], [1], 5).residual().is_zero()
            True
        """
        model = self._system._model
        count, A = len(self) - model.q, dict(enumerate(model.A))
        B = {i: -M for i, M in enumerate(model.B)}
        if self._floating:
            return convolve(A, self._outputs, count, model.r) + convolve(B, self._inputs, count, model.r)
        encoding = Encoding(model, [*self._outputs, *self._inputs])
        outputs, inputs = dict(enumerate(encoding.matrices)), dict(enumerate(encoding.matrices, -len(self)))
        zero, equation = encoding.zero(model.r), Form(A, B)
        rows = [encoding.decode(apply(equation.shifted(k), outputs, inputs, zero)) for k in range(count)]
        entries = [0 if vanishes(x) else x for row in rows for x in row]
        return matrix(self._outputs[0].base_ring(), count, model.r, entries)

    def plot(self, outputs: object = None, **options: object) -> "Graphics":
        r"""
        Plot the outputs against time.

        ``outputs`` lists the positions, from 0, of those to draw. Other options go to Sage's ``line``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x^2 - x + 1/2]], [[1]]).forward([1], [0, 0], 20).plot()
            Graphics object consisting of 1 graphics primitive
        """
        from ..interop.plots import Line, picture

        array, parts = self.array(), []
        for given in range(array.shape[1]) if outputs is None else as_vector(outputs, "outputs"):
            if not 0 <= (j := whole_number(given, "an output's position")) < array.shape[1]:
                raise InputError(f"the outputs have positions 0 to {array.shape[1] - 1}, not {j}")
            name, column = f"y_{{{j + 1}}}", array[:, j]
            both = [(rf"\mathrm{{Re}}\,{name}", column.real), (rf"\mathrm{{Im}}\,{name}", column.imag)]
            parts += both if array.dtype.kind == "c" else [(name, column)]
        times, style = np.arange(len(self), dtype=float), "marked" if len(self) <= MARKERS_SHOWN else "solid"
        curves = [Line(times, y, f"${name}$", i, style) for i, (name, y) in enumerate(parts)]
        return picture(curves, ["$k$", ""], options)

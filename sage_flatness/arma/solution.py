r"""
Solutions of ARMA systems
"""

from collections.abc import Iterator
from typing import Any

from sage.matrix.constructor import matrix
from sage.misc.latex import latex
from sage.modules.free_module_element import vector
from sage.rings.complex_double import CDF
from sage.rings.real_double import RDF
from sage.structure.sage_object import SageObject

from ..core.latex import stacked
from ..errors import InputError
from ..storage import Immutable, stored_as
from . import exact
from .model import Form
from .signals import as_array, integer, is_array

ROWS_SHOWN = 12
MARKERS_SHOWN = 200


def float_vector(row: Any) -> Any:
    """Return a row of an array as an immutable Sage vector."""
    result = vector(CDF if row.dtype.kind == "c" else RDF, row.tolist())
    result.set_immutable()
    return result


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

    def __init__(self, system: Any, outputs: Any, inputs: Any, floating: bool = False) -> None:
        self._floating = floating or is_array(outputs)
        if floating:
            outputs, inputs = as_array(outputs, system.noutputs()), as_array(inputs, system.ninputs())
        if not self._floating:
            for y in outputs:
                y.set_immutable()
        self._system, self._outputs, self._inputs = system, outputs, inputs

    def __reduce__(self) -> tuple[Any, ...]:
        # Arrays go as lists, since NumPy's own pickles do not load in its older releases.
        data = (x.tolist() if self._floating else x for x in (self._outputs, self._inputs))
        return stored_as(ARMASolution, self._system, *data, self._floating)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ARMASolution) and self._system == other._system and list(self) == list(other)

    def __hash__(self) -> int:
        return hash((self._system, len(self)))

    def __len__(self) -> int:
        return len(self._outputs)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, k: Any) -> Any:
        if isinstance(k, slice):
            return [self[j] for j in range(len(self))[k]]
        if not 0 <= (k := integer(k, "the time")) < len(self):
            raise IndexError(f"the solution is known for k from 0 to {len(self) - 1}, not at {k}")
        return float_vector(self._outputs[k]) if self._floating else self._outputs[k]

    def _shown(self) -> list[int | None]:
        if len(self) <= ROWS_SHOWN:
            return list(range(len(self)))
        return [0, 1, 2, None, len(self) - 2, len(self) - 1]

    def _repr_(self) -> str:
        return "\n".join("..." if k is None else f"y({k}) = {self[k]}" for k in self._shown())

    def _latex_(self) -> str:
        lines = (r"&\vdots" if k is None else f"y({k}) &= {latex(self[k])}" for k in self._shown())
        return stacked(lines)

    def array(self) -> Any:
        r"""
        Return the outputs as a read-only NumPy array of floats, with a row for each time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[2*x - 1]]).forward(0, [1], 2).array().tolist()
            [[1.0], [0.5], [0.25]]
        """
        array = (
            self._outputs
            if self._floating
            else as_array(self._outputs, self._system.noutputs(), "the outputs")
        )
        if array is None:
            raise InputError("the solution holds symbols: solve again with numbers in their place")
        view = array.view()
        view.flags.writeable = False
        return view

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        array = self.array()
        return array.astype(dtype or array.dtype, copy=copy is not False)

    def matrix(self) -> Any:
        r"""
        Return the outputs as a Sage matrix, with a row for each time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[2*x - 1]]).forward(0, [var("c")], 1).matrix()
            [    c]
            [1/2*c]
        """
        return matrix(self._outputs.copy()) if self._floating else matrix(self._outputs)

    def residual(self) -> Any:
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
            from .numeric import convolve

            return convolve(A, self._outputs, count, model.r) + convolve(B, self._inputs, count, model.r)
        encoding = exact.Encoding(model, [*self._outputs, *self._inputs])
        outputs, inputs = dict(enumerate(encoding.matrices)), dict(enumerate(encoding.matrices, -len(self)))
        zero, equation = encoding.zero(model.r), Form(A, B)
        rows = [
            encoding.decode(exact.apply(equation.shifted(k), outputs, inputs, zero)) for k in range(count)
        ]
        entries = [0 if exact.vanishes(x) else x for row in rows for x in row]
        return matrix(self._outputs[0].base_ring(), count, model.r, entries)

    def plot(self, outputs: Any = None, **options: Any) -> Any:
        r"""
        Plot the outputs against time.

        ``outputs`` lists the positions, from 0, of those to draw. Other options go to Sage's ``line``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x^2 - x + 1/2]], [[1]]).forward([1], [0, 0], 20).plot()
            Graphics object consisting of 1 graphics primitive
        """
        from sage.plot.graphics import Graphics
        from sage.plot.line import line

        colors = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#7f7f7f")
        array, picture = self.array(), Graphics()
        curves = []
        for j in range(array.shape[1]) if outputs is None else outputs:
            if not 0 <= integer(j, "an output's position") < array.shape[1]:
                raise InputError(f"the outputs have positions 0 to {array.shape[1] - 1}, not {j}")
            name, column = f"y_{{{j + 1}}}", array[:, j]
            parts = [(rf"\mathrm{{Re}}\,{name}", column.real), (rf"\mathrm{{Im}}\,{name}", column.imag)]
            curves += parts if array.dtype.kind == "c" else [(name, column)]
        for i, (name, column) in enumerate(curves):
            style = {
                "color": colors[i % len(colors)],
                "legend_label": f"${name}$",
                "axes_labels": ["$k$", ""],
            }
            markers = {"marker": "o", "markersize": 3} if len(self) <= MARKERS_SHOWN else {}
            picture += line(list(enumerate(column.tolist())), **(style | markers | options))
        return picture

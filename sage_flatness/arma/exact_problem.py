"""A boundary value problem with exact or symbolic values."""

import numpy as np
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix, Vector

from ..errors import UndecidedError
from .encoding import Encoding, apply, vanishes
from .equations import row_terms
from .linear_forms import Form, Model
from .rounding import Vectors
from .window import Window


def _adjoint(model: Model, M: Matrix) -> Matrix:
    """Return the conjugate transpose, taking parameters to be real."""
    numbers = model.domain.numbers
    if numbers is QQ or numbers.is_totally_real() or all(x in QQ for x in M.list()):
        return M.transpose()
    if numbers.coerce_embedding() is not None and complex(numbers.gen()).imag == 0:
        return M.transpose()
    if numbers.is_CM() and not model.domain.parameters:
        return M.apply_map(numbers.complex_conjugation()).transpose()
    raise UndecidedError(f"there is no exact complex conjugate in {model.field}; give the values as floats")


class ExactProblem:
    """Boundary values and inputs that are exact or symbolic."""

    def __init__(self, window: Window, values: Vectors, times: range, inputs: Vectors) -> None:
        self._window, self._model = window, window.model
        # The digits that a float prints with depend on its width, so it stays a NumPy scalar.
        whole = isinstance(inputs, np.ndarray) and inputs.dtype.kind in "iu"
        vectors = [*values, *(np.asarray(inputs).tolist() if whole else inputs)]
        self._encoding = encoding = Encoding(self._model, vectors)
        self._outputs = dict(zip(window.times, encoding.matrices))
        self._inputs = dict(zip(times, encoding.matrices[len(values) :]))

    def _sides(self) -> tuple[Matrix, Matrix, Matrix]:
        """Return the joined boundary values, and the two sides of the conditions."""
        conditions, joined = self._window.conditions, self._encoding.zero(0)
        for t in self._window.times:
            joined = joined.stack(self._outputs[t])
        right = apply(
            Form({}, conditions.inputs), {}, self._inputs, self._encoding.zero(len(conditions.pivots))
        )
        return joined, conditions.outputs * joined, right

    def constraints(self) -> tuple[list[Vector], Vector, list[int]]:
        """Return the rows, the right sides and the pivots of the conditions for this input."""
        conditions = self._window.conditions
        return conditions.outputs.rows(), self._encoding.decode(self._sides()[2]), conditions.pivots

    def check(self) -> None:
        """Raise an error unless the boundary values are admissible."""
        conditions, decode = self._window.conditions, self._encoding.decode
        _, left, right = self._sides()
        for i, defect in enumerate(decode(left - right)):
            if not vanishes(defect):
                terms = row_terms(conditions.inputs, "u", i)
                raise self._window.violation(conditions.outputs[i], terms, decode(left)[i], decode(right)[i])

    def nearest(self) -> list[Vector]:
        """Project the boundary values onto the admissible ones."""
        Y, r = self._window.conditions.outputs, self._model.r
        joined, left, right = self._sides()
        if Y.nrows():
            adjoint = _adjoint(self._model, Y)
            joined = joined - adjoint * (Y * adjoint).inverse() * (left - right)
        return [self._encoding.decode(joined[i : i + r]) for i in range(0, joined.nrows(), r)]

    def solve(self, N: int, closed: bool, backward: bool) -> tuple[list[Vector], list[Vector]]:
        """Return the outputs from 0 to ``N``, and the inputs in the equations between them."""
        self.check()
        model, encoding, outputs = self._model, self._encoding, dict(self._outputs)
        zero, no_input = encoding.zero(model.r), encoding.zero(model.m)
        for k, form in self._window.steps(N, closed, backward):
            outputs[k] = apply(form, outputs, self._inputs, zero)
        inputs = [encoding.decode(self._inputs.get(k, no_input)) for k in range(N - model.q + len(model.B))]
        return [encoding.decode(outputs[k]) for k in range(N + 1)], inputs

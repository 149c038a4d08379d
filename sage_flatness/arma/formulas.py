"""The formulas and the conditions of an ARMA system."""

from sage.structure.element import Matrix
from sage.structure.sage_object import SageObject

from ..core.names import fresh_name
from ..core.scalars import whole_number
from ..core.threads import serial
from ..errors import InputError
from .equations import SignalEquations, boundary_terms, row_terms
from .linear_forms import Form, Model
from .window import horizon


@serial
class ARMAFormulas(SageObject):
    r"""
    The methods of an :class:`~sage_flatness.arma.system.ARMASystem` that give formulas and take no values.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: ARMASystem([[x^2 - x - 1]]).forward_formula(10)
        y1(10) == 55*y1(1) + 34*y1(0)
    """

    _coefficients: Model

    @property
    def _model(self) -> Model:
        self._coefficients.domain.check_thread()
        return self._coefficients

    def H(self, k: int) -> Matrix:
        r"""
        Return `H_k`, the coefficient of `z^k` in the expansion of `A(z)^{-1}` at infinity.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = ARMASystem([[x - 2]])
            sage: S.H(0), S.H(-1), S.H(-11)
            ([0], [1], [1024])
        """
        return self._model.H(whole_number(k, "k")).__copy__()

    def V(self, k: int) -> Matrix:
        r"""
        Return `V_k`, the coefficient of `z^k` in the expansion of `A(z)^{-1}` at 0.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = ARMASystem([[x^2 - 2*x]])
            sage: S.V(-2), S.V(-1), S.V(0)
            ([0], [-1/2], [-1/4])
        """
        return self._model.V(whole_number(k, "k")).__copy__()

    def _origin(self, name: str | None) -> str | None:
        return name and fresh_name(name, self._model.domain.parameters)

    def _formula(self, k: int, form: Form, origin: str | None = None) -> SignalEquations:
        rows = [
            ([(1, "y", i + 1, k)], row_terms(form.outputs, "y", i) + row_terms(form.inputs, "u", i))
            for i in range(self._model.r)
        ]
        return SignalEquations(rows, self._origin(origin))

    def _conditions(self, first: int | None, last: int | None, origin: str | None = None) -> SignalEquations:
        conditions, times = self._model.conditions(first, last), self._model.boundary_times(first, last)
        rows = [
            (boundary_terms(row, times), row_terms(conditions.inputs, "u", i))
            for i, row in enumerate(conditions.outputs.rows())
        ]
        return SignalEquations(rows, self._origin(origin))

    def _interior(self, k: object, N: object) -> tuple[int, int]:
        k, N, q = whole_number(k, "k"), horizon(self._model, N, 2), self._model.q
        if not q <= k <= N - q:
            raise InputError(f"k must lie between the boundary values, from {q} to {N - q}, but is {k}")
        return k, N

    def forward_recurrence(self) -> SignalEquations:
        r"""
        Return `y(k)` in terms of the `q` outputs before it and of the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[1, x], [0, 1]], [[0], [1]]).forward_recurrence()
            y1(k) == -u1(k + 1)
            y2(k) == u1(k)
        """
        return self._formula(0, self._model.forward_step, "k")

    def backward_recurrence(self) -> SignalEquations:
        r"""
        Return `y(k)` in terms of the `q` outputs after it and of the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]], [[1]]).backward_recurrence()
            y1(k) == 1/2*y1(k + 1) - 1/2*u1(k)
        """
        return self._formula(0, self._model.backward_step, "k")

    def forward_formula(self, k: int) -> SignalEquations:
        r"""
        Return `y(k)`, for `k \geq q`, in terms of the initial values and the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]], [[1]]).forward_formula(2)
            y1(2) == 4*y1(0) + u1(1) + 2*u1(0)
        """
        if (k := whole_number(k, "k")) < self._model.q:
            raise InputError(f"k must come after the initial values, from {self._model.q} on, but is {k}")
        return self._formula(k, self._model.form(k, 0, None))

    def backward_formula(self, k: int, N: int) -> SignalEquations:
        r"""
        Return `y(k)`, for `k \leq N - q`, in terms of the final values and the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]], [[1]]).backward_formula(3, 5)
            y1(3) == 1/4*y1(5) - 1/4*u1(4) - 1/2*u1(3)
        """
        k, N = whole_number(k, "k"), whole_number(N, "N")
        if k > N - self._model.q:
            raise InputError(f"k must come before the final values, up to {N - self._model.q}, but is {k}")
        return self._formula(k, self._model.form(k, None, N))

    def symmetric_formula(self, k: int, N: int) -> SignalEquations:
        r"""
        Return `y(k)` in terms of the initial values, the final values and the inputs between them.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2, 0, 0], [0, 1, x], [0, 0, 1]], [[1], [0], [1]]).symmetric_formula(2, 3)
            y1(2) == 4*y1(0) + u1(1) + 2*u1(0)
            y2(2) == -y3(3)
            y3(2) == u1(2)
        """
        k, N = self._interior(k, N)
        return self._formula(k, self._model.form(k, 0, N))

    def forward_symmetric_formula(self, k: int, N: int) -> SignalEquations:
        r"""
        Return `y(k)` in terms of the `q` outputs before it, the final values and the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = ARMASystem([[x - 2, 0, 0], [0, 1, x], [0, 0, 1]], [[1], [0], [1]])
            sage: S.forward_symmetric_formula(2, 3)
            y1(2) == 2*y1(1) + u1(1)
            y2(2) == -y3(3)
            y3(2) == u1(2)
        """
        k, N = self._interior(k, N)
        return self._formula(k, self._model.form(k, k - self._model.q, N))

    def backward_symmetric_formula(self, k: int, N: int) -> SignalEquations:
        r"""
        Return `y(k)` in terms of the `q` outputs after it, the initial values and the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = ARMASystem([[x - 2, 0, 0], [0, 1, x], [0, 0, 1]], [[1], [0], [1]])
            sage: S.backward_symmetric_formula(1, 9)
            y1(1) == 2*y1(0) + u1(0)
            y2(1) == -y3(2)
            y3(1) == u1(1)
        """
        k, N = self._interior(k, N)
        return self._formula(k, self._model.form(k, 0, k + self._model.q))

    def forward_conditions(self) -> SignalEquations:
        r"""
        Return the independent compatibility conditions on the initial values.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[1, x], [0, 1]], [[0], [1]]).forward_conditions()
            y1(0) == -u1(1)
            y2(0) == u1(0)
        """
        return self._conditions(0, None)

    def backward_conditions(self, N: int | None = None) -> SignalEquations:
        r"""
        Return the independent compatibility conditions on the final values, by default for a symbolic `N`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x]], [[1]]).backward_conditions()
            y1(N) == u1(N - 1)
        """
        return self._conditions(None, 0, "N") if N is None else self._conditions(None, whole_number(N, "N"))

    def boundary_mapping(self, N: int) -> SignalEquations:
        r"""
        Return the boundary mapping equation: the independent conditions on initial and final values.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]], [[1]]).boundary_mapping(3)
            y1(3) - 8*y1(0) == u1(2) + 2*u1(1) + 4*u1(0)
        """
        return self._conditions(0, horizon(self._model, N, 2))

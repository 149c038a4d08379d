r"""
Closed forms for a plant

In the frequency domain the equation of a plant holds up to a polynomial, whose coefficients are the initial
conditions and the offset. The annihilator of that polynomial leaves equations that are linear in the
coefficients, and each further derivative gives one more.
"""

from typing import Protocol

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ...core.names import listed
from ...core.threads import serial
from ...storage import Immutable, Stored, stored_as
from ..algebraic.annihilators import polynomial_annihilator
from ..algebraic.closed_forms import LARGEST_DETERMINANT, Names, cramer, named_integral
from ..algebraic.derivation import Kernel
from ..algebraic.equation import basis_of
from ..algebraic.polynomials import Polynomials
from ..algebraic.weyl import operator_ring
from ..results import Formulas
from ..symbols import fresh_symbol, mentions
from .plant import Plant


class _Model(Protocol):
    _plant: Plant


@serial
class ResponseEstimator(SageObject, Immutable):
    r"""
    The closed forms of a :class:`ResponseModel`, from :meth:`ResponseModel.estimator`.

    They hold whatever the initial conditions and the offset are.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s, K, T, L = var("s K T L")
        sage: ResponseModel(K*exp(-L*s)/(T*s + 1), s).estimator()
        Estimator of K and T, given L
    """

    def __init__(self, model: _Model) -> None:
        self._model, self._plant = model, (plant := model._plant)
        factors = [term.coefficient for term in plant.terms]
        unit = next((c for c in factors if not mentions(c, plant.symbols)), factors[0])
        coefficients, weights = basis_of([c / unit for c in factors], plant.symbols)
        order = sorted(range(len(coefficients)), key=lambda k: str(coefficients[k]))
        self._coefficients = [coefficients[k] for k in order]
        self._weights = [weights[0], *(weights[k + 1] for k in order)]
        self._delays = [delay for delay in plant.jets.delays if delay.variables()]
        self._taken = [plant.jets.t, plant.s, *plant.unknowns]

    def __reduce__(self) -> Stored:
        return stored_as(ResponseEstimator, self._model)

    def _rows(self, count: int, names: Names) -> list[list[Expression]]:
        """Return, for each equation, its known part and then what multiplies each coefficient."""
        plant, jets = self._plant, self._plant.jets
        ring, tau = operator_ring(plant.s, self._taken), fresh_symbol("tau", self._taken)
        pieces = [jets.by_parts(term.signal) for term in plant.terms]
        # The transform of an offset is a constant over s, so the equation is multiplied by s.
        depth = max(k for found in pieces for k, _ in found) + plant.is_at_rest
        first = ring.one()
        if depth:
            first = polynomial_annihilator(ring, ring.coefficient_field()(plant.s ** (depth - 1)))[-1]

        def integral(row: int, k: int, signal: Expression) -> Expression:
            operator = ring.gen() ** row * first * ring(plant.s ** (k + plant.is_at_rest))
            algebra = Polynomials([kernel := Kernel(operator, depth).polynomial(jets.t, tau)])
            integrand = jets.written(signal, tau)
            return named_integral(algebra, algebra.ring(algebra(kernel)), integrand, tau, jets.t, names)

        sums = (
            [SR.sum(integral(row, *piece) for piece in found) for found in pieces] for row in range(count)
        )
        return [
            [SR.sum(w * x for w, x in zip(weights, terms)) for weights in self._weights] for terms in sums
        ]

    def formulas(self) -> Formulas:
        r"""
        Return each combination of the unknowns in integrals of the input and the output from 0 to any `t`.

        An unknown dead time stays in them, as the shift of the input. :meth:`equations` determines it.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K, L = var("s K L")
            sage: ResponseModel(K*exp(-L*s), s).estimator().formulas()
            K = J0/J1
            J0 = integrate((t - 2*tau)*y(tau), tau, 0, t)
            J1 = integrate((t - 2*tau)*u(-L + tau), tau, 0, t)
        """
        names = Names("J", self._taken)
        values = cramer(self._coefficients, self._rows(len(self._coefficients), names))
        return Formulas(values, (), names.meanings(), (ResponseEstimator.formulas, self))

    def equations(self) -> list[Expression]:
        r"""
        Return the linear system that :meth:`formulas` solves, and an equation for each unknown dead time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s, K, L = var("s K L")
            sage: equations = ResponseModel(K*exp(-L*s), s).estimator().equations()
            sage: equations[0]
            -K*integrate((t - 2*tau)*u(-L + tau), tau, 0, t) + integrate((t - 2*tau)*y(tau), tau, 0, t) == 0
            sage: len(equations)
            2
        """
        names, factors = Names("J", self._taken), [1, *self._coefficients]
        rows = self._rows(len(self._coefficients) + len(self._delays), names)
        return [SR.sum(c * x for c, x in zip(factors, row)).subs(names.meanings()) == 0 for row in rows]

    def _repr_(self) -> str:
        given = f", given {listed(self._delays)}" if self._delays else ""
        return f"Estimator of {listed(self._coefficients or ['nothing'])}{given}"

    def _latex_(self) -> str:
        is_long = len(self._coefficients) > LARGEST_DETERMINANT
        return latex(self._coefficients) if is_long else self.formulas()._latex_()

r"""
The Laplace image of an ODE

With `\vartheta_k = x^{(k)}(0)`, the equation `\sum a_i(t) x^{(i)} = 0` becomes
`P \hat{x} + Q = 0`, where `P = \sum a_i(-\partial_s) s^i` and `Q = \sum S_k \vartheta_k`.
"""

from collections.abc import Mapping, Sequence

from sage.arith.misc import falling_factorial
from sage.matrix.constructor import matrix
from sage.misc.latex import latex
from sage.rings.integer_ring import ZZ
from sage.structure.element import Expression, Matrix
from sage.structure.sage_object import SageObject
from sage.symbolic.function_factory import function
from sage.symbolic.ring import SR

from ...coefficients import Coefficient
from ...core.builds import cached_property
from ...core.names import fresh_name
from ...core.scalars import whole_number
from ...core.threads import serial
from ...errors import InputError, NotInvertibleError
from ...operators.element import Operator
from ...storage import Immutable, Stored, stored_as
from ..symbols import fresh_symbol, symbols_of
from .polynomials import inverse, powers_of
from .weyl import coefficients_of, operator_ring, time_of


@serial
class LaplaceImage(SageObject, Immutable):
    r"""
    The equation that an ODE and a perturbation give for the transform of the measurement.

    It comes from :meth:`SignalModel.laplace_image`, and uses the letters of Chartouny, Cluzeau and Quadrat.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, A, k = var("t A k")
        sage: SignalModel(A*exp(-k*t), t).laplace_image()
        (k + s)*zhat(s) - vartheta0 == 0
    """

    def __init__(
        self,
        operator: Operator,
        initial: Sequence[Expression],
        sizes: Mapping[int, Expression],
        taken: Sequence[Expression],
    ):
        self._operator, self._initial, self._sizes = operator, tuple(initial), dict(sizes)
        t = time_of(operator)
        own = symbols_of([c.expression() for c in coefficients_of(operator)], t)
        self._taken = (t, *own, *taken)
        self._s = fresh_symbol("s", self._taken)
        self._ring = operator_ring(self._s, self._taken, f"d{self._s}")
        self._field = self._ring.coefficient_field()
        self._terms = self._monomials(operator)

    def __reduce__(self) -> Stored:
        return stored_as(LaplaceImage, self._operator, self._initial, self._sizes, self._taken)

    @staticmethod
    def _monomials(operator: Operator) -> list[tuple[int, int, Expression]]:
        """Return (i, j, a) for each term a t^j D^i."""
        rows = [powers_of(a, time_of(operator)) for a in coefficients_of(operator)]
        return [(i, j, a) for i, row in enumerate(rows) for j, a in enumerate(row) if not a.is_trivial_zero()]

    def _transform(self, operator: Operator) -> Operator:
        ring, s = self._ring, self._ring(self._s)
        return sum(
            (ring(a) * (-ring.gen()) ** j * s**i for i, j, a in self._monomials(operator)), ring.zero()
        )

    def _on_power(self, shift: int, lowest: int = 0) -> Coefficient:
        """Return the sum of a_i(-d/ds) s^(i - shift) over i >= lowest."""
        terms = (
            a * (-1) ** j * falling_factorial(ZZ(i - shift), j) * self._s ** (i - shift - j)
            for i, j, a in self._terms
            if i >= lowest
        )
        return self._field(SR.sum(terms))

    @cached_property
    def _S(self) -> list[Coefficient]:
        return [-self._on_power(k + 1, k + 1) for k in range(len(self._initial))]

    @cached_property
    def _pole_order(self) -> int:
        """The least p such that s^p times the image of each perturbation is a polynomial."""
        poles = (self._on_power(r + 1).denominator().expression().degree(self._s) for r in self._sizes)
        return max(map(int, poles), default=0)

    def _cleared(self, r: int) -> Coefficient:
        return self._on_power(r + 1) * self._field(self._s) ** self._pole_order

    def _columns(self) -> list[Coefficient]:
        """Return what multiplies each initial condition and each size, in s^p times the equation."""
        power = self._field(self._s) ** self._pole_order
        return [*(power * S for S in self._S), *(-ZZ(r).factorial() * self._cleared(r) for r in self._sizes)]

    def _applied(self, operator: Operator) -> Expression:
        """Return an operator applied to the transform of the measurement."""
        transform = function(fresh_name("zhat", self._taken), latex_name=r"\hat{z}")(self._s)
        return SR.sum(
            c.expression() * transform.diff(self._s, i) for i, c in enumerate(coefficients_of(operator))
        )

    def variable(self) -> Expression:
        r"""
        Return the Laplace variable, which is ``s`` unless the model has a symbol of that name.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, s = var("t s")
            sage: SignalModel(exp(s*t), t).laplace_image().variable()
            s_
        """
        return self._s

    def P(self) -> Operator:
        r"""
        Return the operator that acts on the transform.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: SignalModel(airy_ai(t), t).laplace_image().P()
            ds + s^2
        """
        return self._transform(self._operator)

    def S(self) -> list[Expression]:
        r"""
        Return the polynomial that multiplies each initial condition.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: SignalModel(airy_ai(t), t).laplace_image().S()
            [-s, -1]
        """
        return [S.expression() for S in self._S]

    def Q(self) -> Expression:
        r"""
        Return the polynomial `\sum S_k \vartheta_k`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: SignalModel(airy_ai(t), t).laplace_image().Q()
            -s*vartheta0 - vartheta1
        """
        return SR.sum(S * value for S, value in zip(self.S(), self._initial))

    def Qbar(self, r: int | None = None) -> Expression:
        r"""
        Return the polynomial `s^p P(1/s^{r+1})` of a perturbation `t^r`; one `p` serves them all.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, omega = var("t omega")
            sage: SignalModel(sin(omega*t), t, perturbation=1).laplace_image().Qbar()
            omega^2 + s^2
        """
        if r is None and len(self._sizes) == 1:
            (r,) = self._sizes
        if r is None or (r := whole_number(r, "r")) not in self._sizes:
            raise InputError(f"r must be one of the perturbation's powers, which are {list(self._sizes)}")
        return self._cleared(r).expression()

    def U(self) -> Matrix:
        r"""
        Return the matrix whose row `i` holds the `i`-th derivatives of the `S_k`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: SignalModel(airy_ai(t), t).laplace_image().U()
            [-s -1]
            [-1  0]
        """
        return matrix(SR, [[S.derivative(i).expression() for S in self._S] for i in range(len(self._S))])

    def U_inverse(self) -> Matrix:
        r"""
        Return the inverse of `U`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: SignalModel(airy_ai(t), t).laplace_image().U_inverse()
            [ 0 -1]
            [-1  s]
        """
        if not self._S[-1]:
            raise NotInvertibleError(f"U has no inverse, as {self._taken[0]} = 0 is a singular point")
        rows = inverse([[S.derivative(i) for i in range(len(self._S))] for S in self._S], self._field.one())
        return matrix(SR, [[entry.expression() for entry in row] for row in rows])

    def equation(self) -> Expression:
        r"""
        Return the equation itself. The transform of `c t^r` is `c\,r!/s^{r+1}`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t")
            sage: SignalModel(exp(t), t, perturbation=0).laplace_image().equation()
            (s - 1)*zhat(s) - c0*(s - 1)/s - vartheta0 == 0
        """
        forced = (c * ZZ(r).factorial() * self._on_power(r + 1).expression() for r, c in self._sizes.items())
        return self._applied(self.P()) + self.Q() - SR.sum(forced) == 0

    def _repr_(self) -> str:
        return str(self.equation())

    def _latex_(self) -> str:
        return latex(self.equation())

"""A definite integral in Sage's symbolic ring that stays as it is.

Sage's own starts Maxima and SymPy again whenever something is substituted into it.
"""

from __future__ import annotations

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.symbolic.function import BuiltinFunction
from sage.symbolic.ring import SR

#: The names of this function and of Sage's.
INTEGRALS = ("held_integral", "integrate")


class HeldIntegral(BuiltinFunction):
    """Its arguments are the integrand, the variable and both limits. Stored files name this class."""

    def __init__(self) -> None:
        super().__init__(INTEGRALS[0], nargs=4)

    def _tderivative_(
        self, f: Expression, s: Expression, low: Expression, high: Expression, diff_param: Expression
    ) -> Expression:
        rates = ((x, SR(x).diff(diff_param)) for x in (high, low))
        ends = (rate if rate.is_trivial_zero() else SR(f).subs({s: x}) * rate for x, rate in rates)
        inner = SR(0) if s.is_trivially_equal(diff_param) else SR(f).diff(diff_param)
        return next(ends) - next(ends) + (SR(0) if inner.is_trivial_zero() else self(inner, s, low, high))

    def _evalf_(
        self, f: Expression, s: Expression, low: Expression, high: Expression, **options: object
    ) -> float:
        from scipy.integrate import quad

        return quad(lambda x: float(f.subs({s: x})), float(low), float(high), epsabs=0, epsrel=1e-13)[0]

    def _print_(self, f: Expression, s: Expression, low: Expression, high: Expression) -> str:
        return f"integrate({f}, {s}, {low}, {high})"

    def _print_latex_(self, f: Expression, s: Expression, low: Expression, high: Expression) -> str:
        return rf"\int_{{{latex(low)}}}^{{{latex(high)}}} {latex(f)} \, d{latex(s)}"


held_integral = HeldIntegral()

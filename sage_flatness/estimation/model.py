r"""
Signal models

A :class:`SignalModel` says what form a measurement has. From it come closed forms for the unknowns,
and values for them from samples, with no starting guess.
"""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from sage.misc.latex import latex
from sage.rings.integer_ring import ZZ
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..core.builds import cached_property
from ..core.names import fresh_name
from ..errors import InputError
from ..storage import Immutable, stored_as
from .algebraic.annihilators import as_signal, family_operator, primitive
from .algebraic.equation import Equation
from .algebraic.estimator import Estimator
from .algebraic.laplace import LaplaceImage
from .algebraic.polynomials import Polynomials, fresh_symbol, symbols_of
from .algebraic.terms import Terms
from .algebraic.weyl import as_operator, coefficients_of, operator_ring, time_of
from .separation import separate

if TYPE_CHECKING:
    from .fitting.curves import Curve
    from .fitting.fits import Estimate, Fit, Track
    from .fitting.regression import Regression


def _powers(perturbation: Any) -> tuple[int, ...]:
    given = [] if perturbation is None else perturbation
    given = list(given) if isinstance(given, list | tuple | set | range) else [given]
    for r in given:
        if isinstance(r, bool | str) or r not in ZZ or r < 0:
            raise InputError(f"a perturbation c*t^r is given by r, a natural number, not by {r!r}")
    return tuple(sorted({int(r) for r in given}))


class SignalModel(SageObject, Immutable):
    r"""
    A signal with unknown constants, measured together with a perturbation `\sum c_r t^r`.

    INPUT:

    - ``expression`` -- the signal; every symbol in it but ``t`` is an unknown
    - ``perturbation`` -- a power `r`, or a list of them. The sizes are the unknowns ``c0``, ``c1``, ...
    - ``require_ode`` -- if ``False``, accept a signal that satisfies no linear ODE with polynomial
      coefficients. Only :meth:`fit` then applies, by its search alone.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, A, omega, phi = var("t A omega phi")
        sage: model = SignalModel(A*sin(omega*t + phi), t, perturbation=1); model
        Signal model c1*t + A*sin(omega*t + phi)
        sage: times = srange(0, 4, 0.01)
        sage: model.estimate(times, [2*sin(3*x + 0.5) + x/4 for x in times])
        A = 2
        omega = 3
        phi = 0.5
        c1 = 0.25
    """

    def __init__(
        self, expression: Any, t: Any, perturbation: Any = None, *, require_ode: bool = True
    ) -> None:
        signal = as_signal(expression, t)
        self._set_up(signal, None, t, symbols_of([signal], t), perturbation)
        self._require_ode = require_ode
        if require_ode and not self._has_ode:
            try:
                self._read()
            except InputError as error:
                raise InputError(f"{error}; to fit it nevertheless, pass require_ode=False") from None

    def _set_up(
        self, signal: Any, operator: Any, t: Any, symbols: tuple[Any, ...], perturbation: Any
    ) -> None:
        self._signal, self._operator, self._t, self._symbols = signal, operator, t, symbols
        self._sizes = {r: fresh_symbol(f"c{r}", [t, *symbols]) for r in _powers(perturbation)}

    @staticmethod
    def from_ode(operator: Any, perturbation: Any = None) -> SignalModel:
        r"""
        Return the model of all solutions of ``operator(x) = 0``.

        The operator comes from ``OperatorRing(t)`` or from Sage's Weyl algebra, with coefficients
        rational in time. The unknowns are its symbols, the initial conditions at 0 and the sizes.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, k = var("t k"); O.<D> = OperatorRing(t)
            sage: model = SignalModel.from_ode(D^2 - k*t, perturbation=0)
            sage: model.unknowns()
            [k, vartheta0, vartheta1, c0]
        """
        operator = as_operator(operator)
        t, coefficients = time_of(operator), [c.expression() for c in coefficients_of(operator)]
        if len(coefficients) < 2:
            raise InputError(f"the equation must have order 1 or more, but its operator is {operator}")
        for atom in Polynomials(coefficients).atoms:
            if atom.has(t) and not atom.is_symbol():
                raise InputError(f"the coefficients must be rational in {t}, but they contain {atom}")
        model = SignalModel.__new__(SignalModel)
        model._set_up(None, primitive(operator), t, symbols_of(coefficients, t), perturbation)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        if self._signal is None:
            return stored_as(SignalModel.from_ode, self._operator, list(self._sizes))
        constructor = SignalModel if self._require_ode else partial(SignalModel, require_ode=False)
        return stored_as(constructor, self._signal, self._t, list(self._sizes))

    def _key(self) -> tuple[Any, ...]:
        return str(self._signal), str(self._operator), str(self._t), tuple(self._sizes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SignalModel) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _read(self) -> tuple[Terms, list[Any]]:
        """Return the signals whose combinations make up the model."""
        terms, parts = Terms(self._t, self._symbols), separate(self._signal, self._t, self._symbols)
        signals = [terms.read(part) for part in (parts.offset, *parts.columns)]
        if not any(terms.span(signal) for signal in signals):
            raise InputError(f"the signal {self._signal} is zero")
        return terms, signals

    @cached_property
    def _has_ode(self) -> bool:
        try:
            return self._signal is None or bool(self._read())
        except InputError:
            return False

    def _has_constant_ode(self) -> bool:
        if not self._has_ode:
            return False
        terms, signals = self._read()
        return all(map(terms.is_exponential_polynomial, signals))

    @cached_property
    def _equation(self) -> Equation:
        operator = self._operator
        if operator is None:
            operator = family_operator(operator_ring(self._t, self._symbols), *self._read())
        return Equation(operator, self._symbols, list(self._sizes))

    def _perturbation(self) -> Any:
        return SR.sum(size * self._t**r for r, size in self._sizes.items())

    @cached_property
    def _expression_curve(self) -> Curve:
        from .fitting.curves import ExpressionCurve

        return ExpressionCurve(self._signal + self._perturbation(), self._t, self.unknowns())

    def _curve(self, times: Any) -> Curve:
        from .fitting.curves import SolutionCurve

        if self._signal is not None:
            return self._expression_curve
        coefficients = [c.expression() for c in coefficients_of(self._operator)]
        initial, anchor = self.initial_conditions(), float(times[len(times) // 8])
        return SolutionCurve(coefficients, self._t, self._symbols, initial, self._sizes, anchor)

    @cached_property
    def _roles(self) -> list[Any]:
        from .fitting.starting_values import roles

        if self._signal is not None:
            return roles(self._signal, self._t, self._expression_curve.shape)
        balance = sum(c.expression() / self._t**i for i, c in enumerate(coefficients_of(self._operator)))
        return roles(balance, self._t, self._symbols, is_signal=False)

    @cached_property
    def _regression(self) -> Regression:
        from .fitting.regression import Regression

        return Regression(
            self._equation, self._symbols if self._signal is None else self._expression_curve.shape
        )

    def time(self) -> Any:
        r"""
        Return the symbol for time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, k = var("t k")
            sage: SignalModel(exp(-k*t), t).time()
            t
        """
        return self._t

    def unknowns(self) -> list[Any]:
        r"""
        Return the unknowns: the keys of what :meth:`estimate` and :meth:`fit` return.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, k = var("t A k")
            sage: SignalModel(A*exp(-k*t), t, perturbation=[0, 1]).unknowns()
            [A, k, c0, c1]
        """
        initial = self.initial_conditions() if self._signal is None else []
        return [*self._symbols, *initial, *self._sizes.values()]

    def initial_conditions(self) -> list[Any]:
        r"""
        Return the symbols for `x(0), x'(0), \dots`, where `x` is the signal without the perturbation.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, omega = var("t omega")
            sage: SignalModel(sin(omega*t), t).initial_conditions()
            [vartheta0, vartheta1]
        """
        taken, orders = [self._t, *self._symbols], range(self._equation.order)
        return [
            SR.symbol(fresh_name(f"vartheta{k}", taken), latex_name=rf"\vartheta_{{{k}}}") for k in orders
        ]

    def ode(self) -> Any:
        r"""
        Return the operator that sends the signal to zero, whatever its amplitudes and phases.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b, k = var("t a b k")
            sage: SignalModel((a + b*t)*exp(-k*t), t).ode()
            D^2 + 2*k*D + k^2
        """
        return self._equation.operator

    def laplace_image(self) -> LaplaceImage:
        r"""
        Return the ODE in the frequency domain, with its parts `P`, `S_k`, `Q`, `\bar{Q}` and `U`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, omega = var("t omega")
            sage: image = SignalModel(sin(omega*t), t).laplace_image()
            sage: image.P(), image.S()
            (omega^2 + s^2, [-s, -1])
        """
        return LaplaceImage(self.ode(), self.initial_conditions(), self._sizes, self.unknowns())

    @cached_property
    def _estimator(self) -> Estimator:
        return Estimator(self)

    def estimator(self) -> Estimator:
        r"""
        Return closed forms for the ODE's coefficients, its initial conditions and the sizes.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, k = var("t A k")
            sage: SignalModel(A*exp(-k*t), t, perturbation=0).estimator().apply(3*exp(-2*t) + 7)
            k = 2
            vartheta0 = 3
            c0 = 7
        """
        return self._estimator

    def estimate(self, times: Any, z: Any) -> Estimate:
        r"""
        Return the algebraic estimate of each unknown from samples.

        The times may be unevenly spaced, in any order, and start anywhere. The work is linear in
        their number. The samples must be dense enough to integrate; otherwise use :meth:`fit`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, mu, sigma = var("t A mu sigma"); times = srange(40, 60, 0.1)
            sage: model = SignalModel(A*exp(-(t - mu)^2/(2*sigma^2)), t)
            sage: model.estimate(times, [3*exp(-(x - 51)^2/8) for x in times])
            A = 3
            mu = 51
            sigma = 2
        """
        from .fitting.fitter import estimate

        return estimate(self, times, z)

    def fit(self, times: Any, z: Any, *, replicates: bool | None = None) -> Fit:
        r"""
        Return the least-squares values of the unknowns, with standard errors and residuals.

        It starts from the algebraic estimate and from a seeded search, so it takes no guess.

        INPUT:

        - ``replicates`` -- whether a time may occur more than once. By default it may only if most
          samples are repeats, as in a designed experiment; a stray repeat is taken for a fault.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, V, K = var("t V K")
            sage: SignalModel(V*t/(K + t), t).fit([1, 2, 4, 8, 16], [2.4, 4.1, 5.6, 7.4, 8.4])
            K = 3.048809 +/- 0.18
            V = 10.0628 +/- 0.2
        """
        from .fitting.fitter import fit

        return fit(self, times, z, replicates)

    def track(self, times: Any, z: Any, window: Any = None, at: Any = None) -> Track:
        r"""
        Return the algebraic estimate as a function of time, each from the samples up to that time.

        INPUT:

        - ``window`` -- how far back each estimate looks, in units of time; by default, to the start
        - ``at`` -- the times of the estimates; by default up to 50 of the samples' times

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, k = var("t A k"); times = srange(0, 4, 0.02)
            sage: z = [exp(-x) if x < 2 else exp(4 - 3*x) for x in times]
            sage: SignalModel(A*exp(-k*t), t).track(times, z, window=1, at=[1.5, 3.5])[k]
            array([1., 3.])
        """
        from .fitting.fitter import track

        return track(self, times, z, window, at)

    def _repr_(self) -> str:
        if self._signal is not None:
            return f"Signal model {self._signal + self._perturbation()}"
        extra = f" + {self._perturbation()}" if self._sizes else ""
        return f"Signal model x{extra}, where x is annihilated by {self._operator}"

    def _latex_(self) -> str:
        if self._signal is not None:
            return f"z = {latex(self._signal + self._perturbation())}"
        extra = f" + {latex(self._perturbation())}" if self._sizes else ""
        return rf"z = x{extra}, \quad \left({latex(self._operator)}\right) x = 0"

r"""
Signal models

A :class:`SignalModel` says what form a measurement has. From it come closed forms for the unknowns,
and values for them from samples, with no starting guess.
"""

from typing import TYPE_CHECKING

from sage.misc.latex import latex
from sage.structure.element import Expression

from ..core.arrays import as_vector, check_flag
from ..core.builds import cached_property
from ..core.equality import EqualByKey
from ..core.expressions import as_symbol
from ..core.scalars import exact_number
from ..core.sizes import Limit
from ..core.threads import serial
from ..errors import InputError
from ..operators.element import Operator
from ..storage import Immutable, Stored, stored_as
from .algebraic.annihilators import primitive
from .algebraic.estimator import Estimator
from .algebraic.laplace import LaplaceImage
from .algebraic.polynomials import Polynomials
from .algebraic.weyl import as_operator, coefficients_of, time_of
from .fitting.conditions import Conditions, watched
from .fitting.fits import Estimate, Fit, Track
from .structure import Structure
from .symbols import as_signal, symbols_of

if TYPE_CHECKING:
    from .fitting.fitter import Fitter

_POWER = Limit("the power of a perturbation", 1000)


def _powers(perturbation: object) -> list[int]:
    given = list(perturbation) if isinstance(perturbation, set) else perturbation
    powers = set()
    for r in [] if given is None else as_vector(given, "perturbation"):
        number = (
            None
            if isinstance(r, bool)
            else exact_number(r.pyobject() if isinstance(r, Expression) and r.is_numeric() else r)
        )
        if number is None or number < 0 or not number.is_integer():
            raise InputError(f"a perturbation c*t^r is given by r, a natural number, not by {r!r:.80}")
        _POWER.check(number)
        powers.add(int(number))
    return sorted(powers)


@serial
class SignalModel(EqualByKey, Immutable):
    r"""
    A signal with unknown constants, measured together with a perturbation `\sum c_r t^r`.

    INPUT:

    - ``expression`` -- the signal; every symbol in it but ``t`` is an unknown. A dead time is written
      with ``heaviside``.
    - ``perturbation`` -- a power `r`, or a list of them. The sizes are the unknowns ``c0``, ``c1``, ...
    - ``require_ode`` -- if ``True``, refuse a signal that satisfies no linear ODE with polynomial
      coefficients. Such a signal can be fitted, but it has no closed forms.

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
        self, expression: object, t: object, perturbation: object = None, *, require_ode: bool = False
    ) -> None:
        check_flag(require_ode, "require_ode")
        time, signal = as_symbol(t, "the time"), as_signal(expression)
        self._structure = Structure(signal, None, time, _powers(perturbation), symbols_of([signal], time))
        if not self._structure.has_ode and require_ode:
            self._structure.terms()  # raises the error that names the part at fault

    @staticmethod
    def from_ode(operator: object, perturbation: object = None) -> "SignalModel":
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
        given = as_operator(operator)
        t, coefficients = time_of(given), [c.expression() for c in coefficients_of(given)]
        if len(coefficients) < 2:
            raise InputError(f"the equation must have order 1 or more, but its operator is {operator}")
        for atom in Polynomials(coefficients).atoms:
            if atom.has(t) and not atom.is_symbol():
                raise InputError(f"the coefficients must be rational in {t}, but they contain {atom}")
        model = SignalModel.__new__(SignalModel)
        model._structure = Structure(
            None, primitive(given), t, _powers(perturbation), symbols_of(coefficients, t)
        )
        return model

    def __reduce__(self) -> Stored:
        own = self._structure
        if own.signal is None:
            return stored_as(SignalModel.from_ode, own.operator, list(own.sizes))
        return stored_as(SignalModel, own.signal, own.t, list(own.sizes))

    def _key(self) -> tuple[object, ...]:
        own = self._structure
        return str(own.signal), str(own.operator), str(own.t), tuple(own.sizes)

    @cached_property
    def _fitter(self) -> "Fitter":
        from .fitting.fitter import Fitter  # SciPy loads slowly

        return Fitter(self._structure)

    def time(self) -> Expression:
        r"""
        Return the symbol for time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, k = var("t k")
            sage: SignalModel(exp(-k*t), t).time()
            t
        """
        return self._structure.t

    def unknowns(self) -> list[Expression]:
        r"""
        Return the unknowns: the keys of what :meth:`estimate` and :meth:`fit` return.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, k = var("t A k")
            sage: SignalModel(A*exp(-k*t), t, perturbation=[0, 1]).unknowns()
            [A, k, c0, c1]
        """
        return self._structure.unknowns()

    def initial_conditions(self) -> list[Expression]:
        r"""
        Return the symbols for `x(0), x'(0), \dots`, where `x` is the signal without the perturbation.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, omega = var("t omega")
            sage: SignalModel(sin(omega*t), t).initial_conditions()
            [vartheta0, vartheta1]
        """
        return self._structure.initial_conditions()

    def ode(self) -> Operator:
        r"""
        Return the operator that sends the signal to zero, whatever its amplitudes and phases.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a, b, k = var("t a b k")
            sage: SignalModel((a + b*t)*exp(-k*t), t).ode()
            D^2 + 2*k*D + k^2
        """
        return self._structure.equation.operator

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
        return LaplaceImage(self.ode(), self.initial_conditions(), self._structure.sizes, self.unknowns())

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

    def estimate(self, times: object, z: object) -> Estimate:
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
        return Estimate(self, *self._fitter.estimate(times, z))

    def fit(
        self,
        times: object,
        z: object,
        *,
        weights: object = None,
        bounds: object = None,
        fixed: object = None,
        loss: str | None = None,
        replicates: bool | None = None,
        timeout: object = 600,
    ) -> Fit:
        r"""
        Return the least-squares values of the unknowns, with standard errors and residuals.

        It starts from the algebraic estimate and from a seeded search, so it takes no guess. It warns if it
        ends on the edge of the values for which the model is real.

        INPUT:

        - ``weights`` -- the factor of each squared residual, such as `1/\sigma^2`; 0 leaves a sample out
        - ``bounds`` -- a dictionary from unknowns to pairs ``(low, high)``, with ``None`` for no bound
        - ``fixed`` -- a dictionary from unknowns to their known values
        - ``loss`` -- ``"huber"``, ``"soft_l1"`` or ``"cauchy"``, to give outliers less say. The size of the
          noise is found from the residuals.
        - ``replicates`` -- if ``False``, a time that occurs twice is an error
        - ``timeout`` -- the seconds after which it gives up, or ``None``

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, V, K = var("t V K"); model = SignalModel(V*t/(K + t), t)
            sage: times, z = [1, 2, 4, 8, 16], [2.4, 4.1, 5.6, 7.4, 8.4]
            sage: model.fit(times, z)
            K = 3.048809 +/- 0.18
            V = 10.0628 +/- 0.2
            sage: model.fit(times, z, fixed={V: 10})
            K = 3.000418 +/- 0.073
            V = 10 (fixed)
        """
        check_flag(replicates, "replicates")
        conditions = Conditions.read(self.unknowns(), weights, bounds, fixed, loss)
        with watched(timeout) as tick:
            x, y, values, found = self._fitter.fit(times, z, replicates in (None, True), conditions, tick)
        return Fit(self, x, y, values, found.stored())

    def track(self, times: object, z: object, window: object = None, at: object = None) -> Track:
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
        return Track(self.time(), *self._fitter.track(times, z, window, at))

    def _repr_(self) -> str:
        own = self._structure
        if own.signal is not None:
            return f"Signal model {own.signal + own.perturbation}"
        extra = f" + {own.perturbation}" if own.sizes else ""
        return f"Signal model x{extra}, where x is annihilated by {own.operator}"

    def _latex_(self) -> str:
        own = self._structure
        if own.signal is not None:
            return f"z = {latex(own.signal + own.perturbation)}"
        extra = f" + {latex(own.perturbation)}" if own.sizes else ""
        return rf"z = x{extra}, \quad \left({latex(own.operator)}\right) x = 0"

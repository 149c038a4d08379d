r"""
Closed-form estimators

The coefficients of a model's ODE, its initial conditions and the sizes of the perturbation, each
as an exact formula in the measurement `z`.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Protocol

from sage.misc.latex import latex
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.structure.element import Expression, RingElement
from sage.structure.sage_object import SageObject
from sage.symbolic.assumptions import assuming
from sage.symbolic.function_factory import function
from sage.symbolic.ring import SR

from ...coefficients import Coefficient
from ...core.builds import cached_property
from ...core.names import fresh_name, listed
from ...core.threads import require_main_thread, serial
from ...storage import Immutable, Stored, stored_as
from ..results import Formulas, Values
from ..separation import Separation, separate
from ..structure import Structure
from ..symbols import as_signal, fresh_symbol, mentions
from .closed_forms import LARGEST_DETERMINANT, Names, cramer, named_integral
from .derivation import Kernel, coefficient_equations, initial_conditions
from .laplace import LaplaceImage
from .polynomials import Polynomials
from .recovery import Elimination
from .taylor_evaluation import Evaluation
from .terms import Terms
from .weyl import coefficients_of


class _Model(Protocol):
    _structure: Structure


@serial
class Estimator(SageObject, Immutable):
    r"""
    The closed forms of a :class:`SignalModel`, from :meth:`SignalModel.estimator`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, A, omega, phi = var("t A omega phi")
        sage: SignalModel(A*sin(omega*t + phi), t, perturbation=1).estimator()
        Estimator of omega^2, vartheta0, vartheta1 and c1
    """

    def __init__(self, model: _Model) -> None:
        self._model, self._structure = model, (own := model._structure)
        self._equation, self._t = own.equation, own.t
        self._constants = [*own.initial_conditions(), *own.sizes.values()]
        taken = [self._t, *own.unknowns(), *self._constants]
        self._names = [fresh_symbol(f"a{k}", taken) for k in range(len(self._equation.coefficients))]
        self._taken = [*taken, *self._names]
        self._tau = fresh_symbol("tau", self._taken)
        self._image = self._image_for(self._names)
        self._isolated = initial_conditions(self._image)
        self._rows = coefficient_equations(self._image, self._equation)

    def __reduce__(self) -> Stored:
        return stored_as(Estimator, self._model)

    def _image_for(self, coefficients: Sequence[RingElement]) -> LaplaceImage:
        operator = self._equation.with_coefficients(coefficients)
        return LaplaceImage(
            operator, self._structure.initial_conditions(), self._structure.sizes, self._taken
        )

    def _keys(self) -> list[Expression]:
        return [
            *self._equation.coefficients,
            *(item.key.subs(self.coefficients()) for item in self._isolated),
        ]

    def coefficients(self) -> dict[Expression, Expression]:
        r"""
        Return the names that :meth:`elimination` gives to the unknown coefficients, with their meanings.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, B, a, b = var("t A B a b")
            sage: SignalModel(A*exp(a*t) + B*exp(b*t), t).estimator().coefficients()
            {a0: a + b, a1: a*b}
        """
        return dict(zip(self._names, self._equation.coefficients))

    def undetermined(self) -> list[Expression]:
        r"""
        Return the initial conditions and the sizes that have no closed form of their own.

        EXAMPLES:

        A bias is itself a solution here, so only a sum is known::

            sage: from sage_flatness import *
            sage: t, a, b, k = var("t a b k")
            sage: E = SignalModel(a + b*exp(-k*t), t, perturbation=0).estimator(); E
            Estimator of k, c0 + vartheta0 and vartheta1
            sage: E.undetermined()
            [vartheta0, c0]
        """
        return [
            u for u in self._constants if not any(item.key.is_trivially_equal(u) for item in self._isolated)
        ]

    def assumptions(self) -> list[Expression]:
        r"""
        Return the factors that the formulas for the initial conditions and the sizes divide by.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, omega, phi = var("t A omega phi")
            sage: SignalModel(A*sin(omega*t + phi), t, perturbation=1).estimator().assumptions()
            [omega]
        """
        field, meanings = self._image._field, self.coefficients()
        return field.assumptions(divisor.subs(meanings).numerator().value for divisor in self._divisors())

    def _divisors(self) -> set[Coefficient]:
        field = self._image._field
        return {c.denominator() for i in self._isolated for c in (field(i.key), *coefficients_of(i.operator))}

    def _cramer(self, rows: list[list[Expression]]) -> dict[Expression, Expression]:
        return cramer(self._equation.coefficients, rows)

    def _by_coefficients(
        self, expression: Expression, name: Callable[[Polynomials, MPolynomial], Expression]
    ) -> Expression:
        """Return a sum over the monomials in the coefficients, with a name for what each multiplies."""
        algebra = Polynomials([expression])
        fraction = algebra(expression)
        parts = algebra.collect(fraction.numerator(), lambda atom: mentions(atom, self._names))
        total = SR.sum(algebra.monomial(key) * name(algebra, parts[key]) for key in sorted(parts))
        return (total / algebra.factored(fraction.denominator())).subs(self.coefficients())

    def _integral(self, kernel: Kernel, names: Names) -> Expression:
        z = function(fresh_name("z", self._taken))(self._tau)
        return self._by_coefficients(
            kernel.polynomial(self._t, self._tau),
            lambda algebra, part: named_integral(algebra, part, z, self._tau, self._t, names),
        )

    def _kernels(self) -> list[list[Kernel]]:
        depth = self._image._pole_order + self._equation.order
        return [[Kernel(entry, depth) for entry in row] for row in self._rows]

    def formulas(self) -> Formulas:
        r"""
        Return the closed forms as integrals of `z` from 0 to any time `t`.

        Those of the initial conditions and the sizes contain the coefficients, which come first.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, k = var("t A k")
            sage: SignalModel(A*exp(-k*t), t).estimator().formulas()
            k = J0/J1
            vartheta0 = (J3*k + J2)/t
            J0 = integrate((t - 2*tau)*z(tau), tau, 0, t)
            J1 = integrate((t - tau)*tau*z(tau), tau, 0, t)
            J2 = integrate(z(tau), tau, 0, t)
            J3 = integrate((t - tau)*z(tau), tau, 0, t)
        """
        names = Names("J", self._taken)
        values = self._cramer([[self._integral(kernel, names) for kernel in row] for row in self._kernels()])
        for key, item in zip(self._keys()[len(values) :], self._isolated):
            kernel = Kernel(item.operator)
            values[key] = self._integral(kernel, names) / kernel.unit_response(self._t)
        return Formulas(values, self.undetermined(), names.meanings(), (Estimator.formulas, self))

    def equations(self) -> list[Expression]:
        r"""
        Return the linear system for the coefficients, which :meth:`formulas` solves by determinants.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, k = var("t A k")
            sage: SignalModel(A*exp(-k*t), t).estimator().equations()
            [-k*integrate((t - tau)*tau*z(tau), tau, 0, t) + integrate((t - 2*tau)*z(tau), tau, 0, t) == 0]
        """
        names = Names("J", self._taken)
        factors = [1, *self._equation.coefficients]
        sums = [SR.sum(c * self._integral(k, names) for c, k in zip(factors, row)) for row in self._kernels()]
        return [total.subs(names.meanings()) == 0 for total in sums]

    def laplace(self) -> Formulas:
        r"""
        Return the closed forms in the frequency domain, where ``zhat`` is the transform of `z`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, k = var("t A k")
            sage: SignalModel(A*exp(-k*t), t).estimator().laplace()[k]
            -(s*diff(zhat(s), s) + zhat(s))/diff(zhat(s), s)
        """
        names, applied = Names("Z", self._taken), self._image._applied
        values = self._cramer([[names(applied(entry)) for entry in row] for row in self._rows])
        for key, item in zip(self._keys()[len(values) :], self._isolated):
            values[key] = self._by_coefficients(
                applied(item.operator), lambda a, part: names(a.expression(part))
            )
        return Formulas(values, self.undetermined(), names.meanings(), (Estimator.laplace, self))

    def _evaluate(self, signal: Expression) -> tuple[Terms, list[tuple[Expression, Expression]]] | None:
        """Return the value of each coefficient's name and each constant that has one, if the model holds."""
        evaluation = Evaluation(self._equation, signal, self._taken)
        # The later rows have the same Taylor coefficients as the first, up to known factors.
        coefficients = evaluation.coefficients([kernel for row in self._kernels()[:1] for kernel in row])
        if coefficients is None:
            return None
        field, known = evaluation.terms.field, dict(zip(self._names, coefficients))
        isolated = self._isolated
        if not all(field(divisor).subs(known) for divisor in self._divisors()):
            isolated, known = initial_conditions(self._image_for(coefficients)), {}
        values, is_smooth = evaluation.constants(isolated, known)
        powers = {str(size): field(self._t**r) for r, size in self._structure.sizes.items()}
        perturbation = sum(value * powers.get(str(item.lead), 0) for item, value in zip(isolated, values))
        constants = [
            (field(item.key).subs(known).expression(), value)
            for item, value in zip(isolated, values)
            if is_smooth or str(item.key) in powers
        ]
        if not evaluation.satisfies(coefficients, field(perturbation)):
            if all(map(evaluation.is_determined, coefficients)):
                return None
            constants = []
        return evaluation.terms, [
            (key, evaluation.terms.expression(value))
            for key, value in [*zip(self._names, coefficients), *constants]
            if evaluation.is_determined(value) and evaluation.is_determined(field(key))
        ]

    def apply(self, z: object) -> Values:
        r"""
        Return the exact values of the closed forms on an expression ``z``.

        If ``z`` is too special to determine some of them, those are named. If it does not satisfy the
        model, the values depend on the time.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, omega, phi, c = var("t A omega phi c")
            sage: E = SignalModel(A*sin(omega*t + phi), t, perturbation=1).estimator()
            sage: E.apply(A*sin(omega*t + phi) + c*t)
            omega^2 = omega^2
            vartheta0 = A*sin(phi)
            vartheta1 = A*omega*cos(phi)
            c1 = c
            sage: E.apply(t^4)[omega^2]
            -22/3/t^2
        """
        signal = as_signal(z)
        evaluated = self._evaluate(signal)
        if evaluated is None:
            return self._integrated(signal)
        meanings = {str(name): meaning for name, meaning in self.coefficients().items()}
        return self._values({meanings.get(str(key), key): value for key, value in evaluated[1]})

    def _integrated(self, signal: Expression) -> Values:
        """Return the closed forms as functions of time, by Sage's integration."""
        t, tau = self._t, fresh_symbol("tau", [*self._taken, *signal.variables()])
        require_main_thread("integrating a signal that does not satisfy the model")
        end = SR.symbol()

        @cache
        def moment(k: int) -> Expression:
            integrand = tau**k * signal.subs({t: tau})
            try:
                with assuming(end > 0):
                    return integrand.integrate(tau, 0, end).subs({end: t})
            except ValueError:  # the integral depends on the sign of a symbol, or diverges
                return integrand.integrate(tau, 0, t, hold=True)

        def integral(kernel: Kernel, values: dict[Expression, Expression]) -> Expression:
            polynomial = kernel.polynomial(t, tau).expand().list(tau)
            return SR.sum(c.subs(values) * moment(k) for k, c in enumerate(polynomial))

        found = {}
        with suppress(ZeroDivisionError):  # the determinant vanishes on this signal
            found = self._cramer([[integral(kernel, {}) for kernel in row] for row in self._kernels()])
        coefficients = dict(zip(self._names, found.values()))
        divisors = (divisor.expression().subs(coefficients) for divisor in self._divisors())
        if len(found) == len(self._names) and not any(x.is_trivial_zero() for x in divisors):
            for key, item in zip(self._keys()[len(found) :], self._isolated):
                kernel = Kernel(item.operator)
                found[key] = integral(kernel, coefficients) / kernel.unit_response(t)
        return self._values(found)

    def _values(self, found: dict[Expression, Expression]) -> Values:
        values = Values(found)
        return Values(
            values, [u for u in (*self._equation.coefficients, *self._constants) if u not in values]
        )

    @cached_property
    def _elimination(self) -> Elimination:
        known = [str(item.key) for item in self._isolated]
        initial = {k: u for k, u in enumerate(self._structure.initial_conditions()) if str(u) in known}
        signal = self._structure.signal
        # An ODE has the initial conditions among its own unknowns, so only its symbols remain.
        parts = Separation(self._structure.symbols, SR.zero(), (), {}, ())
        if signal is not None:
            parts = separate(signal, self._t, self._structure.symbols)
        return Elimination(
            self.coefficients(), {} if signal is None else initial, parts, self._t, self._taken
        )

    def elimination(self) -> list[Expression]:
        r"""
        Return equations that lead, one after the other, to the model's own unknowns.

        They are in terms of the initial conditions and of the names in :meth:`coefficients`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, omega, phi = var("t A omega phi")
            sage: SignalModel(A*sin(omega*t + phi), t).estimator().elimination()
            [omega^2 == a0, A*cos(phi) == vartheta1/omega, A*sin(phi) == vartheta0]
        """
        return self._elimination.equations()

    def recover(self, z: object) -> list[Values]:
        r"""
        Return each set of real values for the model's own unknowns that gives the expression ``z``.

        An amplitude that has a phase is taken positive, and a phase is given once in its period.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, omega, phi = var("t A omega phi")
            sage: E = SignalModel(A*sin(omega*t + phi), t, perturbation=1).estimator()
            sage: E.recover(2*sin(3*t + 1) + 5*t)[0]
            A = 2
            omega = 3
            phi = 1
            c1 = 5
        """
        signal = as_signal(z)
        # The signal may use the model's own symbols, for values that are not those of the unknowns.
        used = [*self._taken, *signal.variables()]
        aside = {v: fresh_symbol(f"{v}_given", used) for v in signal.variables() if str(v) != str(self._t)}
        back = {other: v for v, other in aside.items()}
        signal = signal.subs(aside)
        evaluated = self._evaluate(signal)
        if evaluated is None:
            return []
        known = {name: value for name, value in evaluated[1] if name.is_symbol()}
        unknowns, found = self._structure.unknowns(), []
        for values in self._elimination.solutions(known, evaluated[0], signal):
            given = {u: values[u].subs(back) for u in unknowns if u in values}
            found.append(Values(given, (u for u in unknowns if u not in values)))
        return sorted(found, key=lambda values: (str(values).count("= -"), str(values)))

    def _repr_(self) -> str:
        return f"Estimator of {listed(self._keys() or ['nothing'])}"

    def _latex_(self) -> str:
        if len(self._rows) > LARGEST_DETERMINANT:
            return latex(self._keys())
        return self.formulas()._latex_()

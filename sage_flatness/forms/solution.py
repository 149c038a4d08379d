r"""
Solutions of equations between forms
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients import elementary
from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import ZERO, Atom, Quotient
from ..core.equality import EqualByKey
from ..errors import InputError
from ..storage import Immutable, Stored, stored_as
from . import terms as calculus
from .form import Form


class FormSolution(EqualByKey, Immutable):
    r"""
    The result of :func:`~sage_flatness.solve_forms`. Pass it to the ``subs`` method of a form or a matrix.

    The solutions of the original equations are the :meth:`values`, for all :meth:`free_functions` that
    satisfy the remaining :meth:`equations`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
        sage: f, g = J.function("f", [x, y]), J.function("g", [x, y])
        sage: solution = solve_forms((f*J.d(x) + g*J.d(x), x*J.d(x))); solution
        f(x, y) == -g(x, y) + x
        free: g(x, y)
        sage: solution[f]
        -g(x(t), y(t)) + x(t)
        sage: solution.is_complete(), solution.free_functions(), solution.jet_space() is J
        (True, [g(x(t), y(t))], True)
        sage: list(solution.items())
        [(f(x, y), -g(x, y) + x)]
    """

    def __init__(
        self,
        space: SageObject,
        values: Sequence[tuple[object, object]],
        free: Sequence[object],
        equations: Sequence[object],
        divisors: Sequence[object],
    ) -> None:
        forms = self._forms = space.forms()
        self._values = [(forms(key), forms(value)) for key, value in values]
        self._free, self._equations = list(map(forms, free)), list(map(forms, equations))
        self._divisors = list(map(space.chart.read, divisors))

    def __reduce__(self) -> Stored:
        return stored_as(
            FormSolution, self.jet_space(), self._values, self._free, self._equations, self.assumptions()
        )

    def _key(self) -> tuple[object, ...]:
        return self.jet_space(), tuple(self._values), tuple(self._free), tuple(self._equations)

    def _lines(self, show: Callable[[Form], str], equals: str, label: str) -> list[str]:
        lines = [f"{show(key)} {equals} {show(value)}" for key, value in self._values]
        if self._free:
            lines.append(label % "free" + ", ".join(map(show, self._free)))
        return lines + [f"{label % 'unsolved'}{show(x)} {equals} 0" for x in self._equations]

    def _repr_(self) -> str:
        return "\n".join(self._lines(repr, "==", "%s: ")) or "the equations hold"

    def _latex_(self) -> str:
        lines = r" \\ ".join(self._lines(latex, "=", r"\text{%s: }"))
        return rf"\begin{{array}}{{l}} {lines} \end{{array}}"

    def __getitem__(self, unknown: object) -> Expression | Form:
        key = self._forms(unknown)
        for known, value in [*self._values, *zip(self._free, self._free)]:
            if known == key:
                return _plain(value, key)
        raise InputError(f"{key} is not among the unknowns")

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self._forms.jet_space()

    def items(self) -> list[tuple[Form, Form]]:
        """Return the pairs of :meth:`values`, with functions as forms of degree 0."""
        return list(self._values)

    def values(self) -> dict[Expression | Form, Expression | Form]:
        r"""
        Return the value of each unknown that the equations determine: an expression, or a form.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); f = J.function("f", [x])
            sage: solve_forms((f*J.d(x), J.d(x^2))).values()
            {f(x(t)): 2*x(t)}
        """
        return {_plain(key, key): _plain(value, key) for key, value in self._values}

    def free_functions(self) -> list[Expression | Form]:
        """Return the functions, constants and forms that remain to be chosen."""
        return [_plain(x, x) for x in self._free]

    def equations(self) -> list[Expression | Form]:
        r"""
        Return the equations that could not be solved, as expressions or forms that must vanish.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); f = J.function("f", [x])
            sage: solve_forms((J.d(f), (f^2 + x)*J.d(x))).equations()
            [f(x(t))^2 + x(t) - D[0](f)(x(t))]
        """
        return [_plain(x, x) for x in self._equations]

    def is_complete(self) -> bool:
        """Return whether no equation is left."""
        return not self._equations

    def assumptions(self) -> list[Expression]:
        r"""
        Return the factors that were divided by. The solution holds where none is zero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, a = var("t a"); J = JetSpace(t, ["x"]); x, = J.gens(); f = J.function("f", [x])
            sage: solve_forms((a - 1)*f*J.d(x)).assumptions()
            [a - 1]
        """
        return self.jet_space().coefficient_field().assumptions(self._divisors)

    def particular(self, value: object = 0) -> FormSolution:
        r"""
        Return the solution with one number for all free functions and constants, and 0 for free forms.

        Unsolved equations that this does not satisfy remain.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); f = J.function("f", [x])
            sage: solve_forms((J.d(f), f*J.d(x))).particular(1)
            f(x) == exp(x)
            C... == 1
        """
        number = self.jet_space().chart.read(value)
        if not number.is_rational():
            raise InputError(f"expected a rational number, not {value}: choose other values with subs")
        leaves = [elementary.as_atom(x._coefficient_()) for x in self._free if not x.degree()]
        labels = {(a.kind, a.name) for a in leaves if a}
        unknown = {g.origin() for x in self._free for word, _ in x.value for g in word}

        def rule(a: Atom) -> Quotient | None:
            if a not in a.leaves or (a.kind, a.name) not in labels:
                return None
            return ZERO if a.kind == "applied" and a.order else number

        put = Substitution(rule)

        def image(x: Form) -> Form:
            terms = calculus.mapped(
                x.value, put, lambda g: {} if g.origin() in unknown else calculus.single(g)
            )
            return self._forms.wrap(terms)

        values = [(key, image(x)) for key, x in self._values]
        values += [(x, image(x)) for x in self._free if self.jet_space().is_replaceable(x)]
        equations = list(filter(None, map(image, self._equations)))
        return FormSolution(self.jet_space(), values, [], equations, self._divisors)


def _plain(x: Form, like: Form) -> Expression | Form:
    """Return a form as an expression where it stands for a function."""
    return x if like.degree() else expression(x._coefficient_())

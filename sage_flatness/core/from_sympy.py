"""SymPy's expressions as Sage's. Import this only once such an expression has turned up.

SymPy's own ``_sage_`` serves for constants and known functions alone. It takes a function that the user has
named ``gamma`` or ``psi`` for the special one, drops the second argument of ``Heaviside``, ``DiracDelta`` and
``LambertW``, merges a ``Dummy`` with the symbol of its name, and refuses names such as ``lambda``.
"""

import keyword
import operator
import re
from collections.abc import Callable
from importlib import import_module

import sympy
from sage.functions.generalized import dirac_delta, heaviside, unit_step
from sage.functions.log import lambert_w
from sage.functions.min_max import max_symbolic, min_symbolic
from sage.structure.element import Expression
from sage.symbolic.ring import SR
from sympy.core.function import AppliedUndef, UndefinedFunction
from sympy.logic.boolalg import BooleanAtom

from ..errors import InputError, InputTypeError
from .indicators import first_that_holds, indicator
from .names import named_function

_RELATIONS = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MARKS = str.maketrans({"'": " prime", "*": " star", "+": " plus", "-": " minus", **dict.fromkeys("\\{}")})


def _in_sage(module: str, name: str) -> Callable[..., Expression]:
    return lambda *args: getattr(import_module(f"sage.functions.{module}"), name)(*args)


def _step(x: Expression, at_zero: Expression | None = None) -> Expression:
    if at_zero is not None and at_zero.is_trivial_zero():
        return 1 - unit_step(-x)
    return unit_step(x) if at_zero is not None and (at_zero - 1).is_trivial_zero() else heaviside(x)


def _impulse(x: Expression, order: Expression | int = 0) -> Expression:
    return dirac_delta(slot := SR.symbol()).diff(slot, int(order)).subs({slot: x})


_FUNCTIONS: dict[type, Callable[..., Expression]] = {
    sympy.Add: lambda first, *others: first.add(*others),
    sympy.Mul: lambda first, *others: first.mul(*others),
    sympy.Pow: operator.pow,
    sympy.UnevaluatedExpr: lambda x: x,
    sympy.Max: max_symbolic,
    sympy.Min: min_symbolic,
    sympy.Heaviside: _step,
    sympy.DiracDelta: _impulse,
    sympy.LambertW: lambda x, branch=0: lambert_w(branch, x),
    sympy.sinc: lambda x: x.sin() / x,
    sympy.airyai: _in_sage("airy", "airy_ai"),
    sympy.airybi: _in_sage("airy", "airy_bi"),
    sympy.airyaiprime: _in_sage("airy", "airy_ai_prime"),
    sympy.airybiprime: _in_sage("airy", "airy_bi_prime"),
    sympy.legendre: _in_sage("orthogonal_polys", "legendre_P"),
    sympy.chebyshevt: _in_sage("orthogonal_polys", "chebyshev_T"),
    sympy.chebyshevu: _in_sage("orthogonal_polys", "chebyshev_U"),
    sympy.assoc_laguerre: _in_sage("orthogonal_polys", "gen_laguerre"),
    sympy.jacobi: _in_sage("orthogonal_polys", "jacobi_P"),
}


def _number(x: sympy.Expr) -> object:
    """Return a constant. A decimal that a float can hold is the float that it came from."""
    if not x.is_Float or x._prec > 53 or (x and not 1e-300 < abs(x) < 1e300):
        return x._sage_()
    return float(x if x._prec == 53 else str(x))


class FromSympy:
    """Translates one expression. `names` holds what each name stands for, so that none stands for two."""

    def __init__(self, names: dict[str, str] | None = None) -> None:
        self._names = {} if names is None else names
        #: Derived equations share most of their parts. A part is kept so that its address stays its own.
        self._known: dict[int, tuple[sympy.Basic, Expression]] = {}

    def __call__(self, x: object) -> object:
        """Return a number, an expression or a function. A matrix stays as it is."""
        if isinstance(x, UndefinedFunction):
            return named_function(self._name(x.__name__))
        if isinstance(x, BooleanAtom):
            return bool(x)
        if not isinstance(x, sympy.Basic) or x.is_Matrix:
            return x
        try:
            return _number(x) if x.is_Number else self._expression(x)
        except RecursionError:
            raise InputError("an expression of SymPy is nested too deeply to be read") from None

    def _name(self, given: str) -> str:
        name = given if given.isidentifier() else re.sub(r"\W+", "_", given.translate(_MARKS)).strip("_")
        name += "_" * keyword.iskeyword(name)
        if not name.isidentifier() or self._names.setdefault(name, given) != given:
            raise InputError(f"SymPy's name {given} has no counterpart of its own in Sage: rename it")
        return name

    def _expression(self, x: sympy.Basic) -> Expression:
        if id(x) not in self._known:
            try:
                self._known[id(x)] = x, SR(self._translated(x))
            except (InputError, InputTypeError):
                raise
            except (AttributeError, NotImplementedError, TypeError, ValueError):
                raise InputTypeError(f"Sage has no expression for SymPy's {x!s:.200}") from None
        return self._known[id(x)][1]

    def _translated(self, x: sympy.Basic) -> object:
        if isinstance(x, sympy.Symbol):
            return SR.symbol(self._name(f"{x.name}_{x.dummy_index}" if x.is_Dummy else x.name))
        if isinstance(x, sympy.Poly):
            return self._expression(x.as_expr())
        if isinstance(x, sympy.Piecewise):
            return first_that_holds([(self._condition(when), self._expression(y)) for y, when in x.args])
        if isinstance(x, sympy.Derivative):
            return self._derivative(x)
        if isinstance(x, sympy.Integral):
            return self._integral(x)
        if isinstance(x, sympy.Subs):
            old, new = (map(self._expression, side) for side in (x.variables, x.point))
            return self._expression(x.expr).subs(dict(zip(old, new)))
        if not x.args or isinstance(x, sympy.CRootOf | sympy.hyper):
            return self._closed(x)
        if not (type(x) in _FUNCTIONS or x.is_Relational or isinstance(x, sympy.Function)):
            raise NotImplementedError
        args = list(map(self._expression, x.args))
        if isinstance(x, AppliedUndef):
            return named_function(self._name(x.name))(*args)
        if x.is_Relational:
            return _RELATIONS[x.rel_op](*args)
        if type(x) in _FUNCTIONS:
            return _FUNCTIONS[type(x)](*args)
        slots = sympy.symbols(f"flatness_slot_:{len(args)}")
        kept = (y if y.is_Rational else slot for y, slot in zip(x.args, slots))
        return SR(x.func(*kept)._sage_()).subs({SR.symbol(slot.name): y for slot, y in zip(slots, args)})

    def _closed(self, x: sympy.Basic) -> object:
        """Return a constant, or a function whose arguments are not all expressions."""
        if x.atoms(AppliedUndef) or any(y.is_Dummy for y in x.free_symbols):
            raise NotImplementedError
        return _number(x)

    def _condition(self, x: sympy.Basic) -> Expression:
        if isinstance(x, BooleanAtom):
            return SR(int(bool(x)))
        if x.is_Relational:
            return indicator(self._expression(x))
        if not isinstance(x, sympy.And | sympy.Or | sympy.Not):
            raise InputError(f"the pieces of a law must be bounded by inequalities, not by {x}")
        parts = map(self._condition, x.args)
        both = SR(1).mul(*(1 - part if isinstance(x, sympy.Or) else part for part in parts))
        return both if isinstance(x, sympy.And) else 1 - both

    def _derivative(self, x: sympy.Derivative) -> Expression:
        if not isinstance(x.expr, AppliedUndef) and not (done := x.doit()).has(x):
            return self._expression(done)
        found = self._expression(x.expr)
        for by, count in x.variable_count:
            variable, slot = self._expression(by), SR.symbol()
            if variable.is_symbol():
                found = found.diff(variable, int(count))
            else:  # as in a Lagrangian, a function and its derivatives count as independent
                found = found.subs({variable: slot}).diff(slot, int(count)).subs({slot: variable})
        return found

    def _integral(self, x: sympy.Integral) -> Expression:
        found = self._expression(x.function)
        for limits in x.limits:
            if len(limits) == 2:  # an antiderivative at a point
                raise NotImplementedError
            found = found.integrate(*map(self._expression, limits), hold=True)
        return found

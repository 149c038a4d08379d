"""Conversion to and from python-control."""

from typing import Any

from sage.matrix.constructor import matrix
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ

from ..errors import InputError, InputTypeError
from .domain import Domain, get_domain
from .scalars import algebraic, exact_scalar
from .statespace import transfer


def is_control_system(system: Any) -> bool:
    """Recognise a system of python-control without importing it."""
    return any(cls.__module__.partition(".")[0] == "control" for cls in type(system).__mro__)


def exact_array(array: Any) -> Any:
    """Read a two-dimensional array of floats as a rational matrix."""
    return matrix(QQ, *array.shape, [exact_scalar(x) for x in array.flat])


def from_control(system: Any, variable: str | None) -> Any:
    """Return the exact transfer matrix of a transfer function or a state-space system."""
    import control

    name = variable or ("z" if system.dt else "s")
    ring = PolynomialRing(QQ, name)
    if isinstance(system, control.StateSpace):
        matrices = map(exact_array, (system.A, system.B, system.C, system.D))
        return get_domain(name, (), QQ).join(*transfer(ring, *matrices))
    if not isinstance(system, control.TransferFunction):
        raise InputTypeError(f"expected a TransferFunction or a StateSpace, not a {type(system).__name__}")

    def polynomial(coefficients: Any) -> Any:
        return ring([exact_scalar(c) for c in coefficients[::-1]])

    rows = [[polynomial(n) / polynomial(d) for n, d in zip(*row)] for row in zip(system.num, system.den)]
    return matrix(ring.fraction_field(), rows)


def to_control(domain: Domain, G: Any, dt: Any) -> Any:
    """Round a matrix over the domain's field to a transfer function."""
    import control

    def floats(polynomial: Any) -> list[float]:
        if domain.parameters:
            if free := [str(g) for g in polynomial.variables() if str(g) != domain.variable]:
                raise InputError(f"python-control needs numbers: give {', '.join(free)} a value with subs()")
            polynomial = polynomial.univariate_polynomial()
        values = polynomial.list()[::-1] or [QQ.zero()]
        if domain.numbers is not QQ:
            values = [algebraic(c) for c in values]
            if any(c.imag() for c in values):
                raise InputError(f"python-control needs real coefficients, which {polynomial} has not")
        return [float(c.real()) for c in values]

    numerators = [[floats(x.numerator()) for x in row] for row in G.rows()]
    denominators = [[floats(x.denominator()) for x in row] for row in G.rows()]
    return control.tf(numerators, denominators, dt if dt is True else float(dt))

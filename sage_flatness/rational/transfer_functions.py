"""Exact entries from the data of another library's system, and rounded coefficients for python-control."""

from collections.abc import Sequence

from sage.rings.rational import Rational
from sage.rings.rational_field import QQ
from sage.structure.element import Expression, Matrix, RingElement
from sage.symbolic.ring import SR

from ..core.arrays import as_rows, as_vector
from ..errors import InputError
from ..interop.control_systems import ForeignSystem, Ratio
from .domain import Domain, read_matrices
from .scalars import exact_scalar, rounded, symbolic
from .statespace import coefficient_matrix, transfer


def transfer_entries(system: ForeignSystem, name: str) -> Matrix | list[list[RingElement]]:
    """Return the transfer matrix of a system in the variable of this name."""
    if system.matrices:
        domain, matrices = read_matrices(list(map(as_rows, system.matrices, "ABCD")), name)
        parts = (p for M in matrices for x in M.list() for p in (x.numerator(), x.denominator()))
        if any(domain.degree(p) > 0 for p in parts):
            raise InputError(f"{name} is a parameter of the system: choose another symbol with variable=...")
        constants = (coefficient_matrix(domain.split(M)[0], 0) for M in matrices)
        return domain.join(*transfer(domain.ring, *constants))

    def polynomial(coefficients: Sequence[object]) -> RingElement:
        given = as_vector(coefficients, "the coefficients")[::-1]
        values = [x if isinstance(x, Expression) else exact_scalar(x) for x in given]
        if all(isinstance(x, Rational) for x in values):
            return QQ[name](values)
        return sum(symbolic(x) * SR.symbol(name) ** k if k else SR(x) for k, x in enumerate(values))

    return [[polynomial(n) / polynomial(d) for n, d in row] for row in system.quotients]


def rounded_quotients(domain: Domain, G: Matrix) -> list[list[Ratio]]:
    """Round the coefficients of a matrix over the domain's field."""

    def floats(polynomial: RingElement) -> list[float]:
        if domain.parameters:
            if free := [str(g) for g in polynomial.variables() if str(g) != domain.variable]:
                raise InputError(f"python-control needs numbers: give {', '.join(free)} a value with subs()")
            polynomial = polynomial.univariate_polynomial()
        values = list(map(rounded, polynomial.list()[::-1] or [0]))
        if any(c.imag for c in values):
            raise InputError(f"python-control needs real coefficients, which {polynomial} has not")
        return [c.real for c in values]

    if not G.list():
        raise InputError("python-control needs at least one input and one output")
    return [[(floats(x.numerator()), floats(x.denominator())) for x in row] for row in G.rows()]

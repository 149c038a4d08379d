"""The Smith-McMillan form, found one irreducible factor at a time, and the roots of its entries."""

from typing import TypeAlias

from sage.rings.complex_double import CDF
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.qqbar import QQbar
from sage.rings.rational_field import QQ
from sage.structure.element import Element, Matrix
from sage.symbolic.ring import SR

from ..core.threads import require_main_thread
from ..errors import UndecidedError
from .domain import Domain
from .elimination import clear_rows, echelon, polynomial_determinant
from .scalars import algebraic, symbolic

#: Monic irreducible polynomials, with their powers.
Factors: TypeAlias = list[tuple[Polynomial, int]]


def _valuation(x: Polynomial, prime: Polynomial) -> int:
    order = 0
    while not (division := x.quo_rem(prime))[1]:
        x, order = division[0], order + 1
    return order


def _orders_below(rows: list[list[Polynomial]], prime: Polynomial, precision: int) -> list[int]:
    """Return the powers of ``prime`` in the Smith form that are below ``precision``, in rising order."""
    modulus = prime**precision
    rows = [[x % modulus for x in row] for row in rows]
    orders: list[int] = []
    order = 0
    while any(x for row in rows for x in row):
        units = ((i, j) for i, row in enumerate(rows) for j, x in enumerate(row) if x % prime)
        if (position := next(units, None)) is None:
            rows = [[x // prime for x in row] for row in rows]
            modulus, order = modulus // prime, order + 1
            continue
        orders.append(order)
        top, j = rows.pop(position[0]), position[1]
        # Cross-multiplying avoids a costly inverse, and shows whether anything remains.
        rows = [[(top[j] * x - row[j] * y) % modulus for x, y in zip(row, top)] for row in rows]
        if len(rows) > 1 and any(x for row in rows for x in row):
            # Dividing the pivot out again keeps the coefficients from doubling in length at each step.
            gcd, reciprocal, _ = top[j].xgcd(modulus)
            reciprocal //= gcd
            rows = [[x * reciprocal % modulus for x in row] for row in rows]
    return orders


def local_orders(N: Matrix, d: Polynomial, prime: Polynomial, rank: int) -> list[int]:
    """Return the powers of ``prime`` in the Smith-McMillan form of `N/d`, in rising order."""
    rows, shift = [list(row) for row in N.rows()], _valuation(d, prime)
    precision = shift + 1
    while len(orders := _orders_below(rows, prime, precision)) < rank:
        precision *= 2
    return [order - shift for order in orders]


def pole_order(N: Matrix, d: Polynomial, prime: Polynomial) -> int:
    """Return the total multiplicity of each root of ``prime`` as a pole of `N/d`."""
    shift = _valuation(d, prime)
    return sum(shift - order for order in _orders_below([list(row) for row in N.rows()], prime, shift))


def at_reciprocal(N: Matrix, d: Polynomial) -> tuple[Matrix, Polynomial]:
    """Return `N/d` at `1/s`, again as a polynomial matrix over a polynomial."""
    degree = max(x.degree() for x in [d, *N.list()])
    return N.apply_map(lambda x: x.reverse(degree), N.base_ring()), d.reverse(degree)


def finite_structure(domain: Domain, G: Matrix, rank: int) -> list[tuple[Polynomial, list[int]]]:
    """Return each irreducible polynomial that occurs in the Smith-McMillan form, with its powers there."""
    if not rank:
        return []
    N, d = domain.split(G)
    poles = [prime for prime, _ in domain.factors(domain.common_denominator(G.list())[1])]
    rows, _ = clear_rows(domain, G)
    # Away from the poles, the product of the numerators divides every minor of the largest size.
    regular = rank == G.nrows() == G.ncols()
    if regular:
        minor = polynomial_determinant(domain, rows)
    else:
        mirrored = [row[::-1] for row in reversed(rows)]
        minor = echelon(domain, rows, G.ncols()).minor.gcd(echelon(domain, mirrored, G.ncols()).minor)
    structure = [(prime, local_orders(N, d, prime, rank)) for prime in poles]
    for prime, power in domain.factors(minor):
        if prime not in poles:
            simple = regular and power == 1
            structure.append((prime, [0] * (rank - 1) + [1] if simple else local_orders(N, d, prime, rank)))
    return [(prime, orders) for prime, orders in structure if any(orders)]


def roots(domain: Domain, factors: Factors, alternative: str) -> list[tuple[Element, int]]:
    """Return the roots of powers of irreducible polynomials, with multiplicities, in a fixed order."""
    found = [(root, power) for prime, power in factors for root in _roots(domain, prime, alternative)]
    if domain.parameters or not _is_embedded(domain):
        return sorted(found, key=lambda pair: str(pair[0]))
    return sorted(found, key=lambda pair: _position(pair[0]))


def _position(x: Element) -> tuple[float, float]:
    value = complex(CDF(x) if x.parent() is QQ else algebraic(x))
    return float(f"{value.real:.12g}"), value.imag


def _is_embedded(domain: Domain) -> bool:
    return domain.numbers is QQ or domain.numbers.coerce_embedding() is not None


def _roots(domain: Domain, prime: Polynomial, alternative: str) -> list[Element]:
    if prime.degree() == 1:
        return [symbolic(-prime[0]) if domain.parameters and _is_embedded(domain) else -prime[0]]
    if _is_embedded(domain):
        require_main_thread(f"Finding the roots of {prime}, unlike {alternative}(),")
        coefficients = [symbolic(c) for c in prime.list()]
        if not any(c.variables() for c in coefficients):
            ring = (QQ if domain.numbers is QQ else QQbar)[domain.variable]
            numbers = coefficients if domain.parameters else prime.list()
            return ring([QQ(c) if domain.numbers is QQ else algebraic(c) for c in numbers]).roots(
                QQbar, False
            )
        if prime.degree() == 2:
            middle = -coefficients[1] / 2
            radius = (symbolic(prime[1] ** 2 - 4 * prime[0])).sqrt() / 2
            return [middle - radius, middle + radius]
        if prime.degree() <= 4:
            equations = symbolic(prime).solve(SR.symbol(domain.variable), explicit_solutions=True)
            if len(equations) == prime.degree():
                return [equation.rhs() for equation in equations]
    raise UndecidedError(f"the roots of {prime} have no closed form here; use {alternative}()")

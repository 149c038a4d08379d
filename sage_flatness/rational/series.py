"""Laurent series of rational matrices."""

from collections.abc import Callable

from sage.misc.latex import latex
from sage.rings.infinity import Infinity
from sage.rings.integer import Integer
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.element import Element, Matrix
from sage.structure.sage_object import SageObject

from ..core.arrays import as_rows
from ..core.scalars import as_scalar, whole_number
from ..core.sizes import Limit
from ..core.threads import serial
from ..errors import InputError
from ..storage import Immutable, Stored, stored_as
from .domain import Domain, read, read_matrices
from .growth import check_power, check_squares
from .matrix_base import RationalMatrixBase
from .scalars import same
from .statespace import coefficient_matrix
from .structure import at_reciprocal

# A term further than this from those known is reached by repeated squaring, and not stored.
LONGEST_RUN = 500
TERMS_SHOWN = 3
TERMS = Limit("the number of terms of a series", 1_000_000)


def localize(G: RationalMatrixBase, point: object) -> tuple[Domain, Matrix, Polynomial]:
    """Return a domain, `N` and `d` such that `N/d` at 0 is the rational matrix ``G`` at ``point``."""
    if is_infinite(point):
        return G._domain, *at_reciprocal(*G._domain.split(G._entries))
    domain, (value, entries) = read_matrices([([[point]], 1), as_rows(G._entries, "G")], G._domain.variable)
    offset, scale = domain.split(value)
    if scale.degree() > 0 or offset[0, 0].degree() > 0:
        raise InputError(f"the point {point} must not depend on {domain.variable}")
    N, d = domain.split(entries)
    if not value:
        return domain, N, d
    shifted = domain.ring.gen() + offset[0, 0]
    check_power(shifted, max(x.degree() for x in [d, *N.list()]))
    return domain, N.apply_map(lambda x: x(shifted), domain.ring), domain.ring(d(shifted))


def is_infinite(point: object) -> bool:
    """Tell whether ``point`` is one of Sage's, Python's or SymPy's infinities."""
    return str(point).lstrip("+-") in ("Infinity", "inf", "infinity", "oo")


@serial
class MatrixLaurentSeries(Immutable, SageObject):
    r"""
    The expansion of a rational matrix about a point, with every coefficient available.

    ``L[k]`` is the coefficient of `(s - a)^k` at a finite point `a`, and that of `s^k` at infinity.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s = polygen(QQ, "s")
        sage: L = RationalMatrix([[1/(s - s^2), s]]).laurent_series(at=0); L
        [1 0]*s^-1 + [1 0] + [1 1]*s + O(s^2)
        sage: L[10^6]
        [1 0]
    """

    __iter__ = None

    def __init__(self, G: RationalMatrixBase, point: object) -> None:
        self._matrix = G
        self._point: Element = Infinity if is_infinite(point) else as_scalar(point)
        self._sign = -1 if self._point is Infinity else 1
        self._domain, N, d = localize(G, point)
        self._zero = coefficient_matrix(N, 0).parent().zero()
        powers = [x.valuation() for x in N.list() if x]
        self._order = min(powers) - d.valuation() if powers else Infinity
        highest = max((x.degree() for x in N.list()), default=-1)
        self._numerator = [coefficient_matrix(N, k) for k in range(min(powers, default=0), highest + 1)]
        self._denominator = d.shift(-d.valuation())
        self._reciprocal = {0: ~self._denominator[0]}

    def __reduce__(self) -> Stored:
        return stored_as(MatrixLaurentSeries, self._matrix, self._point)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, MatrixLaurentSeries):
            return NotImplemented
        return self._matrix == other._matrix and same([self._point], [other._point])

    def __hash__(self) -> int:
        return hash(self._matrix)

    def _scalars(self, first: int, last: int) -> list[Element]:
        """Return a range of terms of the series of 1 over the denominator, by its recurrence."""
        d, known = self._denominator, self._reciprocal
        degree, coefficients = d.degree(), d.list()[1:]
        far = first > len(known) + degree + LONGEST_RUN
        # Each term goes to its own place, so that neither an interrupt nor another thread can misplace one.
        for n in range(len(known), (degree if far else last) + 1):
            known[n] = -sum(c * known[i] for c, i in zip(coefficients, range(n - 1, -1, -1))) * known[0]
        if not far:
            return [known[n] for n in range(first, last + 1)]
        s, modulus = d.parent().gen(), d.reverse().monic()
        power, terms = d.parent().one(), []
        for bit in reversed(range(first.bit_length())):
            check_squares(power.list(), bit + 1)
            power = (power * power * s if first >> bit & 1 else power * power) % modulus
        for _ in range(first, last + 1):
            terms.append(sum(c * known[i] for i, c in enumerate(power.list())))
            power = power * s % modulus
        return terms

    def __getitem__(self, k: int) -> Matrix:
        self._domain.check_thread()
        power = self._sign * whole_number(k, "the exponent")
        if power < self._order:
            return self._zero
        last = int(power - self._order)
        scalars = self._scalars(max(0, last - len(self._numerator) + 1), last)
        total = sum((c * N for c, N in zip(reversed(scalars), self._numerator) if c), self._zero)
        total.set_immutable()
        return total

    def leading_exponent(self) -> Element:
        r"""
        Return the exponent of the first term: the lowest at a finite point, the highest at infinity.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s = polygen(QQ, "s")
            sage: G = RationalMatrix([[1/s, s^2]])
            sage: G.laurent_series(at=0).leading_exponent(), G.laurent_series(at=oo).leading_exponent()
            (-1, 2)
        """
        return Integer(self._sign) * self._order

    def coefficients(self, count: int) -> dict[int, Matrix]:
        r"""
        Return ``count`` consecutive coefficients from the leading one on, indexed by their exponents.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: s = polygen(QQ, "s")
            sage: RationalMatrix([[1/(s - 2)]]).laurent_series(at=oo).coefficients(3)
            {-3: [4], -2: [2], -1: [1]}
        """
        TERMS.check(count := whole_number(count, "count"))
        if self._order is Infinity:
            return {}
        exponents = (self._sign * (self._order + k) for k in range(count))
        return {k: self[k] for k in exponents}

    def _display(self, show: Callable[..., str], base: str, power: str, times: str) -> str:
        terms = self.coefficients(TERMS_SHOWN + 1)
        if not terms:
            return show(self._zero)
        *shown, rest = terms
        monomials = {k: "" if k == 0 else base if k == 1 else power % (base, k) for k in terms}
        parts = [show(terms[k]) + (times + monomials[k] if k else "") for k in shown if terms[k]]
        return " + ".join([*parts, f"O({monomials[rest] or 1})"])

    def _base(self, show: Callable[..., str]) -> str:
        s = show(self._matrix.variable())
        if self._point is Infinity or not read([self._point], self._domain.variable)[1][0]:
            return s
        text, opposite = show(self._point), show(-self._point)
        if text.startswith("-") and " " not in text:
            return f"({s} + {opposite})"
        return f"({s} - ({text}))" if "+" in text or "-" in text else f"({s} - {text})"

    def _repr_(self) -> str:
        def one_line(M: Matrix) -> str:
            return "[" + "; ".join(" ".join(str(x).replace(" ", "") for x in row) for row in M.rows()) + "]"

        return self._display(one_line, self._base(str), "%s^%s", "*")

    def _latex_(self) -> str:
        def show(x: object) -> str:
            return str(latex(x))

        return self._display(show, self._base(show), "%s^{%s}", " ")

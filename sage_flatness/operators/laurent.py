r"""
Laurent series of fractions in a delay

A fraction acts on a signal through its series, whose negative powers are predictions.
"""

from __future__ import annotations

from sage.rings.infinity import infinity
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ

from ..coefficients import Coefficient
from ..coefficients.printing import join_terms
from ..coefficients.quotient import ZERO
from ..coefficients.reading import integer
from ..core.builds import cached_property
from ..core.sizes import DEGREE, Limit
from .delay_element import DelayFraction
from .printing import TextPrinter
from .skew import Polynomial, Scalar, term

_SHOWN_TERMS = 5
_PRECISION = Limit("the power in a Laurent series", DEGREE.most)


class LaurentSeries(DelayFraction):
    r"""
    An element of `K((\delta))`. It keeps its fraction, so equality is exact, and finds terms on demand.

    With several delays it is a series in the last, with fractions in the others as coefficients.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); O.<D, delta> = OperatorRing(t, delays=[1])
        sage: series = O.laurent_series_ring()((1 - t*delta)^-1)
        sage: series[0], series[1], series[2]
        (1, t, t^2 - t)
        sage: series * (1 - t*delta)
        1
    """

    @cached_property
    def _recursion(self) -> tuple[Polynomial, Polynomial, int, dict[int, Scalar]]:
        algebra = self.parent().scalars
        den, num = algebra.split(self._scalar(), len(algebra.gens))
        return den, num, next(i for i, c in enumerate(den) if c), {}

    def _term(self, n: int) -> Scalar:
        """Solve ``den*series = num`` for one more term at a time."""
        algebra, (den, num, low, found) = self.parent().scalars, self._recursion
        k = len(algebra.gens)
        _PRECISION.check(n)
        while (j := len(found)) <= n + low:
            rest: Scalar = num[j] if j < len(num) else ZERO
            for i in range(low + 1, min(len(den), j + low + 1)):
                rest = algebra.sub(rest, algebra.mul(den[i], algebra.shift(k, found[j + low - i], i)))
            found[j] = algebra.shift(k, algebra.mul(algebra.inverse(den[low]), rest), -low)
        return found[n + low] if n + low >= 0 else ZERO

    def __getitem__(self, n: int) -> Coefficient | DelayFraction:
        ring, value = self.parent(), self._term(integer(n, "a power"))
        return ring.coefficient_field()(value) if ring.ngens() == 1 else ring.delay_field().wrap(term(value))

    __iter__ = None  # a series never ends

    def valuation(self) -> Integer:
        r"""
        Return the lowest power that occurs. A negative one is the number of predictions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), delays=[1])
            sage: ((delta^2 - delta^3)^-1).laurent_series().valuation()
            -2
        """
        _, num, low, _ = self._recursion
        return ZZ(next(i for i, c in enumerate(num) if c) - low) if self else infinity

    def truncate(self, n: int) -> DelayFraction:
        r"""
        Return the sum of the terms below the power ``n``, as a fraction that acts on expressions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t = var("t"); f = function("f"); O.<D, delta> = OperatorRing(t, delays=[1])
            sage: ((1 - delta)^-1).laurent_series().truncate(2)(f(t))
            f(t - 1) + f(t)
        """
        field = self.parent().delay_field()
        _PRECISION.check(n := integer(n, "the power"))
        powers = range(self.valuation(), n) if self else ()
        return sum((self[k] * field.gens()[-1] ** k for k in powers), field.zero())

    def _printed(self, printer: TextPrinter) -> str:
        if not self:
            return "0"
        den, num, low, _ = self._recursion
        finite, name = low == len(den) - 1, printer.names[-1]
        end = len(num) - low if finite else self.valuation() + _SHOWN_TERMS
        terms = [
            printer.times_monomial(printer.scalar(c), [(name, k)])
            for k in range(self.valuation(), end)
            if (c := self._term(k))
        ]
        return join_terms(terms if finite else [*terms, f"O({printer.power(name, end)})"])

    def _repr_(self) -> str:
        return self._printed(self.parent().printer)

    def _latex_(self) -> str:
        return self._printed(self.parent().latex_printer)

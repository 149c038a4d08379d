r"""
The module of a linear system without fractions

For constant coefficients, the operators that are polynomials in ``D`` and the delays commute. Over them a
module can be torsion-free without being free. It is free exactly when the system has a flat output that
needs neither a prediction nor a series.
"""

from __future__ import annotations

from sage.categories.category import Category
from sage.categories.modules import Modules
from sage.rings.ideal import Ideal_generic
from sage.rings.infinity import PlusInfinity
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ
from sage.structure.parent import Parent

from ..coefficients.quotient import common_frame
from ..core.threads import serial
from ..core.time_limits import Deadline
from ..errors import InputError, InputTypeError, NotFlatError
from ..operators import groebner
from ..operators.groebner import GroebnerBasis
from ..operators.matrix import OperatorMatrix
from ..operators.presentation import (
    Presentation,
    has_constant_coefficients,
    is_polynomial,
    without_denominators,
)
from ..operators.skew import quotients
from .flat_output import LinearFlatOutput
from .module import SystemModule
from .scaling import constant_content
from .signals import System
from .time_limit import TIMEOUT
from .without_pi import has_no_fractions, searched


def _deadline(timeout: float | None) -> Deadline:
    return Deadline(timeout, "the work on Groebner bases")


@serial
class PolynomialModule(SystemModule):
    r"""
    The module of a system over the polynomials in ``D`` and the delays, from ``module(fractions=False)``.

    Its base ring is one of Sage's polynomial rings, and the system's own operators act too. An equation that
    holds an advance is first delayed until it holds none. Verdicts are for generic parameters, and each
    method raises ``UndecidedError`` after its ``timeout``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: N = models.wind_tunnel().module(fractions=False)
        sage: N.is_torsion_free(), N.is_projective(), N.is_free()
        (True, False, False)
        sage: N.base_ring().gens(), N.base_ring().base_ring().gens()
        ((D, delta), (a, k, omega, zeta))
    """

    _has_fractions = False

    def __init__(self, system: System) -> None:
        F = system._matrix
        if not has_constant_coefficients(F):
            varying = next(x for x in F.list() if not has_constant_coefficients(F.base_ring().matrix([[x]])))
            raise InputError(
                f"a module without fractions needs constant coefficients, but {varying} depends on "
                f"{F.base_ring().time()}: use module()"
            )
        super().__init__(system)
        self._relations = without_denominators(F)
        self._equations: Presentation | None = None
        self._groebner_basis: GroebnerBasis | None = None

    def _base_and_category(self) -> tuple[Parent, Category]:
        names, values = self._ring.variable_names(), quotients(list(self._relations.scalars()))
        atoms = [
            a for a in common_frame(values).atoms if a.kind != "delay" and any(a in x.atoms() for x in values)
        ]
        if any(a.kind != "symbol" or a.name in names or not a.name[0].isalpha() for a in atoms):
            constants = self._ring.coefficient_field()
        else:
            constants = PolynomialRing(ZZ, sorted(a.name for a in atoms)).fraction_field() if atoms else QQ
        base = PolynomialRing(constants, len(names), names)
        return base, Modules(base)

    def _row(self, x: object) -> OperatorMatrix:
        row = super()._row(x)
        if not (has_constant_coefficients(row) and is_polynomial(row)):
            raise InputTypeError(
                f"{self.element_class(self, row)} is not in a module without fractions, which has only "
                "constant coefficients and no inverse of a delay"
            )
        return row

    def _remainder(self, row: OperatorMatrix, timeout: float | None) -> OperatorMatrix:
        deadline, width = _deadline(timeout), self.ngens()
        if self._groebner_basis is None:
            self._groebner_basis = GroebnerBasis(self._ring.scalars, self._relations.lines(), width, deadline)
        return row.from_lines("row", [self._groebner_basis.remainder(row.lines()[0], deadline)], width)

    def _presentation(self, deadline: Deadline) -> Presentation:
        if self._equations is None:
            self._equations = Presentation(self._relations, deadline)
        return self._equations

    def _annihilator(self, row: OperatorMatrix, timeout: float | None) -> Ideal_generic:
        scalars, deadline = self._ring.scalars, _deadline(timeout)
        lines = groebner.syzygies(scalars, row.stack(self._relations).lines(), self.ngens(), deadline)
        found = GroebnerBasis(scalars, [line[:1] for line in lines], 1, deadline).lines()
        return self.base_ring().ideal(
            [self._ring.wrap(x)._polynomial_(self.base_ring()) for (x,) in found] or [0]
        )

    def is_torsion_free(self, timeout: float | None = TIMEOUT) -> bool:
        r"""
        Return whether no element but zero obeys an equation of its own.

        That equation may hold delays alone, which the module with fractions does not see.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), [1])
            sage: S = LinearSystem([[(1 - delta)*D]], [[1 - delta]])
            sage: S.module().is_torsion_free(), S.module(fractions=False).is_torsion_free()
            (True, False)
            sage: S.module(fractions=False).torsion_submodule().gens()
            (D*x1 - u1,)
        """
        if not self._ring.delays():
            return super().is_torsion_free(timeout)
        return self._presentation(deadline := _deadline(timeout)).is_torsion_free(deadline)

    def is_projective(self, timeout: float | None = TIMEOUT) -> bool:
        r"""
        Return whether the equations keep their rank for all complex values of ``D`` and of the delays.

        Then the module is also free, by the theorem of Quillen and Suslin.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: O.<D, delta> = OperatorRing(var("t"), [1])
            sage: N = LinearSystem([[1 + delta*D]], [[delta^2]]).module(fractions=False)
            sage: N.is_projective(), N.basis()
            (True, [D^2*x1 + (-delta*D + 1)*u1])
        """
        if not self._ring.delays():  # then the ring is the one with fractions, whose methods are far faster
            return super().is_torsion_free(timeout)
        return self._presentation(deadline := _deadline(timeout)).is_projective(deadline)

    def pi_ideal(self, timeout: float | None = TIMEOUT) -> Ideal_generic:
        r"""
        Return the ideal of all polynomials `\pi` in the delays whose inverse makes this module free.

        The system is `\pi`-flat for each of them but zero. The ideal holds 1 if the module is free, and is
        zero if the system is not flat. As `\pi` and its powers serve alike, it is a radical ideal.

        EXAMPLES:

        A prediction at either end of the string is enough::

            sage: from sage_flatness import *
            sage: S = models.vibrating_string(eta1=1, eta2=2)
            sage: ideal = S.module(fractions=False).pi_ideal(); ideal
            Ideal (delta2, delta1) of Multivariate Polynomial Ring in delta1, delta2 over Rational Field
            sage: S.flat_output().pi() in ideal
            True
        """
        constants, delays = self.base_ring().base_ring(), self._ring.variable_names()[1:]
        if not delays:
            return self.base_ring().ideal(int(self.is_free(timeout)))
        column = self._presentation(deadline := _deadline(timeout)).pi_generators(deadline)
        # Sage's ideals in several variables, unlike its principal ones, convert what they are asked about.
        ring = PolynomialRing(constants, len(delays), delays)
        return ring.ideal([x._polynomial_(ring) for x in column.list()] or [0])

    def _torsion_rows(self, timeout: float | None) -> list[OperatorMatrix]:
        if not self._ring.delays():
            return super()._torsion_rows(timeout)
        if (equations := self._presentation(deadline := _deadline(timeout))).is_torsion_free(deadline):
            return []
        rows = [x.row() for x in self._elements(equations.torsion(deadline))]
        return [
            row / self._ring.coefficient_field()(constant_content(self._ring.scalars, *row.lines()))
            for row in rows
        ]

    def _torsion_dimension(self, timeout: float | None) -> int | PlusInfinity:
        if not self._ring.delays():
            return super()._torsion_dimension(timeout)
        equations = self._presentation(deadline := _deadline(timeout))
        return 0 if equations.is_torsion_free(deadline) else equations.torsion_dimension(deadline)

    def _find_output(self, timeout: float | None) -> LinearFlatOutput:
        deadline = _deadline(timeout)
        if not self.is_free(timeout):
            self._system.flat_output(timeout=timeout)  # if it is not flat at all, this tells why
            valid = ", ".join(map(str, self.pi_ideal(timeout).gens()))
            raise NotFlatError(
                f"the module is not free without fractions: that needs a pi from the ideal ({valid})"
            )
        found = super()._find_output(timeout)
        return found if has_no_fractions(found) else searched(self._system, self._relations, deadline)

    def is_basis(self, elements: object, timeout: float | None = TIMEOUT) -> bool:
        r"""
        Return whether a list of elements is a basis, and so a flat output with `\pi = 1`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = models.wind_tunnel(); mach = S.states()[0]
            sage: S.module().is_basis([mach]), S.module(fractions=False).is_basis([mach])
            (True, False)
        """
        rows, deadline = self._rows(elements), _deadline(timeout)
        lines = rows.stack(self._relations).lines()
        return rows.nrows() == self.rank(timeout) and (
            GroebnerBasis(self._ring.scalars, lines, self.ngens(), deadline).is_everything()
        )

r"""
Levine's procedure, step by step

A system is flat exactly if its variational system has a flat output `\omega`, and there are a matrix `\mu`
of operators of degree 1 and a unimodular matrix `M` with

.. MATH::

    d\omega = \mu\omega, \qquad \mathfrak{d}\mu = \mu\mu, \qquad \mathfrak{d}M = -M\mu.

Then `M\omega = dy` for a flat output `y`. No bound is known on the degrees of `\mu` and `M` in `d/dt`, so
an ansatz without a solution proves nothing, and raises :class:`~sage_flatness.UndecidedError`.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product

from sage.misc.latex import latex
from sage.rings.integer_ring import ZZ
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ...coefficients.quotient import Atom
from ...core.arrays import as_list, as_vector, is_array
from ...core.builds import cached_property
from ...core.sizes import Limit
from ...core.threads import serial
from ...errors import InputError, InputTypeError, NotFlatError
from ...forms.jets import JetSpace
from ...forms.matrix import FormMatrix, FormVector
from ...operators.results import PivotRule
from ...storage import Immutable, Stored, stored_as
from ..model import System
from . import steps
from .variational import Variational

_ANSATZ_DEGREE = Limit("the degree of an ansatz in d/dt", 100)


def _pattern(entries: object, degree: object, size: int) -> steps.Pattern:
    pairs = (
        entries.items()
        if isinstance(entries, Mapping)
        else ((at, degree) for at in as_list(entries, "entries"))
    )
    pattern = {}
    for at, top in pairs:
        if (place := tuple(as_vector(at, "a position"))) not in product(range(size), repeat=2):
            raise InputError(f"{at} is not a position in a {size} x {size} matrix")
        if top not in ZZ or ZZ(top) < 0:
            raise InputError(f"the degree in d/dt must be a natural number, not {top}")
        _ANSATZ_DEGREE.check(ZZ(top))
        pattern[int(place[0]), int(place[1])] = int(ZZ(top))
    return pattern


@serial
class LevineProcedure(Immutable, SageObject):
    r"""
    The steps of Levine's procedure for a system; see :meth:`~sage_flatness.NonlinearSystem.levine_procedure`.

    Each step takes the results of the earlier ones, so any of them can be replaced by one's own.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
        sage: L = NonlinearSystem([u1, u2, x1*u2 - x2*u1], [x1, x2, x3], [u1, u2]).levine_procedure()
        sage: omega = L.omega(including=[x1]); omega
        (x1*dx2 - dx3, dx1)
        sage: mu = L.compatible_mu(L.mu(omega), general=False); mu
        [0 -dx2]
        [0    0]
        sage: M = L.M(mu, general=False); M
        [1 x2]
        [0  1]
        sage: L.integrate(M, omega)
        [x1(t)*x2(t) - x3(t), x1(t)]
        sage: L.system().is_flat_output(_)
        True
    """

    def __init__(self, system: System) -> None:
        if not hasattr(system, "levine_procedure"):
            raise InputTypeError(f"expected a NonlinearSystem, not {system}")
        self._system = system

    @cached_property
    def _variational(self) -> Variational:
        return Variational(self._system.model)

    def __reduce__(self) -> Stored:
        return stored_as(LevineProcedure, self._system)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, LevineProcedure) and self._system == other._system

    def __hash__(self) -> int:
        return hash(self._system)

    def _repr_(self) -> str:
        return f"Levine's procedure on the j{repr(self.jet_space())[1:]}"

    def _latex_(self) -> str:
        return rf"{latex(self.tangent_matrix())} {latex(self.differentials())} = 0"

    def _vector(self, omega: object) -> FormVector:
        """Read a vector of 1-forms. Those of the free jet space are restricted to the system."""
        vector = self.jet_space().forms().vector(omega)
        if len(vector) != (m := len(self._system.inputs())):
            raise InputError(f"omega must have {m} entries, one for each input, not {len(vector)}")
        for form in vector:
            form.covector()
        return vector

    def _matrix(self, matrix: object, name: str, degree: int) -> FormMatrix:
        matrix, m = self.jet_space().operators().matrix(matrix), len(self._system.inputs())
        if matrix.dimensions() != (m, m):
            raise InputError(f"{name} must be a {m} x {m} matrix, not a {matrix.shape_text()}")
        for x in matrix.list():
            if x and x.degrees() != [degree]:
                raise InputError(f"the entries of {name} must have degree {degree}, which {x} has not")
        return matrix

    def _coordinates(self, coordinates: object) -> list[Atom] | None:
        return None if coordinates is None else self.jet_space().read_coordinates(coordinates)

    def system(self) -> System:
        """Return the system."""
        return self._system

    def jet_space(self) -> JetSpace:
        """Return the jet space of the system's functions, restricted to its equations."""
        return self._variational.space

    def differentials(self) -> FormVector:
        """Return the vector `dx` of the differentials of the states, and of the inputs if they are named."""
        return self._variational.differentials

    def tangent_matrix(self) -> FormMatrix:
        r"""
        Step 1: return `P(F)`, for the equations solved for their highest derivatives.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: L.tangent_matrix(), L.tangent_matrix() * L.differentials()
            ([D - u    -x], (0))
        """
        return self._variational.matrix()

    def omega(self, including: object = (), pivot: PivotRule = None) -> FormVector:
        r"""
        Step 2: return a flat output of the variational system, the starts of Brunovsky's chains.

        INPUT:

        - ``including`` -- functions whose differentials are to be the last entries
        - ``pivot`` -- a rule for :meth:`~sage_flatness.operators.matrix.OperatorMatrix.column_reduction`,
          to take the flat output from that reduction of `P(F)`

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, x3, u1, u2 = var("x1 x2 x3 u1 u2")
            sage: L = NonlinearSystem([u1, u2, u1*u2], [x1, x2, x3], [u1, u2]).levine_procedure()
            sage: L.omega(including=[x2])
            (u2*dx1 - dx3, dx2)
        """
        space = self.jet_space()
        if not is_array(including):
            raise InputTypeError(f"including must be a list of functions, not {including}")
        functions = list(map(space.chart.read, including := as_vector(including, "including")))
        if (rest := self._variational.complement(functions, pivot)) is not None:
            return space.forms().vector([*rest, *map(space.d, functions)])
        if self._variational.complement() is None:
            raise NotFlatError(
                "the system is not flat: the matrix P(F) of its variational system is not hyper-regular"
            )
        raise InputError(f"no flat output of the variational system holds the differentials of {including}")

    def is_variational_output(self, omega: object) -> bool:
        r"""
        Return whether some 1-forms are a flat output of the variational system.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: d = L.jet_space().d
            sage: L.is_variational_output([u*d(x)]), L.is_variational_output([d(u)])
            (True, False)
        """
        return self._variational.is_flat_output(self._vector(omega))

    def mu_ansatz(
        self, omega: object, degree: int = 0, entries: object = None, coordinates: object = None
    ) -> FormMatrix:
        r"""
        Return a matrix `\mu` whose coefficients are new unknown functions.

        INPUT:

        - ``degree`` -- the highest power of `d/dt`
        - ``entries`` -- the positions ``(i, j)`` that are not zero, or a dictionary with a degree for each.
          By default the closed entries of ``omega`` correct the others; if there is none, all positions.
        - ``coordinates`` -- those of the differentials and of the unknown functions; by default the ones
          that `\mu\omega` can reach

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: L.mu_ansatz([u*L.jet_space().d(x)])
            [mu...(x, u)*dx + mu...(x, u)*du]
        """
        omega = self._vector(omega)
        pattern = _pattern(
            steps.triangular(omega, degree) if entries is None else entries, degree, len(omega)
        )
        return steps.mu_ansatz(omega, pattern, self._coordinates(coordinates))

    def mu(self, omega: object, ansatz: object = None, degree: int = 0) -> FormMatrix:
        r"""
        Step 3: return the `\mu` with `d\omega = \mu\omega` within an ansatz, with their free functions.

        The default ansatz is :meth:`mu_ansatz` of the given ``degree``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: J = L.jet_space(); f = J.function("f", [x, u])
            sage: L.mu([u*J.d(x)], [[f*J.d(u)]])
            [1/u*du]
        """
        omega = self._vector(omega)
        mu = self.mu_ansatz(omega, degree) if ansatz is None else self._matrix(ansatz, "mu", 1)
        return mu.subs(steps.solve_mu(omega, mu))

    def compatible_mu(self, mu: object, general: bool = True) -> FormMatrix:
        r"""
        Step 4: return those among the given `\mu` that satisfy `\mathfrak{d}\mu = \mu\mu`.

        Unless ``general``, or if equations are left that this satisfies, the free functions are set to zero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: J = L.jet_space(); f = J.function("f", [x, u])
            sage: L.compatible_mu([[f*J.d(x) + x*J.d(u)]])
            [(F1(x) + u)*dx + x*du]
        """
        mu = self._matrix(mu, "mu", 1)
        solution = steps.solve_compatibility(mu)
        return mu.subs(solution if general else solution.particular())

    def M_ansatz(
        self, mu: object, entries: object = None, degree: int = 0, coordinates: object = None
    ) -> FormMatrix:
        r"""
        Return the identity matrix with new unknown functions at some positions.

        The arguments are those of :meth:`mu_ansatz`. By default the positions and their degrees are those
        that products of entries of ``mu`` reach.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: L.M_ansatz([[L.jet_space().d(u)/u]])
            [M...(u)]
        """
        mu = self._matrix(mu, "mu", 1)
        pattern = steps.pattern_for(mu) if entries is None else _pattern(entries, degree, mu.nrows())
        return steps.M_ansatz(mu, pattern, self._coordinates(coordinates))

    def M(self, mu: object, ansatz: object = None, general: bool = True) -> FormMatrix:
        r"""
        Step 5: return the `M` with `\mathfrak{d}M = -M\mu` within an ansatz, by default :meth:`M_ansatz`.

        The free functions of ``mu`` are unknowns too. Unless ``general``, the result is one unimodular
        matrix, with 0 or 1 for each free function.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: mu = [[L.jet_space().d(u)/u]]
            sage: L.M(mu), L.M(mu, general=False)
            ([C.../u], [1/u])
        """
        mu = self._matrix(mu, "mu", 1)
        M = self.M_ansatz(mu) if ansatz is None else self._matrix(ansatz, "M", 0)
        solution = steps.solve_M(mu, M)
        return M.subs(solution) if general else steps.unimodular(M, solution)

    def is_unimodular(self, M: object) -> bool:
        r"""
        Step 6: return whether `M` has an inverse, for generic values of its free functions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: L.is_unimodular([[1/u]]), L.is_unimodular([[L.jet_space().operators().gen()]])
            (True, False)
        """
        return self._matrix(M, "M", 0).is_unimodular()

    def integrate(self, M: object, omega: object) -> list[Expression]:
        r"""
        Step 7: return the `y` with `dy = M\omega`, as expressions.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: L.integrate([[1/u]], [u*L.jet_space().d(x)])
            [x(t)]
        """
        M, omega = self._matrix(M, "M", 0), self._vector(omega)
        if not M.is_unimodular():
            raise InputError("M is not unimodular, so M*omega is no flat output of the variational system")
        return (M * omega).integrate()

    def flat_output(self, M: object, omega: object) -> SageObject:
        r"""
        Return the result of :meth:`integrate` as a verified flat output of the system.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x, u = var("x u"); L = NonlinearSystem([x*u], [x], [u]).levine_procedure()
            sage: L.flat_output([[1/u]], [u*L.jet_space().d(x)]).inputs()
            [diff(y1(t), t)/y1(t)]
        """
        return self._system.flat_output(self.integrate(M, omega))

"""The flat output of an ARMA system."""

from sage.misc.latex import latex
from sage.structure.element import Expression, Matrix
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..core.latex import aligned
from ..core.threads import serial
from ..rational.statespace import column_degrees
from ..storage import Immutable, Stored, stored_as
from .equations import SignalEquations, Term, row_terms, signal
from .formulas import ARMAFormulas
from .parametrisation import coefficients, determinant, is_shift, parametrisation
from .signals import read_vector
from .solution import ARMASolution
from .steering import steered


def _terms(M: Matrix, letter: str, row: int) -> list[Term]:
    return row_terms(dict(enumerate(coefficients(M))), letter, row)


@serial
class ARMAFlatOutput(Immutable, SageObject):
    r"""
    A free signal `z = P(\sigma) (y, u)` that gives all solutions as `y = Q(\sigma) z` and `u = R(\sigma) z`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: S = ARMASystem([[x^2 - x]], [[x + 1]]); F = S.flat_output(); F
        Flat output
          z1(k) == -1/2*y1(k + 1) + y1(k) + 1/2*u1(k)
        sage: F.definitions()
        [y1(k) == z1(k + 1) + z1(k), u1(k) == z1(k + 2) - z1(k + 1)]
        sage: F.P(), F.Q(), F.R()
        ([-1/2*x + 1        1/2], [x + 1], [x^2 - x])
        sage: F.outputs(), F.orders(), F.assumptions(), F.verify()
        ([z1(k)], [2], [], True)
        sage: F.expressions()[0].subs(k=0), F.states(), F.inputs()
        (1/2*u1(0) - 1/2*y1(1) + y1(0), [z1(k + 1) + z1(k)], [z1(k + 2) - z1(k + 1)])
        sage: F.system() is S, F.method()
        (True, 'a coprime fraction')
    """

    def __init__(self, system: ARMAFormulas) -> None:
        self._system, self._flat = system, parametrisation(system._model)

    def __reduce__(self) -> Stored:
        return stored_as(ARMAFlatOutput, self._system)

    def _equations(self) -> SignalEquations:
        P, r = self.P(), self._flat.model.r
        rows = [
            ([(1, "z", i + 1, 0)], _terms(P[:, :r], "y", i) + _terms(P[:, r:], "u", i))
            for i in range(P.nrows())
        ]
        return SignalEquations(rows, self._system._origin("k"))

    def _repr_(self) -> str:
        lines = repr(self._equations()).splitlines() if self.orders() else ["with no component"]
        return "\n  ".join(["Flat output", *lines])

    def _latex_(self) -> str:
        return aligned(zip(map(latex, self.outputs()), map(latex, self.expressions())))

    def system(self) -> ARMAFormulas:
        """Return the system."""
        return self._system

    def method(self) -> str:
        """Return how this output was found."""
        return "a coprime fraction"

    def P(self) -> Matrix:
        """Return the polynomial matrix that gives the flat output from the outputs and then the inputs."""
        return self._flat.left_inverse.__copy__()

    def Q(self) -> Matrix:
        """Return the polynomial matrix that gives the outputs from the flat output."""
        return self._flat.N[: self._flat.model.r]

    def R(self) -> Matrix:
        """Return the polynomial matrix that gives the inputs from the flat output."""
        return self._flat.N[self._flat.model.r :]

    def orders(self) -> list[int]:
        """Return the highest shift of each component that the outputs and inputs need."""
        return list(map(int, column_degrees(self._flat.N)))

    def outputs(self) -> list[Expression]:
        """Return the functions that stand for the flat output in the formulas."""
        return [signal("z", i + 1, SR.symbol(self._system._origin("k"))) for i in range(self._flat.model.m)]

    def expressions(self) -> list[Expression]:
        """Return the flat output as expressions in the signals of the system."""
        return [equation.rhs() for equation in self._equations()]

    def definitions(self) -> list[Expression]:
        """Return equations that give each output and input of the system from the flat output."""
        parts = ("y", self.Q()), ("u", self.R())
        rows = [([(1, name, i + 1, 0)], _terms(M, "z", i)) for name, M in parts for i in range(M.nrows())]
        return list(SignalEquations(rows, self._system._origin("k")))

    def states(self) -> list[Expression]:
        """Return the signals `y` of the system in terms of the flat output."""
        return [equation.rhs() for equation in self.definitions()[: self._flat.model.r]]

    def inputs(self) -> list[Expression]:
        """Return the inputs in terms of the flat output."""
        return [equation.rhs() for equation in self.definitions()[self._flat.model.r :]]

    def assumptions(self) -> list[Expression]:
        """Return the expressions in the parameters that must not vanish."""
        model = self._flat.model
        (A, B), domain = model.polynomials, model.domain
        scale = determinant(model, self.R()).lc() / determinant(model, A).lc()
        entries = [x for M in (A, B, self._flat.N, self.P()) for x in M.list()]
        return domain.assumptions(list(map(domain.rational, [*entries, scale])))

    def verify(self) -> bool:
        r"""
        Check, exactly, that `A Q = B R`, that `P` inverts `(Q, R)`, and that no solution is left out.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2, 1], [0, 1]], [[0], [x]]).flat_output().verify()
            True
        """
        model = self._flat.model
        (A, B), Q, R = model.polynomials, self.Q(), self.R()
        quotient, rest = determinant(model, A).quo_rem(determinant(model, R))
        return A * Q == B * R and self.P() * Q.stack(R) == 1 and not rest and is_shift(quotient)

    def transition(self, z0: object, z1: object, N: int) -> ARMASolution:
        r"""
        Return the solution on which the flat output goes from rest at ``z0`` to rest at ``z1`` in `N` steps.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: move = ARMASystem([[x - 2]], [[1]]).flat_output().transition([0], [6], 3)
            sage: list(move), move.inputs()
            ([(0), (2), (4), (6)], [(2), (0), (-2), (-6)])
        """
        ends = [[read_vector(z, self._flat.model.m, name)] for z, name in ((z0, "z0"), (z1, "z1"))]
        return steered(self._system, ends, N, of_flat_output=True)

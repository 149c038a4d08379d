"""An ARMA system, and its three boundary value problems."""

import numpy as np
from sage.matrix.special import identity_matrix
from sage.misc.latex import latex
from sage.structure.element import Expression, Matrix

from ..core.arrays import as_rows
from ..core.messages import warn
from ..core.names import fresh_name
from ..core.threads import serial
from ..errors import InputError
from ..interop.control_systems import is_system, read_system
from ..rational import elimination
from ..rational.arithmetic import common_time, sampling_time
from ..rational.domain import Table, read_matrices
from ..rational.errors import check_algorithm
from ..rational.matrix import RationalMatrix
from ..rational.scalars import ingredients
from ..storage import Stored
from .admissible import AdmissibleSet
from .flatness import ARMAFlatness
from .linear_forms import Model
from .signals import TOLERANCE, pose, read_boundary
from .solution import ARMASolution
from .window import Window, horizon


def _table(M: object, name: str) -> Table:
    return as_rows(M.matrix() if isinstance(M, RationalMatrix) else M, name)


def _period(M: object) -> float | None:
    return M._dt if isinstance(M, RationalMatrix) and (M._dt or 0) > 0 else None


def _tables(A: object, B: object) -> list[Table]:
    rows, n = left = _table(A, "A")
    if len(rows) != n or not n:
        raise InputError(f"A must be square and not empty, but is {len(rows)} x {n}")
    rows, m = right = _table([[]] * n if B is None else B, "B")
    if len(rows) != n:
        raise InputError(f"B must have as many rows as A, which is {n}, but is {len(rows)} x {m}")
    return [left, right]


@serial
class ARMASystem(ARMAFlatness):
    r"""
    The discrete-time system `A(\sigma) y(k) = B(\sigma) u(k)`, where `\sigma y(k) = y(k + 1)`.

    INPUT:

    - ``A`` -- a square polynomial matrix of degree `q` whose determinant is not zero; its leading and
      trailing coefficients may be singular
    - ``B`` -- a polynomial matrix with as many rows; leave it out if there is no input
    - ``variable`` -- the symbol for `\sigma`, chosen as for a
      :class:`~sage_flatness.rational.matrix.RationalMatrix`
    - ``dt`` -- the sampling time, if it is known, which :meth:`transfer_matrix` hands on

    An input ``u`` is a function of the time that returns a vector, a list of expressions in ``k``, or
    samples: a list, an array or a table with a row for each time from ``start`` on, or a dictionary. ``None``
    stands for unknown inputs ``u1(k)``, ``u2(k)``, ... Boundary values are `q` vectors in the order of time.

    If any value is floating and nothing is symbolic, the solution is computed in floating point.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: k, z = var("k z")
        sage: S = ARMASystem([[z - 1/2, 0, 0], [0, -1, z], [0, 0, -1]], [[1], [0], [-1]])
        sage: S.forward([k], [(0, 1, 0)], 3)
        y(0) = (0, 1, 0)
        y(1) = (0, 2, 1)
        y(2) = (1, 3, 2)
        y(3) = (5/2, 4, 3)

    Not all initial values have a solution::

        sage: S.forward([k], [(0, 0, 0)], 3)
        Traceback (most recent call last):
        ...
        InadmissibleError: the initial values violate y2(0) == u1(1): the left side is 0 and
        the right side is 1; admissible_initial() gives the values that fit
    """

    def __init__(self, A: object, B: object = None, variable: object = None, dt: object = None) -> None:
        self._dt = common_time(True, _period(A), _period(B)) if dt is None else sampling_time(dt)
        if not self._dt or self._dt < 0:
            raise InputError(f"an ARMA system is in discrete time, so dt must be positive, not {dt}")
        domain, (left, right) = read_matrices(_tables(A, B), variable)
        if fraction := next(
            (x for x in left.list() + right.list() if domain.degree(x.denominator()) > 0), None
        ):
            raise InputError(
                f"A and B must be polynomial in {domain.variable}, but hold {fraction}; "
                "multiply that equation by its denominator"
            )
        self._matrices = left, right
        self._coefficients = Model(domain, domain.split(left)[0], domain.split(right)[0])
        elimination.require_regular(domain, elimination.clear_rows(domain, left)[0], "A is not regular")

    @classmethod
    def from_state_space(
        cls, A: object, B: object = None, E: object = None, dt: object = None
    ) -> "ARMASystem":
        r"""
        Return the system `E x(k + 1) = A x(k) + B u(k)`, whose outputs are the states.

        `E` may be singular, and is the identity by default.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem.from_state_space([[0.5, 1], [0, 1]], [[0], [1]], E=[[1, 0], [0, 0]]).A()
            [z - 1/2      -1]
            [      0      -1]
        """
        tables = _tables(A, B)
        n = tables[0][1]
        rows, width = mass = _table(identity_matrix(n) if E is None else E, "E")
        if (len(rows), width) != (n, n):
            raise InputError(f"E must be {n} x {n} like A, but is {len(rows)} x {width}")
        names, _ = ingredients(x for rows, _ in [*tables, mass] for row in rows for x in row)
        domain, (state, gain, inertia) = read_matrices([*tables, mass], fresh_name("z", names))
        return cls(domain.field.gen(0) * inertia - state, gain, domain.variable, dt)

    @classmethod
    def from_control(cls, system: object) -> "ARMASystem":
        r"""
        Return the equations of a discrete-time model of python-control, SciPy or SymPy, with its period.

        A transfer function goes to :meth:`from_transfer_matrix`. Of a state-space model, the signals `y` are
        the states and then the outputs `C x + D u`, unless those are just the states.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: import control  # optional - control
            sage: S = ARMASystem.from_control(control.ss(0.5r, 1r, 3r, 0r, dt=0.1r))  # optional - control
            sage: S.dt(), S.point_to_point([0, 0], [1, 3], 1).inputs()  # optional - control
            (0.1, [(1), (1/2)])
        """
        if not (found := read_system(system)).matrices or found.dt == 0:
            return cls.from_transfer_matrix(system)
        A, B, C, D = found.matrices
        if not (np.array_equal(C, np.eye(len(A))) and not D.any()):
            A, B = np.block([[A, np.zeros(C.T.shape)], [C, -np.eye(len(C))]]), np.vstack([B, D])
        states = np.arange(len(A)) < C.shape[1]
        return cls.from_state_space(A, B, np.diag(states.astype(int)), found.dt)

    @classmethod
    def from_transfer_matrix(cls, G: object, variable: object = None) -> "ARMASystem":
        r"""
        Return the system with `A^{-1} B = G` and `A`, `B` left coprime.

        ``G`` is a rational matrix or a discrete-time system of python-control, SciPy or SymPy.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: z = var("z")
            sage: ARMASystem.from_transfer_matrix([[1/(1 - 0.5/z)]]).forward_recurrence()
            y1(k) == 1/2*y1(k - 1) + u1(k)
        """
        transfer = RationalMatrix(G, variable)
        if transfer._dt == 0:
            if is_system(G):
                raise InputError("the system is in continuous time: sample it first")
            warn("the matrix is in continuous time, but its variable is read as a shift")
        B, A = transfer.left_coprime_fraction()
        return cls(A, B, transfer.variable(), _period(transfer))

    def __reduce__(self) -> Stored:
        return ARMASystem, (*self._matrices, self._coefficients.domain.variable, self._dt)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ARMASystem) and self._rational() == other._rational()

    def __hash__(self) -> int:
        return hash(self._rational())

    def _rational(self) -> tuple[RationalMatrix, ...]:
        return tuple(RationalMatrix._of(self._model.domain, M, None, self._dt) for M in self._matrices)

    def _repr_(self) -> str:
        z = self._model.domain.variable
        if not self.ninputs():
            return f"ARMA system A({z}) y = 0\nA =\n{self.A()}"
        return f"ARMA system A({z}) y = B({z}) u\nA =\n{self.A()}\nB =\n{self.B()}"

    def _latex_(self) -> str:
        return rf"{latex(self.A())} y(k) = " + (rf"{latex(self.B())} u(k)" if self.ninputs() else "0")

    def A(self) -> Matrix:
        r"""
        Return the polynomial matrix that acts on the outputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 0.1]], [[x]]).A()
            [x - 1/10]
        """
        return self._model.polynomials[0].__copy__()

    def B(self) -> Matrix:
        r"""
        Return the polynomial matrix that acts on the inputs.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 0.1]], [[x]]).B()
            [x]
        """
        return self._model.polynomials[1].__copy__()

    def dt(self) -> float | bool:
        r"""
        Return the sampling time, or ``True`` if it is not known.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x]], [[1]], dt=0.25).dt(), ARMASystem([[x]], [[1]]).dt()
            (0.25, True)
        """
        return self._dt or True

    def degree(self) -> int:
        r"""
        Return `q`, the degree of `A` and the number of vectors at each boundary.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x^2, 1], [0, 1]]).degree()
            2
        """
        return self._model.q

    def noutputs(self) -> int:
        r"""
        Return the length of `y(k)`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x]], [[1, 2]]).noutputs()
            1
        """
        return self._model.r

    def ninputs(self) -> int:
        r"""
        Return the length of `u(k)`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x]], [[1, 2]]).ninputs()
            2
        """
        return self._model.m

    def transfer_matrix(self) -> RationalMatrix:
        r"""
        Return `A^{-1} B`. It is in discrete time, and proper if the system is causal.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]], [[1]]).transfer_matrix()
            [1/(x - 2)]
        """
        A, B = self._rational()
        return A.inverse() * B

    def assumptions(self) -> list[Expression]:
        r"""
        Return the expressions in the parameters that the fundamental sequences take to be nonzero.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: a, b, z = var("a b z")
            sage: ARMASystem([[a*z - b + 1]]).assumptions()
            [a, b - 1]
        """
        domain = self._model.domain
        rows, denominators = elimination.clear_rows(domain, self._matrices[0])
        terms = domain.nested(elimination.polynomial_determinant(domain, rows)).coefficients()
        divisors = [domain.rational(terms[0]), domain.rational(terms[-1]), *denominators]
        return domain.assumptions([~domain.field(x) for x in divisors] + self._matrices[1].list())

    def forward(
        self,
        u: object,
        initial: object,
        N: int,
        algorithm: str | None = None,
        *,
        start: int = 0,
        tolerance: float = TOLERANCE,
    ) -> ARMASolution:
        r"""
        Return `y(0), \dots, y(N)` of the solution that starts from ``initial`` and goes on for ever.

        INPUT:

        - ``u`` -- the input; a system that is not causal needs it beyond `N`
        - ``initial`` -- the vectors `y(0), \dots, y(q - 1)`
        - ``algorithm`` -- ``"recursive"`` (default) or ``"closed"``: the form used for exact values
        - ``start`` -- the time of the first sample of ``u``
        - ``tolerance`` -- the relative error allowed in the conditions on floating values

        EXAMPLES::

            sage: from sage_flatness import *
            sage: a, c, z = var("a c z")
            sage: ARMASystem([[z - a]], [[1]]).forward([1], [c], 2)[2]
            (a^2*c + a + 1)
            sage: ARMASystem([[z - 1/2]], [[1]]).forward([1.0, 0.0], [0], 2)[2]
            (0.5)
        """
        check_algorithm(algorithm, ("recursive", "closed"))
        N, values = horizon(self._model, N, 1), read_boundary(self._model, initial, "initial")
        problem = pose(Window(self._model, 0, None), values, u, start, N, tolerance)
        return ARMASolution(self, *problem.solve(N, algorithm == "closed", backward=False))

    def backward(
        self,
        u: object,
        final: object,
        N: int,
        algorithm: str | None = None,
        *,
        start: int = 0,
        tolerance: float = TOLERANCE,
    ) -> ARMASolution:
        r"""
        Return `y(0), \dots, y(N)` of the solution that ends in ``final`` and has always been running.

        ``final`` holds `y(N - q + 1), \dots, y(N)`. If `A(0)` is singular, the input may be needed before
        time 0. The other arguments are those of :meth:`forward`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]], [[1]]).backward([1], [7], 3).matrix().list()
            [0, 1, 3, 7]
        """
        check_algorithm(algorithm, ("recursive", "closed"))
        N, values = horizon(self._model, N, 1), read_boundary(self._model, final, "final")
        problem = pose(Window(self._model, None, N), values, u, start, N, tolerance)
        return ARMASolution(self, *problem.solve(N, algorithm == "closed", backward=True))

    def symmetric(
        self,
        u: object,
        initial: object,
        final: object,
        N: int,
        algorithm: str | None = None,
        *,
        start: int = 0,
        tolerance: float = TOLERANCE,
    ) -> ARMASolution:
        r"""
        Return the solution between given initial and final values, from the equations between them alone.

        For exact values, ``algorithm`` is ``"forward"`` (default) or ``"backward"`` for the
        forward-symmetric or backward-symmetric form, or ``"closed"``. Floating values are solved as one
        banded system, which stays accurate when modes both grow and decay. The other arguments are those
        of :meth:`forward` and :meth:`backward`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = ARMASystem([[x^2 - 5/2*x + 1]])
            sage: initial, final = S.admissible_boundary(0, 5000).nearest([2.0, 1.0], [1.0, 2.0])
            sage: y = S.symmetric(0, initial, final, 5000)
            sage: y[3], y[4997]     # abs tol 1e-12
            ((0.25), (0.25))
        """
        check_algorithm(algorithm, ("forward", "backward", "closed"))
        N = horizon(self._model, N, 2)
        values = read_boundary(self._model, initial, "initial") + read_boundary(self._model, final, "final")
        problem = pose(Window(self._model, 0, N), values, u, start, N, tolerance)
        return ARMASolution(self, *problem.solve(N, algorithm == "closed", algorithm == "backward"))

    def admissible_initial(self, u: object = None, *, start: int = 0) -> AdmissibleSet:
        r"""
        Return the initial values from which :meth:`forward` has a solution with the input ``u``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2, 1], [0, 1]], [[0], [x]]).admissible_initial()
            y(0) = (c1, u1(1))
        """
        return AdmissibleSet(self, 0, None, u, start)

    def admissible_final(self, u: object, N: int, *, start: int = 0) -> AdmissibleSet:
        r"""
        Return the final values from which :meth:`backward` has a solution with the input ``u``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2, 1], [0, x]], [[0], [1]]).admissible_final(None, 7)
            y(7) = (c1, u1(6))
        """
        return AdmissibleSet(self, None, horizon(self._model, N, 1), u, start)

    def admissible_boundary(self, u: object, N: int, *, start: int = 0) -> AdmissibleSet:
        r"""
        Return the initial and final values for which :meth:`symmetric` has a solution with the input ``u``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]], [[1]]).admissible_boundary([1], 3)
            y(0) = (c1)
            y(3) = (8*c1 + 7)
        """
        return AdmissibleSet(self, 0, horizon(self._model, N, 2), u, start)

"""Realizations, matrix fractions and column reductions. Each unpacks into its matrices."""

from collections.abc import Iterator

from sage.misc.latex import latex
from sage.structure.element import Matrix
from sage.structure.sage_object import SageObject

from ..storage import Stored


class _Matrices(SageObject):
    """A few named, immutable Sage matrices."""

    _title: str
    _names: tuple[str, ...]

    def __init__(self, *matrices: Matrix) -> None:
        self._matrices = tuple(M.__copy__() for M in matrices)
        for M in self._matrices:
            M.set_immutable()

    def __reduce__(self) -> Stored:
        return type(self), self._matrices

    def __iter__(self) -> Iterator[Matrix]:
        return iter(self._matrices)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._matrices == other._matrices

    def __hash__(self) -> int:
        return hash(self._matrices)

    def _repr_(self) -> str:
        return "\n".join([self._title, *(f"{name} =\n{M}" for name, M in zip(self._names, self))])

    def _latex_(self) -> str:
        return r",\quad ".join(f"{name} = {latex(M)}" for name, M in zip(self._names, self))


class Realization(_Matrices):
    r"""
    Matrices with `G = C (s - A)^{-1} B + D`, where `A` is as small as possible.

    `D` is constant if `G` is proper, and the polynomial part of `G` otherwise.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s = polygen(QQ, "s")
        sage: A, B, C, D = RationalMatrix([[s^2/(s - 2)]]).realization()
        sage: C * (s - A)^-1 * B + D
        [s^2/(s - 2)]
    """

    _title = "Minimal realization"
    _names = ("A", "B", "C", "D")

    def A(self) -> Matrix:
        r"""
        Return the state matrix.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[3/(x - 2)]]).realization().A()
            [2]
        """
        return self._matrices[0]

    def B(self) -> Matrix:
        r"""
        Return the input matrix.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[3/(x - 2)]]).realization().B()
            [1]
        """
        return self._matrices[1]

    def C(self) -> Matrix:
        r"""
        Return the output matrix.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[3/(x - 2)]]).realization().C()
            [3]
        """
        return self._matrices[2]

    def D(self) -> Matrix:
        r"""
        Return the feedthrough matrix.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[5*x/(x - 2)]]).realization().D()
            [5]
        """
        return self._matrices[3]

    def order(self) -> int:
        r"""
        Return the number of states, which is the number of finite poles.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1/x], [1/x, 1/x]]).realization().order()
            1
        """
        return self.A().nrows()


class MatrixFraction(_Matrices):
    r"""
    Coprime polynomial matrices `N` and `D`, with `G = N D^{-1}` or `G = D^{-1} N`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: N, D = RationalMatrix([[1/x, 1/x^2]]).left_coprime_fraction()
        sage: D^-1 * N
        [  1/x 1/x^2]
    """

    _title = "Coprime matrix fraction"
    _names = ("N", "D")

    def numerator(self) -> Matrix:
        r"""
        Return `N`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1/x^2]]).left_coprime_fraction().numerator()
            [x 1]
        """
        return self._matrices[0]

    def denominator(self) -> Matrix:
        r"""
        Return `D`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1/x, 1/x^2]]).left_coprime_fraction().denominator()
            [x^2]
        """
        return self._matrices[1]


class ColumnReduction(_Matrices):
    r"""
    A unimodular matrix `U` and the product `R = G U`, whose numerator is column reduced.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: R, U = RationalMatrix([[1, x], [0, 1]]).column_reduction()
        sage: R.is_one()
        True
    """

    _title = "Column reduction"
    _names = ("R", "U")

    def matrix(self) -> Matrix:
        r"""
        Return `R`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[x, x^2 + 1]]).column_reduction().matrix()
            [0 1]
        """
        return self._matrices[0]

    def transformation(self) -> Matrix:
        r"""
        Return `U`.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: RationalMatrix([[1, x], [0, 1]]).column_reduction().transformation()
            [ 1 -x]
            [ 0  1]
        """
        return self._matrices[1]

"""The errors of rational matrices and ARMA systems."""

from sage.structure.element import Vector

from ..core.names import suggestion
from ..core.positions import PositionError as PositionError
from ..errors import InputError, NotInvertibleError


class SingularMatrixError(NotInvertibleError):
    r"""
    A square rational matrix has no inverse.

    The attribute ``rank`` is its rank, and ``kernel_vector`` is a polynomial vector that it sends to zero.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: s = polygen(QQ, "s")
        sage: try:
        ....:     RationalMatrix([[1, s], [1/s, 1]]).inverse()
        ....: except SingularMatrixError as error:
        ....:     print(error.rank, error.kernel_vector)
        1 (-s, 1)
    """

    def __init__(self, message: str, rank: int | None = None, kernel_vector: Vector | None = None) -> None:
        super().__init__(message)
        self.rank = rank
        self.kernel_vector = kernel_vector


def check_algorithm(algorithm: object, choices: tuple[str, ...]) -> None:
    if algorithm is not None and not (isinstance(algorithm, str) and algorithm in choices):
        nearest = suggestion(str(algorithm), choices)
        raise InputError(f"algorithm must be None or one of {choices}, not {algorithm!r}{nearest}")

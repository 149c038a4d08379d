r"""
The error for a singular rational matrix
"""

from typing import Any

from ..errors import NotInvertibleError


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

    def __init__(self, message: str, rank: int | None = None, kernel_vector: Any = None) -> None:
        super().__init__(message)
        self.rank = rank
        self.kernel_vector = kernel_vector

"""The errors of estimation."""

from collections.abc import Iterable, Sequence

from sage.structure.element import Expression

from ..core.names import listed
from ..errors import InputError


class MissingKeyError(InputError, KeyError):
    """A result has no such unknown."""

    __str__ = Exception.__str__


class NoEquationError(InputError):
    """A signal satisfies no linear ODE, so it can be fitted but has no closed forms."""


class UnidentifiableError(InputError):
    r"""
    The model, or the data, cannot tell some unknowns apart. They are in ``unknowns``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, a, b, k = var("t a b k")
        sage: try:
        ....:     SignalModel(a*b*exp(-k*t), t).fit([0, 1, 2, 3, 4], [16, 8, 4, 2, 1])
        ....: except UnidentifiableError as error:
        ....:     print(error.unknowns)
        (a, b)
    """

    def __init__(self, message: str, unknowns: Iterable[Expression] = ()) -> None:
        super().__init__(message)
        self.unknowns = tuple(unknowns)


def unidentifiable(
    unknowns: Sequence[Expression], reason: str, are_alike: bool = False
) -> UnidentifiableError:
    """Return the error for unknowns that have no effect, or that ``are_alike`` in their effect."""
    verdict = "told apart" if are_alike and len(unknowns) > 1 else "determined"
    return UnidentifiableError(f"{listed(unknowns)} cannot be {verdict}: {reason}", unknowns)

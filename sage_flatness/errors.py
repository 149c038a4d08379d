r"""
Errors

Every error derives from :class:`FlatnessError` and from the built-in class that a Sage user would
catch in its place.
"""


class FlatnessError(Exception):
    r"""
    Base class of every error that the package raises.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(NotFlatError, FlatnessError)
        True
    """


class InputError(FlatnessError, ValueError):
    r"""
    An argument has a value or a shape that makes no sense.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(InputError, ValueError)
        True
    """


class InputTypeError(FlatnessError, TypeError):
    r"""
    An argument is the wrong kind of object, or belongs to another ring.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(InputTypeError, TypeError)
        True
    """


class NotInvertibleError(FlatnessError, ZeroDivisionError):
    r"""
    An element or a matrix has no inverse.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(NotInvertibleError, ZeroDivisionError)
        True
    """


class NotHyperRegularError(NotInvertibleError):
    r"""
    A matrix of operators has no inverse on the side that was asked for.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(NotHyperRegularError, ArithmeticError)
        True
    """


class UndecidedError(FlatnessError, NotImplementedError):
    r"""
    A question could be answered neither way. The message says what was tried.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(UndecidedError, NotImplementedError)
        True
    """


class NotFlatError(FlatnessError, ValueError):
    r"""
    A system is not flat, or a candidate is not a flat output. The message gives the proof.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(NotFlatError, ValueError)
        True
    """


class PlanningError(FlatnessError, ValueError):
    r"""
    No trajectory meets the request.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(PlanningError, ValueError)
        True
    """


class InadmissibleError(FlatnessError, ValueError):
    r"""
    Boundary values of an ARMA system admit no solution. The message names the violated condition.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: issubclass(InadmissibleError, ValueError)
        True
    """

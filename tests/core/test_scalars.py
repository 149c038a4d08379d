"""One number, from any library."""

import sys
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from sage.all import CDF, QQ, RDF, RR, SR, ZZ, RealField, function, latex, pi, sqrt
from sage.rings.real_mpfr import create_RealNumber

from sage_flatness import InputError, InputTypeError
from sage_flatness.core.scalars import as_scalar, exact_number, is_floating, is_nan, whole_number

sympy = pytest.importorskip("sympy")


@pytest.mark.parametrize(
    "tenth",
    [
        0.1, np.float32(0.1), np.float16(0.1), np.array(0.1), RR(0.1), RDF(0.1), RealField(200)("0.1"),
        create_RealNumber("0.1"),
        Decimal("0.1"), Fraction(1, 10), sympy.Rational(1, 10), sympy.Float(0.1), sympy.Float("0.1", 50),
        np.timedelta64(100, "ms"),
    ],
)  # fmt: skip
def test_a_decimal_is_the_number_that_it_prints_as(tenth):
    assert exact_number(tenth) == QQ((1, 10))
    assert exact_number(tenth).parent() is QQ


def test_nan_in_each_of_sages_floats():
    numbers = [create_RealNumber("0.5"), RR(1), RDF(1), CDF(1, 1)]
    assert not any(map(is_nan, numbers)) and all(is_nan(x * RR("NaN")) for x in numbers)


def test_what_is_no_exact_real_number():
    assert [exact_number(x) for x in (None, "1", [1], 1j, CDF(1, 1), pi, sqrt(2))] == [None] * 7
    for bad in (np.inf, RR("nan"), np.ma.masked, Decimal("1e999999999")):
        with pytest.raises(InputError, match=r"finite|limit"):
            exact_number(bad)


def test_floating_numbers():
    assert all(map(is_floating, (0.5, 1j, np.float32(1), RR(1), RDF(1), CDF(1))))
    assert not any(map(is_floating, (1, np.int8(1), Fraction(1, 2), QQ(1), SR(1), RR["s"].gen(), None)))


def test_whole_numbers():
    for three in (3, np.uint8(3), np.array(3), ZZ(3), QQ(3), SR(3), Fraction(6, 2), sympy.Integer(3)):
        assert (type(found := whole_number(three, "N", 3)), found) == (int, 3)
    for bad in (3.0, RR(3), QQ((7, 2)), SR.var("n"), sqrt(2), "3", None, [3], np.timedelta64(3, "s")):
        with pytest.raises(InputTypeError, match="N must be an integer"):
            whole_number(bad, "N")
    with pytest.raises(InputError, match="at least 4"):
        whole_number(3, "N", 4)


def test_expressions_of_sympy_leave_the_symbols_alone():
    t = SR.var("t_sympy", latex_name=r"\theta")
    theirs = sympy.Function("f")(sympy.Symbol("t_sympy"))
    assert (as_scalar(theirs) - function("f")(t)).is_trivial_zero()
    assert latex(t) == r"{\theta}"
    for _ in range(sys.getrecursionlimit()):
        theirs = sympy.Pow(2, theirs, evaluate=False)
    with pytest.raises(InputError, match="nested too deeply"):
        as_scalar(theirs)

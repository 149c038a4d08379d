"""Quadrature on raw values, judged by Sage's own derivative at a numerical point."""

import pytest
from sage.all import arcsin, arctan, cos, exp, function, log, sin, sqrt, tan, var

from sage_flatness.coefficients.field import leaf
from sage_flatness.coefficients.printing import expression
from sage_flatness.coefficients.reading import read
from sage_flatness.forms import maxima
from sage_flatness.forms.quadrature import antiderivative, first_integral, potential

x, y, z, a, t = var("x y z a t")
POINT = {x: 0.31, y: 0.57, z: 0.83, a: 1.7}


def vanishes(value):
    return abs(complex(value.subs(POINT))) < 1e-9


def covector(*coefficients):
    return {leaf(v): read(c) for v, c in zip((x, y, z), coefficients)}


ELEMENTARY = [
    *(a, x**3 * y + 1 / x, 1 / (x**2 + a**2), (x**3 + y) / ((x - 1) ** 2 * (x**2 + x + 1)), 1 / (x**2 - 2)),
    *(sin(x) ** 2 * cos(x) ** 2, x * sin(a * x + y), tan(x), 1 / cos(x), 1 / sin(x), 1 / cos(x) ** 2),
    *(exp(-x) * sin(2 * x), x * exp(x**2), exp(x) / (1 + exp(x)), exp(x) * (1 / x - 1 / x**2)),
    *(log(x), log(x) / x, arctan(x), arcsin(x), x**a, sqrt(x), 1 / sqrt(1 - x**2), sqrt(x**2 + a)),
    *(x / sqrt(x**2 + y**2), cos(x) / (1 + sin(x)) ** 2, exp(y / x) / x**2, cos(y / x) / x**2),
]


@pytest.mark.parametrize("f", ELEMENTARY, ids=str)
def test_antiderivatives_without_maxima(f):
    assert vanishes(expression(antiderivative(read(f), leaf(x), thorough=False)).diff(x) - f)


def test_maxima_is_the_last_resort():
    f = 1 / (2 + cos(x))
    assert antiderivative(read(f), leaf(x), thorough=False) is None
    assert vanishes(expression(antiderivative(read(f), leaf(x))).diff(x) - f)
    assert antiderivative(read(exp(x**2)), leaf(x)) is None


def test_derivatives_are_coordinates_of_their_own():
    q, f = function("q")(t), function("f")
    assert antiderivative(read(q * q.diff(t)), leaf(q)) == read(q**2 * q.diff(t) / 2)
    assert antiderivative(read(x * f(x).diff(x, 2)), leaf(x)) == read(x * f(x).diff(x) - f(x))
    assert antiderivative(read(f(x)), leaf(x)) is None


@pytest.mark.parametrize("h", [x * sin(y) + z, arctan(y / x), exp(x * y) / z, sqrt(x**2 + y**2 + z**2)])
def test_potentials(h):
    found = expression(potential(covector(*h.gradient([x, y, z])), thorough=False))
    assert all(vanishes((found - h).diff(v)) for v in (x, y, z))


def test_what_has_no_integral():
    assert potential(covector(y, -x)) is None
    assert first_integral(covector(-z, 1, 0)) is None
    assert first_integral(covector(0, 0)) is None


@pytest.mark.parametrize(
    "form",
    [
        *((y, -x), (a * y, x), (0, x * y), (1 + y**2, -x), (sin(y), cos(x)), (x + y, y - x), (y - x**2, 1)),
        (y / x + y**7 * sin(x) * x**6, 1),
        (y * x**2 - y**3 * x**2 * (1 + x**3), 1),
        *((y * tan(x) - 1, 1), (x * y - x * y**3, 1), (y * z, 2 * x * z, -x * y), (2 * x * y - x**3, 1)),
    ],
    ids=str,
)
def test_first_integrals(form):
    h = expression(first_integral(covector(*form), thorough=False))
    rates = [h.diff(v) for v in (x, y, z)]
    assert not all(map(vanishes, rates))
    assert all(vanishes(r * form[1] - rates[1] * c) for r, c in zip(rates, form))


def test_logarithms_are_exponentiated():
    assert first_integral(covector(2 * y, x)) == read(x**2 * y)


def test_sages_solver_of_differential_equations():
    slope = y / x + exp(-y / x)
    h = expression(maxima.first_integral(read(slope), leaf(x), leaf(y)))
    assert vanishes(h.diff(x) + slope * h.diff(y)) and not vanishes(h.diff(x))
    assert first_integral(covector(x**2 + y**2, -1)) is None

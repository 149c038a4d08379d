"""The worked values of section 7.2 of Verhoeven's thesis."""

from sage.all import SR, cos, diff, function, latex, sin

from sage_flatness import OperatorRing

t, tau = SR.var("t tau")
x, y, x1, x2, theta = map(function, ("x", "y", "x1", "x2", "theta"))
O = OperatorRing(t, delays=[tau])
D, delta = O.gens()
K, POLYNOMIALS, FRACTIONS = O.coefficient_field(), O.delay_ring(), O.delay_field()


def at(f, k, order=0):
    return diff(f(t - k * tau), t, order)


def test_constructors():  # 7.2, 7.4, 7.6
    polynomial = POLYNOMIALS([x1(t), at(x2, 0, 1), 1])
    assert polynomial == x1(t) + at(x2, 0, 1) * delta + delta**2
    assert delta * FRACTIONS((delta, polynomial)) == polynomial
    assert O([0, 0, x1(t) * delta, 1]) == x1(t) * delta * D**2 + D**3


def test_cofactors_of_a_monomial_and_a_coefficient():  # 7.10
    multiple = x1(t) * POLYNOMIALS.gen()
    assert multiple.left_lcm(x2(t)) == delta
    assert multiple.right_quo_rem(x2(t)) == (x1(t) / at(x2, 1) * delta, 0)


def test_cofactors_of_two_binomials():  # 7.12, 7.13
    a, b = POLYNOMIALS([sin(x1(t)), at(x1, 1)]), POLYNOMIALS([cos(x1(t)), 1 / at(x2, -3)])
    low = -sin(x1(t)) + at(x1, 1) * at(x2, -3) * cos(x1(t))
    high = at(x2, -3) * (sin(at(x1, 1)) - at(x1, 2) * at(x2, -2) * cos(at(x1, 1)))
    first = POLYNOMIALS([cos(x1(t)) / low, -1 / high])
    second = POLYNOMIALS([sin(x1(t)) / low, -at(x1, 2) * at(x2, -2) / high])
    unit = (first * a).leading_coefficient()
    assert unit * a.left_lcm(b) == first * a == second * b


def test_shifts():  # 7.14
    term = K(at(x1, -1) + sin(x1(t)) / cos(at(x2, 1, 2)))
    assert term.shift(tau) == x1(t) + sin(at(x1, 1)) / cos(at(x2, 2, 2))
    assert term.shift(-tau) == at(x1, -2) + sin(at(x1, -1)) / cos(at(x2, 0, 2))


def test_derivatives():  # 7.18
    assert POLYNOMIALS([x1(t), 1, at(x2, -1, 1)]).derivative() == at(x1, 0, 1) + at(x2, -1, 2) * delta**2
    assert POLYNOMIALS([2, cos(x1(t))]).derivative() == -sin(x1(t)) * at(x1, 0, 1) * delta


def test_printing():  # 7.20 and listing 7.15
    assert latex(delta**2) == r"\delta^{2}"
    assert latex(SR.var("alpha") * delta) == r"\alpha \, \delta"
    s = function("s")(t)
    assert (
        repr(sin(x1(t)) + (s * delta**2 - s * delta) ** -1 * D**3)
        == "(delta^2 - delta)^-1*(1/s(t))*D^3 + sin(x1(t))"
    )


def test_leading_coefficient_matrices():  # 7.37 to 7.39
    ratio, rate = at(x, 0, 1) / at(x, 1), at(y, 0, 1)
    M = O.matrix(
        [
            [x(t) + D**2, D, x(t) * D],
            [x(t) + D, at(y, -1, 2) * sin(at(y, -1, 1)), rate + D],
            [x(t), ratio * D, 0],
            [-1, 1, rate * D],
        ]
    )
    assert M.leading_coefficient_matrix() == [[1, 0, 0], [1, 0, 1], [0, ratio, 0], [0, 0, rate]]
    assert M.leading_coefficient_matrix(row_wise=False) == [
        [1, 1, x(t)],
        [0, 0, 1],
        [0, ratio, 0],
        [0, 0, rate],
    ]


def test_inverse_over_fractions():  # 7.43
    M = O.matrix(
        [
            [(x1(t) + x1(t) * delta) / 5, delta**-1 * (x1(t) + at(x2, 1) * delta**2)],
            [x2(t) / x1(t), (x1(t) * delta) ** -1 * delta],
        ]
    )
    assert M.left_inverse() * M == 1 == M * M.right_inverse()


def test_null_space():  # 7.46, 7.47
    M = O.matrix(
        [
            [delta + delta**2, x(t) + at(x, 2) * delta, 0, y(t) + at(y, 2) * delta],
            [0, delta**2, 0, at(y, -7) * delta],
            [0, 0, 0, at(x, -7) * delta],
            [0, delta + at(x, -2) * delta**2, 0, 0],
        ]
    )
    kernel = M.left_kernel()
    second = -(delta**-1) * (1 + at(x, -1) * delta)
    third = delta**-1 * (at(y, -7) / at(x, -7) + at(x, -1) * at(y, -6) / at(x, -6) * delta)
    assert kernel[0, 3] ** -1 * kernel == [[0, second, third, 1]]

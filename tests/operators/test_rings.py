import copy
import pickle
from itertools import permutations

import pytest
from sage.all import (
    QQ,
    SR,
    Bimodules,
    DivisionRings,
    Domains,
    Fields,
    TestSuite,
    cos,
    diff,
    exp,
    function,
    latex,
    matrix,
    pi,
    sage_eval,
    set_random_seed,
    sin,
    sqrt,
)
from sage.rings.polynomial.ore_polynomial_ring import OrePolynomialRing

from sage_flatness import FlatnessError, InputError, InputTypeError, NotInvertibleError, OperatorRing

t, tau, tau1, tau2, a = SR.var("t tau tau1 tau2 a")
s, f = function("s"), function("f")
PLAIN, ONE_DELAY, TWO_DELAYS = (OperatorRing(t, delays=d) for d in ([], [1], [1, tau]))
O = OperatorRing(t, delays=[tau])
D, delta = O.gens()


def nonzero(ring, degree=1):
    return ring.random_element(degree) or ring.one()


def with_fraction(ring):
    delays = ring.delay_ring()
    return (delays.gen(-1) + nonzero(delays, 0)) ** -1 * ring.random_element()


@pytest.mark.parametrize("ring", [PLAIN, O, TWO_DELAYS], ids=str)
@pytest.mark.parametrize("part", ["operator_ring", "delay_ring", "delay_field"])
def test_suite(ring, part):
    TestSuite(getattr(ring, part)()).run(raise_on_failure=True, max_runs=100)


def test_suite_of_series():
    TestSuite(O.laurent_series_ring()).run(raise_on_failure=True, max_runs=100)


def test_the_tower():
    K, polynomials, fractions, series = (
        O.coefficient_field(),
        O.delay_ring(),
        O.delay_field(),
        O.laurent_series_ring(),
    )
    assert (
        O.base_ring() is fractions
        and polynomials.base_ring() is fractions.base_ring() is series.base_ring() is K
    )
    assert O in Domains() & Bimodules(fractions, fractions) and fractions in DivisionRings()
    assert not any(R in Fields() or R.is_commutative() for R in (O, PLAIN, polynomials, fractions, series))
    assert PLAIN.base_ring() in Fields()
    inside = {
        K: [polynomials, fractions, series, O],
        polynomials: [fractions, series, O],
        fractions: [series, O],
        O: [series],
    }
    for small, large in permutations([K, polynomials, fractions, series, O], 2):
        assert large.has_coerce_map_from(small) == (large in inside.get(small, ()))
    assert (PLAIN.gen() * polynomials.gen()).parent() is O
    assert series(delta) == delta == series(delta) != D and (series(t) * delta).parent() is series
    assert matrix(series, [[1 / (1 - delta)]]) * (1 - delta) == 1 and D not in series
    assert matrix([[series(t), delta]]).base_ring() is series
    with pytest.raises(TypeError):
        series(delta) + D


def test_a_broken_commutation_rule_fails_the_suite(monkeypatch):
    monkeypatch.setattr(O.skew, "derivative", None)
    with pytest.raises(AssertionError):
        O._test_commutation_rules()


def test_commutation_rules():
    assert delta * f(t) == f(t - tau) * delta != f(t) * delta
    assert D * f(t) == f(t) * D + diff(f(t), t)
    assert D * delta == delta * D
    assert delta**-1 * f(t) * delta == f(t + tau)
    assert delta * cos(2 * pi * t / tau) == cos(2 * pi * t / tau) * delta


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("ring", [ONE_DELAY, TWO_DELAYS], ids=["one", "two"])
def test_ring_laws_with_fractions(ring, seed):
    set_random_seed(seed)
    x, y, z = (
        with_fraction(ring),
        ring.random_element(),
        ring(nonzero(ring.delay_ring(), 0)) * ring.gen(1) ** -1,
    )
    assert (x * y) * z == x * (y * z)
    assert (x + z) * y == x * y + z * y
    assert (y * z).adjoint() == z.adjoint() * y.adjoint()
    assert x[0].adjoint().adjoint() == x[0]
    assert ring.gen() * x - x * ring.gen() == x.derivative()
    assert x.numerator().denominator() == 1
    assert hash(x + y - y) == hash(x)
    names = {"t": t, "tau": tau} | dict(zip(ring.variable_names(), ring.gens()))
    assert sage_eval(repr(x * y), locals=names) == x * y == pickle.loads(pickle.dumps(x * y))


@pytest.mark.parametrize("seed", range(8))
def test_products_agree_with_sages_ore_rings(seed):
    set_random_seed(seed)
    base = QQ["t"].fraction_field()
    theirs = [
        OrePolynomialRing(base, twist, "Z") for twist in (base.derivation(), base.hom([base.gen() - 1]))
    ]
    for ours, ring in zip((PLAIN, ONE_DELAY.delay_ring()), theirs):

        def convert(x, ring=ring):
            return ring([base(str(c)) for c in x.list()])

        x, y = nonzero(ours, 3), nonzero(ours, 2)
        assert convert(x * y) == convert(x) * convert(y)
        assert tuple(map(convert, x.right_quo_rem(y))) == convert(x).right_quo_rem(convert(y))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("ring", [PLAIN, ONE_DELAY.delay_ring()], ids=["D", "delta"])
def test_euclid_on_both_sides(ring, seed):
    set_random_seed(seed)
    x, y, common = nonzero(ring, 2), nonzero(ring), ring.gen() + nonzero(ring, 0)
    q, r = x.left_quo_rem(y)
    assert y * q + r == x and r.degree() < y.degree()
    q, r = x.right_quo_rem(y)
    assert q * y + r == x and r.degree() < y.degree()

    p, q = x * common, y * common
    g, u, v = p.right_xgcd(q)
    multiple = p.left_lcm(q)
    assert g == u * p + v * q == p.right_gcd(q) and g.leading_coefficient() == 1
    assert not any(
        big.right_quo_rem(small)[1] for big, small in ((g, common), (p, g), (multiple, p), (multiple, q))
    )
    assert multiple.degree() + g.degree() == p.degree() + q.degree()

    p, q = common * x, common * y
    g, u, v = p.left_xgcd(q)
    multiple = p.right_lcm(q)
    assert g == p * u + q * v == p.left_gcd(q) and g.leading_coefficient() == 1
    assert not any(
        big.left_quo_rem(small)[1] for big, small in ((g, common), (p, g), (multiple, p), (multiple, q))
    )
    assert multiple.degree() + g.degree() == p.degree() + q.degree()


def test_euclid_in_d_with_delays():
    x, y = (D + delta) * (t * D + 1), (delta * D + a) * (t * D + 1)
    assert x.right_gcd(y) == D + 1 / t


@pytest.mark.parametrize("seed", range(8))
def test_fractions_are_in_lowest_terms_on_both_sides(seed):
    set_random_seed(seed)
    ring = ONE_DELAY.delay_ring()
    num, den, common = nonzero(ring, 2), nonzero(ring, 2), ring.gen() + s(t)
    x = (common * den) ** -1 * (common * num)
    assert x == den**-1 * num
    assert x.denominator().left_gcd(x.numerator()) == 1
    c, d = x.right_fraction()
    assert x * d == c and c.right_gcd(d) == 1 and d.leading_coefficient() == 1


def test_right_fraction_in_two_delays():
    d1, d2 = TWO_DELAYS.delay_field().gens()
    x = (t * d1 + d2) ** -1 * t
    c, d = x.right_fraction()
    assert x * d == c


@pytest.mark.parametrize("seed", range(5))
def test_series_times_denominator_is_the_numerator(seed):
    set_random_seed(seed)
    ring = ONE_DELAY.delay_ring()
    den, num = ring.gen() * nonzero(ring, 2), nonzero(ring, 2)
    series = (den**-1 * num).laurent_series()
    assert (den * series.truncate(4) - num).laurent_series().valuation() >= 5
    assert series[series.valuation() - 1] == 0 != series[series.valuation()]


def test_series_in_two_delays():
    _, d1, d2 = TWO_DELAYS.gens()
    assert ((d1 - d2) ** -1).laurent_series()[2] == d1**-3
    assert latex(((1 - d2) ** -1).laurent_series()).endswith(r"O(\delta_{2}^{5})")


@pytest.mark.parametrize("seed", range(4))
def test_application_is_a_module_action(seed):
    set_random_seed(seed)
    x, y, K = O.random_element(), delta**-1 * O.random_element(), O.coefficient_field()
    assert K((x * y)(f(t))) == K(x(y(f(t)))) == x(y(K(f(t))))


def test_application_beyond_the_field():
    assert bool((t * delta)(abs(t)) == t * abs(t - tau))
    with pytest.raises(InputError, match="infinite series"):
        ((1 - delta) ** -1)(f(t))


def test_reported_divisions():
    z = ONE_DELAY.delay_ring().gen()
    rest = 1 / ((t + 1) * (t + 2))
    assert (z**2 + t).left_quo_rem(t * z + 1) == (1 / (t + 1) * z - rest, t + rest)
    assert D.right_quo_rem(t) == (1 / t * D - 1 / t**2, 0)


def test_rings_that_differ_in_a_delay_never_mix():
    one, two = ONE_DELAY.gen(1), OperatorRing(t, delays=[2]).gen(1)
    assert one != two
    assert not one.parent().has_coerce_map_from(two.parent())
    for mix in (lambda: one + two, lambda: one * two, lambda: one.parent()(two)):
        with pytest.raises(InputTypeError, match="different ring"):
            mix()


def test_a_ring_coerces_into_one_with_more_delays():
    larger = OperatorRing(t, delays=[1, tau], names="D, other, delta")
    x = (t + delta) ** -1 * D
    assert (t + larger.gen(2)) * x == PLAIN.gen()


def test_printing():
    assert repr((s(t) * delta**2 - s(t) * delta) ** -1 * D) == "(delta^2 - delta)^-1*(1/s(t))*D"
    assert repr(delta * D * s(t)) == "s(t - tau)*delta*D + diff(s(t - tau), t)*delta"
    assert repr(exp(-t) * (1 - t) * D - (1 + delta) ** -1) == "(-t*exp(-t) + exp(-t))*D - (delta + 1)^-1"
    assert latex((1 + delta) ** -1 * t * D**2) == r"\left(\delta + 1\right)^{-1} \, t \, D^{2}"
    assert latex(O) == r"K(\delta)[D]"
    assert copy.deepcopy(D) is D


@pytest.mark.parametrize(
    ("delays", "message"),
    [
        ([1 + t], r"t \+ 1 depends on t"),
        ([0], "not positive"),
        ([-tau], "not positive"),
        ([3 - pi], "not positive"),
        ([float("nan")], "finite"),
        ([tau, 2 * tau], r"use delays=\[tau\]"),
        ([1, 1.5], r"use delays=\[1/2\]"),
        ([tau1, tau2, tau1 + tau2], r"use delays=\[tau1, tau2\]"),
        ([1 + sqrt(2), sqrt(3 + 2 * sqrt(2))], "seem to be commensurate"),
    ],
    ids=str,
)
def test_bad_delays(delays, message):
    with pytest.raises(FlatnessError, match=message):
        OperatorRing(t, delays=delays)


def test_irrational_delays_are_independent():
    assert OperatorRing(t, delays=[1, sqrt(2), sin(1)]).ngens() == 4


def test_substitution_commutes_with_arithmetic():
    values = {s(t): 1 + t**2, a: 2}
    x, y = (s(t) + a * delta) ** -1 * D, a * s(t) * D + delta
    assert (x * y).subs(values) == x.subs(values) * y.subs(values)
    with pytest.raises(InputError, match="length of a delay"):
        x.subs(tau=1)
    with pytest.raises(NotInvertibleError):
        (D / a).subs(a=0)


def test_bad_operations():
    for power in (lambda: D ** (10**9), lambda: delta ** -(10**9), lambda: (D**100) ** 1000, lambda: D**0.5):
        with pytest.raises(InputError, match=r"limit|integer"):
            power()
    with pytest.raises(NotInvertibleError, match="contains D"):
        D**-1
    with pytest.raises(ZeroDivisionError):
        D.right_quo_rem(0)
    with pytest.raises(InputError, match="2 distinct names"):
        OperatorRing(t, delays=[1], names=["D"])
    with pytest.raises(InputTypeError, match="must be a symbol"):
        OperatorRing("t")
    with pytest.raises(InputTypeError, match="not a polynomial"):
        O.delay_ring()(delta**-1)
    with pytest.raises(InputTypeError, match="contains D"):
        O.delay_field()(D)
    with pytest.raises(InputError, match="one delay"):
        TWO_DELAYS.delay_ring().gen(0).right_gcd(TWO_DELAYS.delay_ring().gen(1))

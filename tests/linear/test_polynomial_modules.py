"""Modules without fractions, beside Singular's control.lib and the known examples."""

import threading
from random import Random

import pytest
from cysignals.signals import AlarmInterrupt
from linear_support import unimodular
from sage.all import QQ, SR, TestSuite, alarm, cancel_alarm, cos, exp, log, oo, sin, sqrt
from sage.interfaces.singular import singular as session

from sage_flatness import FlatnessError, LinearSystem, NotFlatError, OperatorRing, UndecidedError, models
from sage_flatness.core import singular
from sage_flatness.core.time_limits import Deadline

t, a, b, g = SR.var("t a b g")
O, TWO = OperatorRing(t, [1]), OperatorRing(t, [1, SR.var("tau")])
D, delta = O.gens()


@pytest.fixture(scope="module", autouse=True)
def no_session_left():
    """Sage's ideals start a session of Singular, which the forked processes of other tests cannot use."""
    yield
    session.quit()


def system(F):
    return LinearSystem(F[:, :-1], -F[:, -1:])


def module(*rows):
    return system(O.matrix(rows)).module(fractions=False)


def verdicts(N):
    return N.is_torsion_free(), N.is_projective(), N.is_free()


def by_control_lib(F):
    """Return the first Ext that is not zero, or -1, and the polynomials in the delays that kill the last."""
    names = ", ".join(F.base_ring().variable_names())
    script = f"""LIB "control.lib"; ring r = 0, ({names}), (c, dp); short = 0;
        matrix F[{F.nrows()}][{F.ncols()}] = {", ".join(map(str, F.list()))};
        list L = control(F); print(string(L[2]));
        print(string(radical(eliminate(quotient(module(F), freemodule(nrows(F))), D))));"""
    first, ideal = singular.run(script, Deadline(20, "control.lib"))
    return int(first), ideal.split(",")


def drawn(ring, seed):
    rng, (D, *delays) = Random(seed), ring.gens()
    rows, extra = rng.choice([(1, 1), (1, 2), (2, 1), (2, 1), (4 - ring.ngens(), 2)])

    def entry():
        return sum(
            rng.randint(-2, 2) * rng.choice([1, D, *delays]) * rng.choice([1, *delays]) for _ in range(2)
        )

    F = ring.matrix([[entry() for _ in range(rows + extra)] for _ in range(rows)])
    return F[:-1].stack(rng.choice([D + 1, delays[0] - 2]) * F[-1:]) if seed % 4 == 0 else F


@pytest.mark.parametrize("ring", [O, TWO], ids=["one", "two"])
def test_verdicts_agree_with_control_lib(ring):
    seen = set()
    for F in (F for seed in range(12) if (F := drawn(ring, seed)).rank() == F.nrows()):
        (first, valid), N = by_control_lib(F), system(F).module(fractions=False)
        expected = first != 1, first == -1, first == -1
        # A redundant equation changes the method, but not the module.
        redundant = system(F.stack(ring.gen() * F[:1] + ring.gen(1) * F[-1:])).module(fractions=False)
        assert verdicts(N) == verdicts(redundant) == expected, F
        ideal = N.pi_ideal()
        assert ideal == ideal.ring().ideal(list(map(ideal.ring(), valid))) == redundant.pi_ideal(), F
        if N.is_torsion_free():
            assert N.system().flat_output().pi() in ideal
        else:
            assert all(z and z.annihilator().gens()[0] * z == 0 for z in N.torsion_submodule().gens())
        seen.add(expected)
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("build", "values"),
    [(models.wind_tunnel, {"a": 2, "k": 3, "omega": 5, "zeta": 7}), (models.flexible_rod, {"J": 2})],
    ids=["wind tunnel", "flexible rod"],
)
def test_torsion_free_but_not_free(build, values):
    N = build().module(fractions=False)
    first, valid = by_control_lib(N.relations().subs(**values))
    assert first == 2 and valid == ["delta"]
    assert verdicts(N) == (True, False, False) and N.rank() == 1
    assert list(map(str, N.pi_ideal().gens())) == valid and 1 not in N.pi_ideal()
    assert N.system().flat_output().pi() in N.pi_ideal() and N.torsion_submodule().gens() == ()
    with pytest.raises(NotFlatError, match=r"ideal \(delta\)"):
        N.basis()


def test_the_rod_in_its_two_ends_has_torsion():
    F = O.matrix([[D, -D * delta, -1], [2 * D * delta, -D * (1 + delta**2), 0]])
    N = system(F).module(fractions=False)
    (y1, y2, _), (z,) = N.gens(), N.torsion_submodule().gens()
    assert by_control_lib(F)[0] == 1 and verdicts(N) == (False, False, False) and N.pi_ideal().is_zero()
    assert z == (1 + delta**2) * y2 - 2 * delta * y1 or -z == (1 + delta**2) * y2 - 2 * delta * y1
    assert z.annihilator().gens() == [N.base_ring().gen()] and N.torsion_submodule().dimension() == oo


def pendula(first, second):
    D = OperatorRing(t).gen()
    return LinearSystem([[D**2 + g / first, 0], [0, D**2 + g / second]], [[g / first], [g / second]])


def test_two_pendula_need_different_lengths():
    N = pendula(a, b).module(fractions=False)
    x1, x2, _ = N.gens()
    assert verdicts(N) == (True, True, True) and 1 in N.pi_ideal()
    assert N.is_basis([a * x1 - b * x2]) and N.is_basis(N.basis()) and not N.is_basis([x1 - x2])
    N = pendula(a, a).module(fractions=False)
    (x1, x2, _), torsion = N.gens(), N.torsion_submodule()
    assert verdicts(N) == (False, False, False) and 1 not in N.pi_ideal() and torsion.dimension() == 2
    ideal, D = (x1 - x2).annihilator(), N.system().base_ring().gen()
    assert x1 - x2 in torsion and a * D**2 + g in ideal and D**2 + g not in ideal and D not in ideal


@pytest.mark.parametrize(
    ("first", "second", "is_common"),
    [
        (sqrt(2), 2 / sqrt(2), True),
        (sqrt(2), sqrt(3), False),
        (sin(a) ** 2, 1 - cos(a) ** 2, True),
        (exp(-a), 1 / b, False),
        (log(2), exp(1), False),
    ],
    ids=str,
)
def test_coefficients_that_are_not_rational(first, second, is_common):
    N = module([(D + delta) * (D + first * delta), (D + second * delta) * delta])
    assert N.is_torsion_free() != is_common
    assert not N.is_free() and (N.pi_ideal().is_zero() if is_common else delta in N.pi_ideal())


def test_a_root_shows_its_equation():
    N = module([D**2 - 2 * delta**2, D - sqrt(2) * delta])
    x, u = N.gens()
    assert N.torsion_submodule().gens() == ((D + sqrt(2) * delta) * x + u,)


def test_a_hidden_identity_is_undecided():
    with pytest.raises(UndecidedError):
        module([D + log(a * b) * delta, D + (log(a) + log(b)) * delta]).is_torsion_free()


@pytest.mark.parametrize("lengths", [(1, 2), (1, 1)])
def test_without_a_delay_groebner_bases_agree_with_the_module_with_fractions(lengths):
    S = pendula(*lengths)
    N = LinearSystem(O.matrix(S.A()), O.matrix(S.B())).module(fractions=False)
    assert N.is_free() == N.is_torsion_free() == S.is_flat() == (1 in N.pi_ideal())
    assert (by_control_lib(N.relations().subs(g=1))[0] == -1) == S.is_flat()


def test_torsion_of_finite_dimension():
    assert module([D**2, 0], [delta**3, 0], [D * delta, 0]).torsion_submodule().dimension() == 4


@pytest.mark.parametrize(
    "rows",
    [
        [[D + a, -a * delta, 0], [0, D**2 + 1, b]],
        [[1 + delta * D, delta**2]],
        [[delta * D, delta - delta**2]],
        [[D * delta**-1, sqrt(2)]],
    ],
    ids=["tunnel", "free", "torsion", "advance"],
)
def test_suite(rows):
    N = module(*rows)
    for x in (N, N.torsion_submodule()):
        TestSuite(x).run(raise_on_failure=True, max_runs=20)


def test_the_module_maps_to_the_one_with_fractions():
    N = module([delta * D, -delta])
    (x, u), M = N.gens(), N.system().module()
    assert D * x != u and delta * D * x == delta * u and M(D * x) == u and not N.has_coerce_map_from(M)
    assert N.base_ring().gen() * x == D * x and N.pi_ideal().gen(0) * M(x) == delta * x


def hidden(ring, seed, rows, columns):
    factors = [c * x + k for c in (1, a) for x in ring.gens() for k in (0, 1)]
    return unimodular(ring, columns, Random(seed), 3 * columns, factors)[:rows]


@pytest.mark.parametrize("shape", [(1, 2), (1, 3), (2, 3), (2, 4)], ids=str)
@pytest.mark.parametrize("ring", [O, TWO], ids=["one", "two"])
def test_a_free_module_gives_pi_one(ring, shape):
    for seed in range(4):
        S = system(hidden(ring, seed, *shape))
        F, N = S.flat_output(), S.module(fractions=False)
        assert F.pi() == 1 and F.verify() and N.is_basis(N.basis()) and N.is_basis(F.P().rows())


def test_pi_one_where_euclid_takes_no_step():
    F = LinearSystem([[1 + delta * D]], [[delta**2]]).flat_output()
    assert F.pi() == 1 and F.verify()


def test_a_plan_without_pi_needs_no_prediction():
    S = LinearSystem([[D + 1]], [[delta, 1 + delta * D]])
    plan = S.flat_output().transition([0, 0], [1, 2], (0, 5), smoothness=1)
    assert S.flat_output().pi() == 1 and plan.start() == 0 and plan.simulate().deviation() < 1e-6


def hard():
    rng = Random(0)
    D, first, second = TWO.gens()
    entries = [
        [rng.choice([a, b, g]) + rng.randint(1, 9) * rng.choice([first, second]) for _ in range(8)]
        for _ in range(7)
    ]
    return system(TWO.matrix(entries) + D * TWO.identity_matrix(8)[:7]).module(fractions=False)


def test_long_work_ends_at_the_limit_or_at_an_interrupt():
    N = hard()
    with pytest.raises(UndecidedError, match=r"did not finish in 0\.5 s"):
        N.is_free(timeout=0.5)
    with pytest.raises(AlarmInterrupt):
        alarm(0.3)
        N.pi_ideal()
    cancel_alarm()
    assert N.rank() == 1


def test_in_a_thread():
    found, N = [], module([D + 1, delta**2 + QQ((1, 3))])
    (thread := threading.Thread(target=lambda: found.extend(N.pi_ideal().gens()))).start()
    thread.join()
    assert list(map(str, found)) == ["delta^2 + 1/3"]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: module([D, t * delta]), r"t\*delta depends on t"),
        (lambda: delta**-1 * module([D, delta]).gen(), r"delta\^-1\*x1 is not in"),
        (lambda: t * module([D, delta]).gen(), "constant coefficients"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(FlatnessError, match=message):
        action()

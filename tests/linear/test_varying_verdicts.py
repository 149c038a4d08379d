"""Ranks at a point, against systems whose answer is known by construction and against the reductions."""

import random

import pytest
from linear_support import hidden, unimodular
from sage.all import QQ, SR, log, pi, sin, sqrt, tanh
from varying_support import ONE, TWO, D, absorber, chain, delta, dense, s, sigma, t, tau

from sage_flatness import LinearSystem, NotFlatError, OperatorRing, UndecidedError
from sage_flatness.coefficients.residues import NoResidues
from sage_flatness.operators import prolongation


def with_modes(system, count):
    """Add modes that no input reaches, and let them drive the other states."""
    ring, n, m = system.base_ring(), *system.B().dimensions()
    d, shift = ring.gen(), ring.gens()[-1]
    own = ring.matrix([[(d + (k + 1) * t * shift) * (j == k) for j in range(count)] for k in range(count)])
    A = system.A().augment([[shift] * count] * n).stack(ring.matrix([[0] * n] * count).augment(own))
    return LinearSystem(A, system.B().stack([[0] * m] * count))


@pytest.mark.parametrize("ring", [ONE, TWO], ids=["one delay", "two delays"])
@pytest.mark.parametrize(("n", "m", "modes"), [(3, 1, 0), (3, 1, 1), (3, 2, 2), (4, 2, 0), (4, 1, 1)])
@pytest.mark.slow
def test_hidden_modes_are_counted(ring, n, m, modes):
    system = dense(n, m, n + modes, ring)
    system = with_modes(system, modes) if modes else system
    system = hidden(system, n, [ring.gens()[-1], t, 1 + s * ring.gen(1)])
    assert system._indices and system.uncontrollable_dimension() == modes
    F = system.A().augment(-system.B())
    assert F.rank() == n + modes and F.is_hyper_regular() == F.adjoint().is_hyper_regular() == (not modes)


@pytest.mark.parametrize("seed", range(25))
def test_small_systems_agree_with_the_reductions(seed):
    rng = random.Random(seed)
    entries = [0, 0, 1, t, D, D + t, t * delta, delta, D * delta]
    M = ONE.matrix([[rng.choice(entries) for _ in range(3)] for _ in range(2)])
    M = M.stack(t * D * M[:1, :]) if seed % 3 == 0 else M
    found = prolongation.indices(ONE.skew, M.lines(), 3)
    reduced = M.row_reduction(pivot="first")
    left = reduced.matrix()[: reduced.rank(), :].column_reduction(pivot="first").matrix()
    torsion = sum(max(left[:, j].degree(), 0) for j in range(3))
    assert (found.rank, found.torsion()) == (reduced.rank(), torsion)


def test_equations_mixed_by_derivatives_and_repeated():
    system = dense(3, 1, 0)
    U = unimodular(ONE, 3, random.Random(1), 3, [D, s * delta])
    U = U.stack([[D, delta, t]])
    mixed = LinearSystem(U * system.A(), U * system.B())
    assert mixed._indices.rank == 3 and mixed.is_flat() and mixed.flat_output().verify()


def test_eight_states():
    assert dense(8, 1, 0).is_flat() and chain(8).is_flat()


def test_delays_in_the_ratio_of_the_first_point_do_not_mislead():
    d, a, b = TWO.gens()
    for entry in (b - a**3, (sigma - 3 * tau) * t * a, s.subs(t=t - sigma) - s.subs(t=t - 3 * tau)):
        assert LinearSystem([[d + t * a]], [[entry]]).is_flat()


def test_a_lower_rank_is_confirmed_exactly_where_it_is_cheap(monkeypatch):
    outcomes, confirm = [], prolongation._is_confirmed

    def spy(*arguments, exact):
        outcomes.append((exact, confirm(*arguments, exact=exact)))
        return outcomes[-1][1]

    monkeypatch.setattr(prolongation, "_is_confirmed", spy)
    assert not hidden(with_modes(dense(3, 1, 0, TWO), 1), 0, [t, TWO.gen(2)]).is_flat()
    assert outcomes == [(True, True)]
    rows = prolongation.reduced_rows(ONE.skew, dense(2, 1, 0)._matrix.lines())
    assert not confirm(ONE.skew, rows, 3, prolongation.Indices(2, 2, [(1, 2)]), exact=True)


@pytest.mark.parametrize(
    ("c", "length"),
    [(sin(2 * pi * t), QQ((3, 10))), (sqrt(2) * t + sqrt(3), tau), (log(t), 1), (tanh(t), tau), (1 / t, 1)],
    ids=str,
)
def test_coefficients_of_many_kinds_have_residues(c, length):
    ring = OperatorRing(t, [length])
    assert dense(3, 1, 1, ring, c)._indices.torsion() == 0
    assert with_modes(dense(2, 1, 1, ring, c), 1)._indices.torsion() == 1


def test_a_coefficient_with_the_period_of_the_delay_commutes_with_it():
    for length, flat in ((1, False), (QQ((2, 5)), True)):
        d, shift = OperatorRing(t, [length]).gens()
        c = sin(2 * pi * t)
        assert LinearSystem([[d + c, 0], [0, d + c]], [[1], [shift]]).is_flat() == flat


def test_without_residues_the_exact_method_decides():
    system = LinearSystem([[D + sqrt(t) * delta**9]], [[t * delta]])
    with pytest.raises(NoResidues):
        prolongation.indices(ONE.skew, system._matrix.lines(), 2)
    assert system.is_flat() and system.flat_output().verify()
    a = SR.var("a")
    with pytest.raises(UndecidedError):
        LinearSystem([[D + t * delta]], [[log(a * t) - log(a) - log(t)]]).is_flat()


def test_the_reason_for_not_flat_needs_no_expansion():
    with pytest.raises(NotFlatError, match="no input reaches dynamics of order 1"):
        hidden(with_modes(dense(4, 1, 0), 1), 0, [t, delta]).flat_output()


def test_candidates():
    system = chain(5)
    x = system.states()
    assert system.is_flat_output([x[0]]) and not system.is_flat_output([x[1]])
    assert "order 2" in system.is_flat_output([x[2]], certificate=True)[1]
    assert "2 components" in system.is_flat_output(x[:2], certificate=True)[1]
    assert "order 2" in absorber().is_flat_output([absorber().states()[0]], certificate=True)[1]


@pytest.mark.parametrize("modes", [0, 1])
def test_rows_that_are_too_costly_to_reduce(modes, monkeypatch):
    def refuse(ring, lines):
        raise NoResidues

    monkeypatch.setattr(prolongation, "reduced_rows", refuse)
    system = with_modes(dense(2, 1, 0), 1) if modes else dense(2, 1, 0)
    system = hidden(system, 2, [D, t * D * delta])
    assert system._indices[:2] == (2 + modes, 2 + modes) and system.uncontrollable_dimension() == modes
    assert system._matrix.stack(D * system._matrix[:1, :]).rank() == 2 + modes

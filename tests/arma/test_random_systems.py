"""Every form, on seeded systems whose leading and trailing coefficients are singular."""

from random import Random

import numpy as np
import pytest
from rational_support import R, random_matrix, random_unimodular, s
from sage.all import QQ, diagonal_matrix, function, matrix, vector

from sage_flatness import ARMASystem, InadmissibleError

MARGIN = 25


def draw(seed):
    """Return a system and, from plain linear algebra, a solution that extends far beyond 0 and N."""
    rng = Random(seed)
    r, m = rng.randint(1, 3), rng.randint(1, 2)
    blocks = [R(1), s, s**2, 2 * s - 1, s**2 - s, s + 2]
    A = random_unimodular(rng, r, 1) * diagonal_matrix(R, rng.choices(blocks, k=r))
    A = A * random_unimodular(rng, r, 1)
    B = random_matrix(rng, r, m, rng.choice([0, 1, 4]))
    S = ARMASystem(A, B)
    q = S.degree()
    N = 2 * q + rng.choice([-1 if q else 0, 0, 3, 5])
    times = range(-MARGIN, N + MARGIN)
    u = {k: vector(QQ, [rng.randint(-3, 3) for _ in range(m)]) for k in range(-MARGIN, N + MARGIN + 5)}
    equations = matrix(QQ, r * (len(times) - q), r * len(times))
    for j in range(len(times) - q):
        for i in range(q + 1):
            equations.set_block(j * r, (j + i) * r, coefficient(A, i))
    forcing = [sum(coefficient(B, i) * u[k + i] for i in range(5)) for k in times[: len(times) - q]]
    y = equations.solve_right(vector(QQ, [x for w in forcing for x in w]))
    y += sum((rng.randint(1, 3) * v for v in equations.right_kernel_matrix(basis="computed")), 0 * y)
    return S, N, u, [y[(MARGIN + k) * r : (MARGIN + k + 1) * r] for k in range(N + 1)]


def coefficient(M, i):
    return matrix(QQ, M.nrows(), M.ncols(), [x[i] for x in M.list()])


@pytest.fixture(scope="module", params=range(24))
def case(request):
    return draw(request.param)


def ends(S, y):
    return y[: S.degree()], y[len(y) - S.degree() :]


def test_every_algorithm_recovers_the_solution(case):
    S, N, u, y = case
    initial, final = ends(S, y)
    solutions = [S.forward(u, initial, N, name) for name in ("recursive", "closed")]
    solutions += [S.backward(u, final, N, name) for name in ("recursive", "closed")]
    solutions += [S.symmetric(u, initial, final, N, name) for name in ("forward", "backward", "closed")]
    for solution in solutions:
        assert list(solution) == y
        assert solution.residual().is_zero()


def test_floats_recover_the_solution(case):
    S, N, u, y = case
    samples, expected = (
        np.array([list(u[k]) for k in sorted(u)], float),
        np.array([list(x) for x in y], float),
    )
    initial, final = ends(S, expected)
    for solution in (
        S.forward(samples, initial, N, start=-MARGIN),
        S.backward(samples, final, N, start=-MARGIN),
        S.symmetric(samples, initial, final, N, start=-MARGIN),
    ):
        size = 1 + np.abs(expected).max()
        assert np.abs(solution.array() - expected).max() < 1e-9 * size
        assert np.abs(solution.residual()).max(initial=0) < 1e-9 * size


def test_every_formula_holds(case):
    S, N, u, y = case
    q = S.degree()
    values = {function(f"u{j + 1}")(t): x for t in range(-8, N + 9) for j, x in enumerate(u[t])}
    values |= {function(f"y{j + 1}")(t): x for t in range(N + 1) for j, x in enumerate(y[t])}
    equations = [*S.forward_conditions(), *S.backward_conditions(N), *S.boundary_mapping(N)]
    for k in range(q, N - q + 1, 2):
        equations += [*S.forward_formula(k), *S.backward_formula(k, N), *S.symmetric_formula(k, N)]
        equations += [*S.forward_symmetric_formula(k, N), *S.backward_symmetric_formula(k, N)]
        equations += [e.subs(k=k) for e in (*S.forward_recurrence(), *S.backward_recurrence())]
    assert equations
    assert all(QQ((e.lhs() - e.rhs()).subs(values)) == 0 for e in equations)


def test_fundamental_sequences_invert_the_matrix(case):
    S = case[0]
    A = [coefficient(S.A(), i) for i in range(S.degree() + 1)]
    for F, far in ((S.H, -3000), (S.V, 3000)):
        for k in (*range(-8, 9), far):
            assert sum(M * F(k - i) for i, M in enumerate(A)) == int(k == 0)
        assert F(-far) == 0


def parts(member):
    return list(member) if isinstance(member, tuple) else [member]


def joined(arguments):
    return vector(QQ, [x for part in arguments for y in part for x in y])


def test_admissible_sets(case):
    S, N, u, _ = case
    rng, q, r, det = Random(0), S.degree(), S.noutputs(), S.A().det()
    guess = [vector(QQ, [rng.randint(-9, 9) for _ in range(r)]) for _ in range(2 * q)]
    for family, solve, given, dimension in (
        (S.admissible_initial(u), S.forward, [guess[:q]], det.degree()),
        (S.admissible_final(u, N), S.backward, [guess[:q]], q * r - det.valuation()),
        (S.admissible_boundary(u, N), S.symmetric, [guess[:q], guess[q:]], q * r),
    ):
        assert family.dimension() == dimension
        member = family(*(rng.randint(-9, 9) for _ in range(dimension)))
        assert member in family
        nearest = parts(family.nearest(*given))
        for arguments in (parts(member), nearest, parts(family.values())):
            assert solve(u, *arguments, N).residual().is_zero()
        assert (joined(given) - joined(nearest)) * (joined(parts(member)) - joined(nearest)) == 0
        floats = [np.array([list(x) for x in part], float).reshape(q, r) for part in given]
        rounded = parts(family.nearest(*floats))
        assert np.allclose(
            [x for part in rounded for y in part for x in y], [float(x) for x in joined(nearest)]
        )
        assert len(solve(u, *rounded, N)) == N + 1
        if joined(given) != joined(nearest):
            assert (given if len(given) == 2 else given[0]) not in family
            for arguments in (given, floats):
                with pytest.raises(InadmissibleError, match=r"violate .*y\d\(\d+\).* == "):
                    solve(u, *arguments, N)

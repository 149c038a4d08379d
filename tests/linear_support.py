"""Random linear systems, and a check of a flat output that uses no product of operators."""

import random

from sage.all import SR, exp, sin

from sage_flatness import LinearSystem

t = SR.var("t")


def random_state_space(ring, n, m, seed, entries, density=1.0):
    rng = random.Random(seed)

    def entry():
        return rng.randint(-3, 3) + (rng.randint(-3, 3) * rng.choice(entries) if rng.random() < 0.5 else 0)

    A, B = ([[entry() if rng.random() < density else 0 for _ in range(k)] for _ in range(n)] for k in (n, m))
    return LinearSystem.from_state_space(ring.matrix(A), ring.matrix(B))


def unimodular(ring, n, rng, steps, factors):
    result = ring.identity_matrix(n)
    for _ in range(steps):
        rows, (i, j) = ring.identity_matrix(n).rows(), rng.sample(range(n), 2)
        rows[i][j] = rng.choice([-1, 1, 2]) * rng.choice(factors)
        result = ring.matrix(rows) * result
    return result


def hidden(system, seed, factors):
    """Mix the equations, and change the states, by unimodular matrices."""
    rng, ring, n = random.Random(seed), system.base_ring(), system.A().nrows()
    U, V = unimodular(ring, n, rng, 3, factors), unimodular(ring, n, rng, 1, factors)
    return LinearSystem(U * system.A() * V, U * system.B())


def holds_on_signals(F):
    """Whether x = Q y and u = R y solve the system and give y back, for some concrete signals."""
    S, K = F.system(), F.system().base_ring().coefficient_field()
    y = [K(f) for f in (exp(2 * t) + t**7, sin(3 * t), 1 / (1 + t**2))[: F.P().nrows()]]
    x, u = F.Q()(y), F.R()(y)
    return S.A()(x) == S.B()(u) and F.P()(x + u) == y

"""Flat outputs of linear systems, beside Singular, Sage's linear algebra and our own plain reduction."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from random import Random
from typing import Any

import numpy as np
from sage.all import GF, QQ, SR, function, matrix, sin

from sage_flatness import LinearSystem, OperatorRing, models

from .harness import Cost, measure, rising, row, singular

t, tau1, tau2 = SR.var("t tau1 tau2")
PLAIN, ONE_DELAY, TWO_DELAYS = (OperatorRing(t, delays) for delays in ([], [tau1], [tau1, tau2]))
s, delta = function("s")(t), ONE_DELAY.gen(1)
WEYL = "ring r = 0, (t, D), dp; def W = nc_algebra(1, 1); setring W;"


def drawn(n: int, extras: list[Any], seed: int = 0) -> tuple[list[list[Any]], ...]:
    """Return A and B with two inputs: integers in [-3, 3], and in half of the entries a + b*extra."""
    rng = Random(1000 * seed + n)

    def entry() -> Any:
        varies = extras and rng.random() < 0.5
        return rng.randint(-3, 3) + (rng.randint(-3, 3) * rng.choice(extras) if varies else 0)

    return tuple([[entry() for _ in range(width)] for _ in range(n)] for width in (n, 2))


def state_space(ring: Any, n: int, extras: list[Any]) -> LinearSystem:
    return LinearSystem.from_state_space(*map(ring.matrix, drawn(n, extras)))


def hidden(n: int) -> LinearSystem:
    """Return the time-varying system, with n steps in 1, t or D on its equations and n/2 on its states."""
    rng, system = Random(n), state_space(PLAIN, n, [t])

    def unimodular(steps: int) -> Any:
        result = PLAIN.identity_matrix(n)
        for k in range(steps):
            rows, (i, j) = PLAIN.identity_matrix(n).rows(), rng.sample(range(n), 2)
            rows[i][j] = rng.choice([-1, 1]) * (PLAIN.gen(), t, 1)[k % 3]
            result = PLAIN.matrix(rows) * result
        return result

    U = unimodular(n)
    return LinearSystem(U * system.A() * unimodular(n // 2), U * system.B())


def delayed_chain(n: int, coupling: Any) -> LinearSystem:
    """Return x_i' = a_i x_i + s(t) coupling x_(i+1), with a delayed input on the last state."""
    rng, D = Random(n), ONE_DELAY.gen()
    A = [
        [D - rng.randint(-3, 3) if j == i else -s * coupling * int(j == i + 1) for j in range(n)]
        for i in range(n)
    ]
    return LinearSystem(A, [[delta * int(i == n - 1)] for i in range(n)])


def is_parametrisation(F: Any) -> bool:
    return bool(F.verify())


def ours(build: Callable[[int], LinearSystem], **options: Any) -> Callable[[int], Cost]:
    def cost(n: int) -> Cost:
        system = build(n)

        def work() -> Any:
            F = LinearSystem(system.A(), system.B()).flat_output(**options)
            F.orders()  # recursions find their finite sums only when asked
            return F

        return measure(work, is_parametrisation)

    return cost


def dense(n: int) -> LinearSystem:
    return state_space(ONE_DELAY, n, [s, delta])


def full(n: int) -> LinearSystem:
    """Return a system with one input and no zero entry. Half of the entries vary, and half are delayed."""
    rng = Random(n)

    def entry() -> Any:
        return rng.choice([-3, -2, -1, 1, 2, 3]) * rng.choice([1, s]) * rng.choice([1, delta])

    A, B = (ONE_DELAY.matrix([[entry() for _ in range(k)] for _ in range(n)]) for k in (n, 1))
    return LinearSystem.from_state_space(A, B)


def verdict(build: Callable[[int], LinearSystem]) -> Callable[[int], Cost]:
    def cost(n: int) -> Cost:
        system = build(n)
        return measure(lambda: LinearSystem(system.A(), system.B()).is_flat(), bool)

    return cost


def plan(build: Callable[[int], LinearSystem]) -> Callable[[int], Cost]:
    """Go from the matrices to 1,000 samples. The check simulates the start of the plan."""

    def cost(n: int) -> Cost:
        system, m = build(n), build(n).B().ncols()

        def work() -> Any:
            F = LinearSystem(system.A(), system.B()).flat_output()
            found = F.transition([0] * m, [1] * m, (0, 2), {tau1: QQ((1, 4)), s: 2 + sin(t)})
            found.evaluate(system.states() + system.inputs(), np.linspace(found.start(), found.end(), 1000))
            return found

        return measure(work, lambda found: found.simulate(until=1).deviation(relative=True) < 1e-5, 60)

    return cost


def declared(M: Any) -> str:
    return f"matrix M[{M.nrows()}][{M.ncols()}] = {', '.join(str(x) for line in M for x in line)};"


def equations(system: LinearSystem) -> Any:
    return system.A().augment(-system.B())


def syzygies(n: int) -> Cost:
    """Singular's syzygies are left kernels, so it gets the adjoint."""
    setup = WEYL + declared(equations(state_space(PLAIN, n, [t])).adjoint().transpose())
    return singular(
        setup, "matrix S = syz(M);", "size(module(S)) >= 2 && size(module(transpose(S)*transpose(M))) == 0"
    )


def jacobson(n: int) -> Cost:
    setup = 'LIB "jacobson.lib";' + WEYL + declared(equations(hidden(n)))
    return singular(setup, "list J = jacobson(M);", "size(module(J[1]*M*J[3] - J[2])) == 0")


def control(build: Callable[[int], LinearSystem]) -> Callable[[int], Cost]:
    def cost(n: int) -> Cost:
        M = equations(build(n))
        names = ", ".join(M.base_ring().variable_names())
        symbols = sorted(
            {
                str(v)
                for line in M
                for x in line
                for c in x.list()
                for k in c.numerator().monomial_coefficients().values()
                for v in k.variables()
            }
        )
        setup = f'LIB "control.lib"; ring r = ({", ".join(["0", *symbols])}), ({names}), (c, dp);' + declared(
            M
        )
        return singular(
            setup, "list L = control(M);", "size(module(M*matrix(L[4]))) == 0 && size(module(L[4])) > 0"
        )

    return cost


def numeric(n: int) -> Cost:
    A, B = (matrix(QQ, M) for M in drawn(n, []))
    field = GF(2**61 - 1)
    point = field(Random(n).getrandbits(60))

    def holds_at_a_point(F: Any) -> bool:
        """The exact product takes far longer than the work at 200 states."""
        P, Q, R = (
            matrix(
                [
                    [
                        sum(field(QQ(SR(c))) * point**k for k, c in enumerate(x.list())) + field(0)
                        for x in line
                    ]
                    for line in M
                ]
            )
            for M in (F.P(), F.Q(), F.R())
        )
        return (
            (point - A.change_ring(field)) * Q == B.change_ring(field) * R
            and P * Q.stack(R) == 1
            and sum(F.orders()) == n
        )

    return measure(lambda: LinearSystem.from_state_space(A, B).flat_output(), holds_at_a_point, 300)


def krylov_solve(n: int) -> Cost:
    (A, B), rng = (matrix(QQ, M) for M in drawn(n, [])), Random(n)
    blocks = [B]
    while len(blocks) < n // 2:
        blocks.append(A * blocks[-1])
    krylov, sides = matrix.block([blocks], subdivide=False), matrix(QQ, n, n, lambda i, j: rng.randint(-3, 3))
    return measure(lambda: krylov.solve_right(sides), lambda X: krylov * X[:, :2] == sides[:, :2], 300)


def run() -> Iterator[dict]:
    varying = ours(lambda n: state_space(PLAIN, n, [t]))
    yield from rising("time-varying", (6, 8, 10, 12, 16, 20, 24), varying, "Singular syz", syzygies)
    yield from rising("time-varying, hidden", (4, 6, 8, 12), ours(hidden), "Singular jacobson", jacobson)
    for name, sizes, build in (
        ("one delay", (4, 6, 8, 12, 16), lambda n: state_space(ONE_DELAY, n, [delta])),
        ("two delays", (4, 6, 8, 12), lambda n: state_space(TWO_DELAYS, n, list(TWO_DELAYS.gens()[1:]))),
        ("masses and springs", (4, 6, 8, 10), models.mass_spring_chain),
    ):
        yield from rising(name, sizes, ours(build), "Singular control", control(build))
    yield from rising("constant", (30, 60, 100, 200), numeric, "Sage solve_right", krylov_solve)
    yield from with_varying_delays()


def with_varying_delays() -> Iterator[dict]:
    for name, sizes, build in (
        ("chain in s(t)*delta", (2, 3, 4, 5, 6, 8), lambda n: delayed_chain(n, delta)),
        ("chain in s(t)*(delta - delta^2)", (2, 3, 4, 6), lambda n: delayed_chain(n, delta - delta**2)),
        ("dense in s(t) and delta", (2, 3, 4, 5, 6, 7, 8), dense),
    ):
        yield from rising(name, sizes, ours(build), 'pivot="first"', ours(build, pivot="first"))
    for name, build in (("dense", dense), ("full", full)):
        yield from (row(f"verdict, {name}", n, verdict(build)(n)) for n in (4, 6, 8))
        yield from (row(f"plan of 1,000 samples, {name}", n, plan(build)(n)) for n in (4, 6))

"""Systems with varying coefficients and delays, and a check of a plan by difference quotients."""

import random

import numpy as np
from sage.all import QQ, SR, fast_callable, sin
from sage.symbolic.function_factory import function

from sage_flatness import LinearSystem, OperatorRing

t, tau, sigma = SR.var("t tau sigma")
s = function("s")(t)
ONE, TWO = OperatorRing(t, [tau]), OperatorRing(t, [tau, sigma])
D, delta = ONE.gens()
LENGTHS = {tau: QQ((1, 4)), sigma: QQ((7, 20))}


def values(system, **changes):
    found = {x: LENGTHS[x] for x in system.base_ring().delays() if x in LENGTHS}
    return found | ({"s": 2 + sin(t)} if "s(t" in repr(system) else {}) | changes


def dense(n, m, seed, ring=ONE, c=s):
    rng = random.Random(seed)

    def entry():
        return rng.choice([-3, -2, -1, 1, 2, 3]) * rng.choice([1, c]) * rng.choice([1, *ring.gens()[1:]])

    A, B = (ring.matrix([[entry() for _ in range(k)] for _ in range(n)]) for k in (n, m))
    return LinearSystem.from_state_space(A, B)


def chain(n, **options):
    A = [[D * (i == j) - s * (delta - delta**2) * (j == i + 1) for j in range(n)] for i in range(n)]
    return LinearSystem(A, [[delta * (i == n - 1)] for i in range(n)], **options)


def absorber(c=s):
    return LinearSystem([[D**2 + D / 10 + 2 + c * (1 - delta), -1], [-1, D**2 + 1]], [[-1], [1]])


def residual(system, plan, given, first, last):
    """Return the worst relative residual of the equations, from samples of the plan alone."""
    times, step = np.linspace(first, last, 23)[1:-1] + 0.0037, 2e-4
    numbers = {key: x for key, x in given.items() if not isinstance(key, str)}

    def signals(at, order):
        if not order:
            return np.vstack([plan.states(at), plan.inputs(at)])
        return sum(c * signals(at + k * step, order - 1) for k, c in ((1, 8), (-1, -8), (2, -1), (-2, 1))) / (
            12 * step
        )

    def sampled(c):
        x = SR(c)
        for name in set(given) - set(numbers):
            x = x.substitute_function(function(name), SR(given[name]).function(t))
        return np.array(list(map(fast_callable(x.subs(numbers), vars=[t], domain=float), times)))

    lengths, worst = [float(x.subs(numbers)) for x in system.base_ring().delays()], 0
    for row, known in zip(system.A().augment(-system.B()).rows(), system.__reduce__()[1][4]):
        terms = [-sampled(known)] + [
            sampled(c) * signals(times - np.dot(e, lengths), order)[j]
            for j, x in enumerate(row)
            for order, part in enumerate(x.list())
            for e, c in part.numerator().monomial_coefficients().items()
        ]
        worst = max(worst, np.abs(sum(terms)).max() / (np.abs(terms).max() or 1))
    return worst

"""Small systems in discrete time, and a test of flat outputs that shares nothing with the package."""

import random

import mpmath
from sage.all import SR, cos, sage_eval, sin
from sage.symbolic.function_factory import function

from sage_flatness import DiscreteSystem

k = SR.var("k")
NAMES = {str(x): x for x in SR.var("k a b T x1 x2 x3 x4 x5 x6 u1 u2 u3")}
x1, x2, x3, x4, u1, u2 = SR.var("x1 x2 x3 x4 u1 u2")


def system(text, inputs=1):
    rhs = [sage_eval(f, locals=NAMES) for f in text.split(";")]
    states, controls = ([NAMES[f"{s}{i + 1}"] for i in range(n)] for s, n in (("x", len(rhs)), ("u", inputs)))
    return DiscreteSystem(rhs, states, controls)


def at(name, shift=0):
    return function(name)(k + shift)


def _compiled(x):
    code = compile(str(x).replace("^", "**").replace("arc", "a").replace("/", "*one/"), "formula", "eval")
    return lambda names: eval(code, {**vars(mpmath), "one": mpmath.mpf(1)}, names)


def determines_the_state(S, outputs, reach, seed=0):
    """Whether dx and du of one step lie in the span of the output's differentials within some steps of it."""
    rng, rhs, outputs = random.Random(seed), list(map(_compiled, S.rhs())), list(map(_compiled, outputs))
    states, inputs = ([str(x.operator()) for x in group] for group in (S.states(), S.inputs()))
    margin, now, length = 3, reach + 3, 2 * (reach + 3) + 1
    parameters = {name: mpmath.mpf(rng.uniform(0.1, 0.3)) for name in "abT"}

    def run(free):
        rows = {x: [value] for x, value in zip(states, free)}
        rows |= {u: free[len(states) + i :: len(inputs)] for i, u in enumerate(inputs)}
        names = parameters | {name: lambda j, row=row: row[int(j) - 7] for name, row in rows.items()}
        for j in range(length):
            for x, value in zip(states, [f(names | {"k": mpmath.mpf(j + 7)}) for f in rhs]):
                rows[x].append(value)
        values = [
            y(names | {"k": mpmath.mpf(j + 7)}) for j in range(margin, length - margin) for y in outputs
        ]
        return values + [row[now] for row in rows.values()]

    with mpmath.workdps(250):
        free = [mpmath.mpf(rng.uniform(0.05, 0.3)) for _ in range(len(states) + length * len(inputs))]
        base, h, basis = run(free), mpmath.mpf(10) ** -110, []
        moved = [run([x + h * (i == j) for j, x in enumerate(free)]) for i in range(len(free))]
        for i, value in enumerate(base):
            row = [(column[i] - value) / h for column in moved]
            for pivot, other in basis:
                row = [x - row[pivot] / other[pivot] * y for x, y in zip(row, other)]
            pivot = max(range(len(row)), key=lambda j: abs(row[j]))
            is_new = abs(row[pivot]) > mpmath.mpf(10) ** -60
            if is_new != (i < len(base) - len(states) - len(inputs)):
                return False
            basis += [(pivot, row)] * is_new
    return len(outputs) == len(inputs)


def disguised(rhs, states, inputs, rng):
    """Return the system after triangular changes of the state, which may depend on k, and of the input."""

    def term(earlier):
        p, q = rng.choice(earlier), rng.choice(earlier)
        return rng.choice([p, -p, p * q, p**2 / 2, sin(p) / 2, p / k, 0])

    order = rng.sample(states, len(states))
    terms = [SR(term(order[:i]) if i and (i < 2 or rng.random() < 0.5) else 0) for i in range(len(order))]
    old = {x: x + t for x, t in zip(order, terms)}
    old |= {
        u: u * rng.choice([1, 2, 1 + states[0] ** 2]) + term(states + inputs[:i])
        for i, u in enumerate(inputs)
    }
    new = {}
    for x, t in zip(order, terms):
        new[x] = SR(rhs[states.index(x)]).subs(old) - t.subs({k: k + 1}).subs(new)
    return DiscreteSystem([new[x] for x in states], states, inputs)


def unicycle(T=0.1):
    return DiscreteSystem([x1 + T * u1 * cos(x3), x2 + T * u1 * sin(x3), x3 + T * u2], [x1, x2, x3], [u1, u2])

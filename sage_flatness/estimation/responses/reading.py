"""Reading a transfer function or a differential equation as a plant."""

from collections.abc import Sequence

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ...coefficients import CoefficientField
from ...coefficients.field import leaf
from ...core.expressions import arbitrary_call, head, subexpressions
from ...core.names import fresh_name, named_function
from ...core.scalars import as_scalar
from ...errors import InputError, InputTypeError
from ...linear.transfer_matrices import dead_times
from ..algebraic.polynomials import Polynomials
from ..symbols import as_signal, fresh_symbol, mentions
from .plant import ORDER, Jets, Plant, Term


def _check_delay(delay: Expression, where: Expression) -> None:
    if not delay.variables() and not (delay.is_real() and float(delay) >= 0):
        raise InputError(f"{where} has the dead time {delay}, but a plant cannot answer before its input")


def from_transfer_function(G: Expression, s: Expression) -> Plant:
    """Return the plant with `below(D) y = sum(above(D) u(t - L))`."""
    t = fresh_symbol("t", [s, *G.variables()])
    field = CoefficientField(t)
    dead = dead_times(field, [G], leaf(s))
    marks = [SR.symbol() for _ in dead]
    marked = G.subs({part: factor * mark for (part, (_, factor)), mark in zip(dead.items(), marks)})
    lengths = [field(length).expression() for length, _ in dead.values()]
    for part in subexpressions(marked):
        if head(part) == "^" and part.has(s) and part.operands()[1].is_numeric():
            ORDER.check(abs(part.operands()[1].pyobject()))
    algebra = Polynomials([marked], first=[s, *marks])
    for atom in algebra.atoms[1:]:
        if atom.has(s) or (mentions(atom, marks) and not atom.is_symbol()):
            raise InputError(f"{G} is no rational function of {s} and of dead times exp(-L*{s})")
    fraction, count = algebra(marked), 1 + len(marks)
    if not fraction:
        raise InputError("the transfer function is zero")
    above, below = (
        algebra.collect(p, lambda atom: mentions(atom, [s, *marks]))
        for p in (fraction.numerator(), fraction.denominator())
    )
    if len(shifts := {key[1:count] for key in below}) > 1:
        raise InputError(
            f"{G} has a dead time in its denominator, as a closed loop has: identify the plant alone"
        )
    (shift,), order = shifts, max(key[0] for key in below)
    if (degree := max(key[0] for key in above)) > order:
        raise InputError(
            f"{G} is not proper: its numerator has degree {degree} in {s}, its denominator {order}"
        )
    channels = sorted({key[1:count] for key in above})
    delays = [SR.sum((a - b) * L for a, b, L in zip(channel, shift, lengths)) for channel in channels]
    for delay in delays:
        _check_delay(delay, G)
    u, y = (named_function(fresh_name(name, G.variables()))(t) for name in "uy")
    jets = Jets(u, y, order, delays)
    terms = [Term(algebra.expression(c), jets.outputs[key[0]]) for key, c in sorted(below.items())]
    for key, c in sorted(above.items()):
        terms.append(Term(-algebra.expression(c), jets.inputs[channels.index(key[1:count])][key[0]]))
    return Plant(jets, terms, G, s)


def as_signals(given_u: object, given_y: object) -> tuple[Expression, Expression]:
    """Return the input and the output, which must be two arbitrary functions of one symbol."""
    u, y = as_scalar(given_u), as_scalar(given_y)
    for x, what in ((u, "the input"), (y, "the output")):
        call = arbitrary_call(x) if isinstance(x, Expression) else None
        if call is None or call[1] or len(x.operands()) != 1 or not x.operands()[0].is_symbol():  # type: ignore[attr-defined]
            raise InputTypeError(
                f'{what} must be a function of time, such as function("x")(t), not {x!r:.80}'
            )
    u, y = SR(u), SR(y)
    if str(u) == str(y) or str(u.operands()) != str(y.operands()):
        raise InputError(f"the input and the output must be two functions of the same time, not {u} and {y}")
    return u, y


def as_residual(equation: object) -> Expression:
    if isinstance(equation := as_scalar(equation), Expression) and equation.is_relational():
        if equation.operator().__name__ != "eq":
            raise InputError(f"{equation} is no equation: write it with ==")
        return as_signal(equation.lhs() - equation.rhs())
    return as_signal(equation)


def from_equation(residual: Expression, u: Expression, y: Expression) -> Plant:
    """Return the plant with `residual = 0`."""
    (t,), places = y.operands(), {}
    delays: dict[str, Expression] = {}
    for part in subexpressions(residual):
        if (call := arbitrary_call(part)) is None:
            continue
        delay = (t - part.operands()[0]).expand()
        if call[0] not in (u.operator().name(), y.operator().name()) or len(part.operands()) != 1:
            raise InputError(f"{part} is neither the input {u} nor the output {y}")
        if call[0] == y.operator().name():
            if not delay.is_trivial_zero():
                raise InputError(f"only the input can have a dead time, but the equation holds {part}")
            places[part] = 0, len(call[1])
            continue
        if delay.has(t):
            raise InputError(f"a dead time must be constant, but that of {part} depends on {t}")
        _check_delay(delay, part)
        delays.setdefault(str(delay), delay)
        places[part] = 1 + list(delays).index(str(delay)), len(call[1])
    if not (orders := [k for chain, k in places.values() if not chain]):
        raise InputError(f"the equation does not hold the output {y}")
    if not delays:
        raise InputError(f"the equation does not hold the input {u}")
    for part, (_, k) in places.items():
        if k > max(orders):
            raise InputError(
                f"{part} is of a higher order than any derivative of {y}: the plant is not proper"
            )
    jets = Jets(u, y, max(orders), list(delays.values()))
    plain = residual.subs(
        {part: [jets.outputs, *jets.inputs][chain][k] for part, (chain, k) in places.items()}
    )
    plant = Plant(jets, _terms(plain, jets), residual, None)
    top = jets.outputs[-1]
    if not plant.is_linear and (
        not jets.order or any((x / top).has(top) for _, x in plant.terms if x.has(top))
    ):
        raise InputError(
            f"the equation must be linear in its highest derivative {jets.written(top)}"
            if jets.order
            else f"a nonlinear equation must hold a derivative of {y}"
        )
    return plant


def _terms(residual: Expression, jets: Jets) -> list[Term]:
    """Return the terms, after clearing the denominators if one of them holds both an unknown and a signal."""
    varying = [jets.t, *jets.symbols]
    if mixed := _mixed(residual, varying):
        algebra = Polynomials([residual])
        residual = algebra.expression(algebra(residual).numerator())
        if _mixed(residual, varying):
            raise InputError(
                f"the equation must be linear in combinations of the unknowns, but {jets.written(mixed[0])} "
                "is no product of such a combination and a function of the signals"
            )
    sums: dict[str, Term] = {}
    for factors in _products(residual):
        signal = SR.prod([x for x in factors if mentions(x, varying)])
        before = sums.get(str(signal), Term(SR.zero(), signal)).coefficient
        sums[str(signal)] = Term(before + SR.prod([x for x in factors if not mentions(x, varying)]), signal)
    terms = [term for term in sums.values() if not term.coefficient.is_trivial_zero()]
    if not any(term.signal.has(jets.outputs[-1]) for term in terms):
        raise InputError(f"{jets.written(jets.outputs[-1])} cancels from the equation")
    return sorted(terms, key=lambda term: str(jets.written(term.signal)))


def _products(x: Expression) -> list[list[Expression]]:
    x = x.expand()
    return [p.operands() if head(p) == "*" else [p] for p in (x.operands() if head(x) == "+" else [x])]


def _mixed(x: Expression, varying: Sequence[Expression]) -> list[Expression]:
    """Return the factors that hold both an unknown and a signal."""
    names = set(map(str, varying))
    factors = (factor for product in _products(x) for factor in product)
    return [f for f in factors if len({str(v) in names for v in f.variables()}) > 1]

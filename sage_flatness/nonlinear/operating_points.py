"""Operating points, and the linear system that approximates a model at one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product

from sage.rings.rational_field import QQ
from sage.symbolic.function import SymbolicFunction

from ..coefficients import CoefficientField, elementary
from ..coefficients.field import partial_derivation
from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import ZERO, Atom, Quotient, generator, rational, total
from ..core.messages import warn
from ..core.names import listed
from ..errors import InputError, InputTypeError, NotInvertibleError
from ..linear import LinearSystem
from ..operators import OperatorRing
from .model import Model, dotted_name, lag, next_jet, present
from .reading import Reader
from .regions import atoms_of_kind
from .typed import Translator

_NEGLIGIBLE = QQ(10) ** -12  # of the terms of a rate: what decimals leave of an equilibrium


def read_near(reader: Reader, model: Model, near: object) -> dict[Atom, Quotient]:
    """Return the values that a dictionary gives to states, inputs and parameters."""
    if not isinstance(near, Mapping):
        raise InputTypeError(f"near must be a dictionary, such as {{x: 1}}, not {near!r:.200}")
    found, translate = {}, Translator()
    parameters = {a for f in model.rhs for a in f.leaves()}.difference(model.delayed)
    for key, given in near.items():
        if isinstance(typed := translate(key), SymbolicFunction):
            typed = typed(model.field.time())
        a = elementary.as_atom(variable := reader.read(typed))
        is_free = a and a in reader.jets(variable) and model.field.restrict(variable) == variable
        if a is None or not (is_free or a in parameters):
            raise InputError(f"near gives a value to {key}, which is no state, input or parameter")
        if (value := reader.read(translate(given))).leaves():
            raise InputError(f"near must give a number to {key}, not {given}")
        found[a] = value
    return found


def _names(model: Model) -> list[list[str]]:
    """Return names for the deviations of the states and of the inputs, which the model does not use."""
    prefix = "d"
    stems = [list(map(dotted_name, group)) for group in (model.states, model.inputs)]
    while model.names_in_use().intersection(prefix + stem for group in stems for stem in group):
        prefix += "_"
    return [[prefix + stem for stem in group] for group in stems]


def deviations(
    model: Model,
    field: CoefficientField,
    A: Sequence[Sequence[Quotient]],
    B: Sequence[Sequence[Quotient]],
    known: Sequence[Quotient] | None = None,
) -> LinearSystem:
    """Return dx' = A dx + B du + known."""
    ring, (states, inputs) = OperatorRing(field), _names(model)
    return LinearSystem(
        ring.gen() - ring.matrix(A, len(states)), ring.matrix(B, len(inputs)), states, inputs, known
    )


def _value(model: Model, at: Substitution, x: Quotient, rate: Atom) -> Quotient:
    """Return the value at the point, which must be the same on all sides of the kinks through it."""
    what = f"the right-hand side for {model.text(generator(next_jet(rate)))}"
    try:
        through = [a for a in atoms_of_kind("sgn", [x]) if not at(a.args[0])]
        sides = (dict(zip(through, map(rational, signs))) for signs in product((1, -1), repeat=len(through)))
        first, *others = (at(Substitution(side.get)(x)) for side in sides)
    except (InputError, NotInvertibleError):
        raise InputError(f"{what} is not real, finite and differentiable at this point") from None
    if any(y - first for y in others):
        borders = listed(f"{model.text(a.args[0])} == 0" for a in through)
        raise InputError(f"{what} has no derivative at this point, as it has a kink where {borders}")
    for a in atoms_of_kind("sgn", [first]):
        raise InputError(
            f"{what} depends on the sign of {model.text(a.args[0])}: give numbers that decide it"
        )
    return first


def _with_delays(
    model: Model, variables: Sequence[Atom], rows: Sequence[Sequence[Quotient]], rests: Sequence[Quotient]
) -> LinearSystem:
    states, inputs = _names(model)
    names, t = dict(zip([*model.states, *model.inputs], [*states, *inputs])), model.field.time()
    signals = [elementary.applied(names[present(a, model.time)], (0,), a.args) for a in variables]
    equations = [
        expression(x).diff(t) == expression(total(c * y for c, y in zip(row, signals)) + rest)
        for x, row, rest in zip(signals, rows, rests)
    ]
    return LinearSystem.from_equations(equations, states, inputs, t)


def linearized(model: Model, values: Sequence[Quotient]) -> LinearSystem:
    """Return the system of the deviations from some values of the states and inputs."""
    variables, field = [*model.states, *model.inputs], CoefficientField(model.field.time())
    given, time = dict(zip(variables, values)), model.time
    values = [*values, *(field.shift_map(lag(a, time))(given[present(a, time)]) for a in model.delayed)]
    variables += model.delayed
    at = Substitution(dict(zip(variables, values)).get)
    rows, rests = [], []
    for x, f, value in zip(model.states, model.rhs, values):
        rows.append([_value(model, at, partial_derivation(a)(f), x) for a in variables])
        rest = _value(model, at, f, x) - field.derivation(value)
        terms = [c * y for c, y in zip(rows[-1], values) if not (c * y).leaves()]
        is_noise = not rest.leaves() and abs(rest.ball()) <= _NEGLIGIBLE * sum(abs(y.ball()) for y in terms)
        rests.append(ZERO if is_noise else rest)
    if moving := [
        f"{model.text(generator(next_jet(x)))} is off by {field.text(c)}"
        for x, c in zip(model.states, rests)
        if c
    ]:
        warn(
            f"the point is no equilibrium, as {listed(moving)}; the linear system keeps that as a known term"
        )
    if model.delayed:
        return _with_delays(model, variables, rows, rests)
    n = len(model.states)
    return deviations(model, field, [row[:n] for row in rows], [row[n:] for row in rows], rests)

"""From a system in continuous time to the equations of its samples."""

from __future__ import annotations

from sage.structure.element import Expression

from ..coefficients.maps import Substitution, WholeAngles
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, atom, generator
from ..coefficients.reading import read
from ..core.expressions import as_symbol, is_relation
from ..core.messages import warn
from ..core.names import fresh_name
from ..core.time_limits import within
from ..errors import InputError, UndecidedError
from ..nonlinear.model import Model, dotted_name, lag
from ..nonlinear.regions import atoms_of_kind
from ..nonlinear.rounding import unrounded
from ..nonlinear.typed import Translator
from .flows import ELAPSED, Flow

METHODS = ("euler", "exact")


class Discretization:
    """A model with its signals at steps of a period, and with the time since the last step as a symbol."""

    def __init__(self, model: Model, period: object, time: object) -> None:
        translate = Translator()
        if is_relation(period := translate(period)) or isinstance(period, bool):
            raise InputError(f"the sampling time must be a positive number or a symbol, not {period}")
        self._model, self._period = model, read(unrounded(period))
        leaves = self._period.leaves()
        for a in (a for a in leaves if a is model.time or a.name in model.names):
            raise InputError(f"the sampling time must be constant, but {a.name} varies in this system")
        if not leaves and not self._period.ball() > 0:
            raise InputError(f"the sampling time must be positive, not {period}")
        taken = (model.names_in_use() | {a.name for a in leaves}) - {model.time.name}
        name = fresh_name("k", taken) if time is None else str(as_symbol(translate(time), "time"))
        if name in taken:
            raise InputError(f"{name} occurs in the system, so it cannot count the steps")
        self._step, self._taken = generator(atom("symbol", name)), taken | {name}
        self.states, self.inputs = (
            [self._signal(a) for a in group] for group in (model.states, model.inputs)
        )

    def _signal(self, a: Atom) -> Atom:
        steps = lag(a, self._model.time) / self._period
        if not (steps.is_rational() and steps.scale.is_integer()):
            raise InputError(
                f"shifts must be integers, but {self._model.text(generator(a))} lies {steps} steps back: "
                "take a sampling time that divides the delay"
            )
        name = fresh_name(dotted_name(a), self._taken) if a.order else a.name
        return atom("applied", (name, (0,)), ((self._step - steps).trimmed(),))

    def _sample(self, a: Atom) -> Quotient | None:
        if a is self._model.time:
            return self._step * self._period + generator(ELAPSED)
        return generator(self._signal(a)) if self._model.is_coordinate(a) else None

    def _by_euler(self) -> list[Expression]:
        model, period = self._model, expression(self._period)
        at_sample = WholeAngles(lambda a: self._step * self._period if a is model.time else self._sample(a))
        rates = (expression(at_sample(model.short_rate(x))) for x in model.states)
        return [expression(generator(x)) + period * rate for x, rate in zip(self.states, rates)]

    def _by_flow(self) -> tuple[list[Expression], bool]:
        model, moving = self._model, {*self.states, ELAPSED}
        field = dict(zip(self.states, map(Substitution(self._sample), model.rhs)))
        try:
            for a in model.delayed:
                if any((a.name, a.order) == (x.name, x.order) for x in model.states):
                    raise UndecidedError(f"{model.text(generator(a))} varies between the samples")
            if any(a.leaves & moving for a in atoms_of_kind("sgn", field.values())):
                raise UndecidedError("a solution may cross a kink between the samples")
            found = (flow := Flow(field, self._period)).states()
        except UndecidedError as error:
            raise UndecidedError(
                f'the flow needs a closed form, but {error}; method="euler" always serves'
            ) from None
        return list(map(expression, found)), flow.is_rounded

    def rhs(self, method: object, seconds: float) -> list[Expression]:
        """Return the next value of each state."""
        if not isinstance(method, str) or method not in METHODS:
            raise InputError(f"method must be one of {list(METHODS)}, not {method!r}")
        if method == "euler":
            return self._by_euler()
        found, is_rounded = within(seconds, "the search for the flow", self._by_flow)
        if is_rounded:
            warn("the modes of this system have no short closed form, so its flow is rounded to 20 digits")
        return found

    def time(self) -> Expression:
        return expression(self._step)

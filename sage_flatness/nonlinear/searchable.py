"""What systems in continuous and in discrete time share: how they are kept, and how their search is run."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import zip_longest
from typing import ClassVar, Generic, Self, TypeVar, cast

from sage.misc.latex import latex
from sage.misc.unknown import Unknown, UnknownClass
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..core.arrays import as_vector
from ..core.builds import cached_property
from ..core.expressions import is_relation
from ..core.latex import aligned
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError, NotFlatError, UndecidedError
from ..linear.equations import read_lists
from ..storage import Immutable, Stored, stored_as
from . import cascade
from .cascade import Outcome
from .model import Model, jet
from .operating_points import read_near
from .reading import Reader
from .regions import atoms_of_kind
from .rounding import is_rounded, unrounded
from .typed import Translator

F = TypeVar("F")  # the kind of flat output
Near = Sequence[tuple[Expression, Expression]]

TIMEOUT = 50
_HINT_SHARE = 0.1


def read_typed(time: object, **given: object) -> tuple[object, list[list[object]]]:
    """Return the time and some lists of expressions, Sage's or SymPy's, in Sage."""
    translate = Translator()
    lists = read_lists(**{what: translate.each(items) for what, items in given.items()})
    return translate(time), [list(map(translate, items)) for items in lists]


def _is_rounded(x: object) -> bool:
    if isinstance(x, Searchable):
        return x._is_rounded()
    return any(map(_is_rounded, x)) if isinstance(x, list) else is_rounded(x)


def _moved(x: object) -> object:
    """Return an argument of a constructor with its rounded decimals moved a little."""
    if isinstance(x, Searchable):
        constructor, arguments = x._call()
        return constructor(*map(_moved, arguments))
    return list(map(_moved, x)) if isinstance(x, list) else unrounded(x, True)


@serial
class Searchable(Immutable, Generic[F], SageObject):
    """A system in states and inputs, whose flat output is searched for."""

    _title: ClassVar[str]
    _searcher: ClassVar[type[cascade.Search]]

    def _adopt(self, reader: Reader, model: Model, source: Stored | None) -> None:
        """``source`` is the call that builds the system, unless that is given by its right-hand sides."""
        self._reader, self.model, self._source = reader, model, source
        self._typed: list[object] = []
        written = list(reader.arguments.values())
        model.arguments = sorted(
            dict.fromkeys(model.field.restrict(reader.read(x)) for x in written), key=Quotient.size
        )
        self._outcomes: dict[tuple[object, ...], Outcome] = {}

    def _rules(self) -> list[tuple[Atom, Quotient]]:
        """Return the two sides of each equation."""
        raise NotImplementedError

    def _left_side(self, state: Atom) -> Atom:
        """Return what the right-hand side of a state gives."""
        raise NotImplementedError

    def _output(self, expressions: Sequence[Expression], method: str, near: Near = ()) -> F:
        raise NotImplementedError

    def _hint(self, seconds: float) -> str:
        """Say what can be done where the search is undecided."""
        raise NotImplementedError

    def _read_output(self, y: object) -> Quotient:
        return self._reader.read(y)

    def _other_outputs(self, model: Model, known: list[Quotient]) -> Iterator[list[Expression]]:
        return iter(())

    def _call(self) -> Stored:
        """The call that builds this system, with its decimals as they were typed if they are rounded."""
        if self._source is None:
            rhs = self._typed if self._is_rounded() else self._as_typed
            kind = next(c for c in type(self).__mro__ if "_title" in vars(c))  # and not a user's subclass
            return kind, (rhs, self.states(), self.inputs(), self.time())
        return self._source[0], (*self._source[1], self.time())

    def __reduce__(self) -> Stored:
        constructor, arguments = self._call()
        return stored_as(constructor, *arguments)

    def _is_rounded(self) -> bool:
        return _is_rounded(list(self._source[1]) if self._source else self._typed)

    def _nudged(self, near: Mapping[Atom, Quotient]) -> Model | None:
        """Return the model with its rounded decimals moved a little, if it has any."""
        return cast(Self, _moved(self)).model.located(near) if self._is_rounded() else None

    def _located(self, near: object) -> Model:
        return self.model if near is None else self.model.located(read_near(self._reader, self.model, near))

    def _require_smooth(self, what: str) -> None:
        for a in self.model.delayed:
            raise InputError(
                f"{what} needs a model without delays, but this one holds {self.model.text(generator(a))}"
            )
        for a in atoms_of_kind("sgn", self.model.rhs):
            border = self.model.text(a.args[0])
            raise InputError(f"{what} needs a smooth model, but this one has a kink where {border} == 0")

    @cached_property
    def _as_typed(self) -> list[Expression]:
        """Each right-hand side as the user wrote it, where that is exact and shorter than its normal form."""
        functions = {SR.symbol(a.name): expression(generator(jet(a, 0))) for a in self._reader.atoms}
        result = [expression(self.model.short_rate(x)) for x in self.model.states]
        for k, f in enumerate(self._typed):
            if isinstance(f, Expression) and atoms_of_kind("sgn", [self.model.rhs[k]]):
                result[k] = SR(unrounded(f)).subs(functions)  # abs and max read better than their signs
            elif (
                isinstance(f, Expression)
                and "." not in str(f)
                and 1.5 * len(str(f := f.subs(functions))) < len(str(result[k]))
            ):
                result[k] = f
        return result

    def _rates(self) -> list[Expression]:
        """The right-hand sides for evaluation. The normal form can be long, and it overflows sooner."""
        pairs = zip_longest(self._typed, self.model.states)
        return [f if isinstance(f, Expression) else expression(self.model.short_rate(x)) for f, x in pairs]

    def _key(self) -> tuple[object, ...]:
        return self.model.field, tuple(self.model.states), tuple(self.model.inputs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Searchable) and (self._title, self._key()) == (other._title, other._key())

    def __hash__(self) -> int:
        return hash(self._key())

    def _repr_(self) -> str:
        model, text = self.model, self.model.text
        inputs = ", ".join(text(generator(u)) for u in model.inputs) or "none"
        pairs = zip(self._rules(), self.equations())
        lines = [f"  {text(generator(a))} == {model.shorter_text(f, typed.rhs())}" for (a, f), typed in pairs]
        return "\n".join([f"{self._title} with inputs {inputs}", *lines])

    def _latex_(self) -> str:
        return aligned((latex(equation.lhs()), latex(equation.rhs())) for equation in self.equations())

    @staticmethod
    def _expressions(atoms: Sequence[Atom]) -> list[Expression]:
        return [expression(generator(a)) for a in atoms]

    def time(self) -> Expression:
        """Return the symbol for time."""
        return self.model.field.time()

    def states(self) -> list[Expression]:
        """Return the states of the first-order form, as functions of time or their derivatives."""
        return self._expressions(self.model.states)

    def inputs(self) -> list[Expression]:
        """Return the inputs of the first-order form."""
        return self._expressions(self.model.inputs)

    def rhs(self) -> list[Expression]:
        """Return the derivative of each state, or in discrete time its next value."""
        return list(self._as_typed)

    def equations(self) -> list[Expression]:
        """Return the equations, solved for their highest derivatives or shifts."""
        typed = dict(zip(map(self._left_side, self.model.states), self._as_typed))
        return [
            expression(generator(a)) == (typed[a] if a in typed else expression(f)) for a, f in self._rules()
        ]

    def _search(self, algorithm: str | None, seconds: float, decide: bool, near: object = None) -> Outcome:
        if algorithm is not None and str(algorithm) not in (methods := self._searcher.methods):
            raise InputError(f"algorithm must be None or one of {list(methods)}, not {algorithm!r}")
        model = self._located(near)
        known = self._outcomes.get(key := (algorithm, *model.near.items()))
        if known is None or (known.flat and known.outputs is None and not decide):
            nudged = partial(self._nudged, model.near)
            known = cascade.search(
                model, nudged, algorithm, seconds, decide and not model.near, self._searcher
            )
            if model.near and known.flat:
                known = self._regular(model, known, seconds)
            elif known.flat is False and not self._holds_for_parameters(model, seconds):
                known = Outcome(tried=["it is not flat for generic parameters: put in their values"])
        if known.flat is not None:
            self._outcomes[key] = known
        return known

    def _answer(self, algorithm: str | None, seconds: float, decide: bool, near: object) -> Outcome:
        return self._search(algorithm, seconds, decide, near)

    def _found(self, outcome: Outcome, near: Near) -> F:
        return self._output(outcome.outputs or [], outcome.why, near)

    def _holds_for_parameters(self, model: Model, seconds: float) -> bool:
        """A proof is for generic parameters, and those of an operating point may be the exception."""
        given = {a: x for a, x in model.near.items() if not model.is_coordinate(a) and a is not model.time}
        if not given:
            return True
        special = model.mapped(Substitution(given.get))
        return cascade.search(special, lambda: None, None, seconds, True, self._searcher).flat is False

    def _regular(self, model: Model, outcome: Outcome, seconds: float) -> Outcome:
        """Return an outcome whose output is regular at the operating point, or an undecided one."""

        def is_regular(written: Sequence[Expression]) -> bool:
            test = partial(self._searcher.is_regular_at, model, self._candidate(written))
            return within(seconds, "the test at the operating point", test)

        if outcome.outputs is None:
            return Outcome(tried=[*outcome.tried, f"close to the point, {outcome.why}"])
        if is_regular(outcome.outputs):
            return outcome
        for other in filter(is_regular, self._other_outputs(model, self._candidate(outcome.outputs))):
            return Outcome(True, other, "the choice for an operating point")
        return Outcome(
            tried=[
                f"{outcome.outputs} is flat close to the point but singular at it, as are the others found"
            ]
        )

    def _is_flat(self, timeout: float | None, near: object) -> bool | UnknownClass:
        verdict = self._answer(None, checked_timeout(timeout), True, near).flat
        return Unknown if verdict is None else verdict

    def _candidate(self, candidate: object) -> list[Quotient]:
        translate = Translator()
        outputs = list(map(translate, as_vector(translate.each(candidate), "the candidate")))
        for y in outputs:
            if is_relation(y):
                raise InputError(f"a candidate is a list of expressions, but {y} is an equation")
        return list(map(self._read_output, outputs))

    def _point(self, near: object) -> dict[Expression, Expression]:
        return {expression(generator(a)): expression(x) for a, x in self._located(near).near.items()}

    def _accepted(self, outputs: list[Quotient], seconds: float, near: object) -> F:
        """Return a candidate as a flat output, or raise the reason why it is none."""
        model, point = self._located(near), self._point(near)

        def failure() -> str | None:
            why = self._searcher.failure(model, outputs)
            is_singular = not why and model.near and not self._searcher.is_regular_at(model, outputs)
            return f"it is singular at {point}" if is_singular else why

        if why := within(seconds, "the test of the candidate", failure):
            raise NotFlatError(f"the candidate is not a flat output: {why}")
        return self._output(list(map(expression, outputs)), "candidate", list(point.items()))

    def _flat_output(
        self, candidate: object, algorithm: str | None, timeout: float | None, near: object
    ) -> F:
        seconds, point = checked_timeout(timeout), self._point(near)
        if candidate is not None:
            return self._accepted(self._candidate(candidate), seconds, near)
        outcome = self._answer(algorithm, seconds * (1 - _HINT_SHARE), False, near)
        if outcome.outputs is not None:
            return self._found(outcome, list(point.items()))
        if outcome.flat is False:
            raise NotFlatError(f"the system is not flat: {outcome.why}")
        head = (
            f"the system is flat, as {outcome.why}, but no formula was found"
            if outcome.flat
            else "flatness is undecided"
        )
        hint = self._hint(min(seconds, TIMEOUT) * _HINT_SHARE)
        raise UndecidedError("\n".join([f"{head}. Tried:", *(f"  {line}" for line in outcome.tried), hint]))

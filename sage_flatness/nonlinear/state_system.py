"""What systems in continuous and in discrete time share: how they are kept, saved and printed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import ClassVar, Self, cast

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator
from ..core.builds import cached_property
from ..core.equality import EqualByKey
from ..core.latex import aligned
from ..core.threads import serial
from ..errors import InputError
from ..linear.equations import read_lists
from ..storage import Immutable, Stored, stored_as
from .model import Model, jet
from .operating_points import read_near
from .reading import Reader
from .regions import atoms_of_kind
from .rounding import is_rounded, unrounded
from .typed import Translator


def read_typed(time: object, **given: object) -> tuple[object, list[list[object]]]:
    """Return the time and some lists of expressions, Sage's or SymPy's, in Sage."""
    translate = Translator()
    lists = read_lists(**{what: translate.each(items) for what, items in given.items()})
    return translate(time), [list(map(translate, items)) for items in lists]


def _is_rounded(x: object) -> bool:
    if isinstance(x, StateSystem):
        return x._is_rounded()
    return any(map(_is_rounded, x)) if isinstance(x, list) else is_rounded(x)


def _moved(x: object) -> object:
    """Return an argument of a constructor with its rounded decimals moved a little."""
    if isinstance(x, StateSystem):
        constructor, arguments = x._call()
        return constructor(*map(_moved, arguments))
    return list(map(_moved, x)) if isinstance(x, list) else unrounded(x, True)


@serial
class StateSystem(Immutable, EqualByKey):
    """A system that is solved for the rates, or the next values, of its states."""

    _title: ClassVar[str]

    def _adopt(self, reader: Reader, model: Model, source: Stored | None) -> None:
        """``source`` is the call that builds the system, unless that is given by its right-hand sides."""
        self._reader, self.model, self._source = reader, model, source
        self._typed: list[object] = []
        written = list(reader.arguments.values())
        model.arguments = sorted(
            dict.fromkeys(model.field.restrict(reader.read(x)) for x in written), key=Quotient.size
        )

    def _rules(self) -> list[tuple[Atom, Quotient]]:
        """Return the two sides of each equation."""
        raise NotImplementedError

    def _left_side(self, state: Atom) -> Atom:
        """Return what the right-hand side of a state gives."""
        raise NotImplementedError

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
        return self._title, self.model.field, tuple(self.model.states), tuple(self.model.inputs)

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

r"""
Mappings from unknowns to what is known about them
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..core.latex import aligned
from ..core.names import listed, suggestion
from ..storage import Immutable, Stored, stored_as
from .errors import MissingKeyError
from .symbols import name_of

V = TypeVar("V")


class Values(SageObject, Immutable, Mapping[Expression, V]):
    r"""
    An immutable mapping from unknowns to values. A key may also be given by its name.

    Sage's ``subs`` takes no mapping but a plain ``dict``, so give it ``dict(values)``.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, A, k = var("t A k")
        sage: values = SignalModel(A*exp(-k*t), t).estimator().apply(5*exp(-2*t)); values
        k = 2
        vartheta0 = 5
        sage: values[k], values["vartheta0"]
        (2, 5)
        sage: exp(-k*t).subs(dict(values))
        e^(-2*t)
    """

    def __init__(
        self,
        values: Mapping[Expression, V] | Iterable[tuple[Expression, V]],
        undetermined: Iterable[Expression] = (),
    ) -> None:
        pairs = values.items() if isinstance(values, Mapping) else values
        self._items = {str(key): (key, value) for key, value in pairs}
        self._undetermined = tuple(undetermined)

    def __reduce__(self) -> Stored:
        return stored_as(type(self), list(self.items()), self._undetermined)

    def __getitem__(self, key: object) -> V:
        if (name := name_of(key)) in self._items:
            return self._items[name][1]
        if name in map(str, self._undetermined):
            raise MissingKeyError(f"{key} is not determined")
        raise MissingKeyError(f"{key} is not among {', '.join(self._items)}{suggestion(name, self._items)}")

    def __iter__(self) -> Iterator[Expression]:
        return (key for key, _ in self._items.values())

    def __len__(self) -> int:
        return len(self._items)

    def undetermined(self) -> list[Expression]:
        r"""
        Return the unknowns for which no value could be found.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: t, A, b = var("t A b")
            sage: SignalModel(A*t^b, t).estimator().apply(3*t^(5/2)).undetermined()
            [vartheta0]
        """
        return list(self._undetermined)

    def _text(self, key: Expression, as_latex: bool) -> str:
        return latex(self[key]) if as_latex else str(self[key])

    def _rows(self, as_latex: bool) -> list[tuple[Expression, str]]:
        return [(key, self._text(key, as_latex)) for key in self]

    def _repr_(self) -> str:
        lines = [f"{key} = {text}" for key, text in self._rows(False)]
        if self._undetermined:
            lines.append(f"not determined: {listed(self._undetermined)}")
        return "\n".join(lines)

    def _latex_(self) -> str:
        rows = [*self._rows(True), *((key, r"\text{not determined}") for key in self._undetermined)]
        return aligned((latex(key), text) for key, text in rows)


class Formulas(Values[Expression]):
    r"""
    Closed forms, each a symbolic expression. They print in short, with their integrals named below.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, A, k = var("t A k")
        sage: formulas = SignalModel(A*exp(-k*t), t).estimator().formulas()
        sage: formulas[k]
        integrate((t - 2*tau)*z(tau), tau, 0, t)/integrate((t - tau)*tau*z(tau), tau, 0, t)
    """

    def __init__(
        self,
        values: Mapping[Expression, Expression],
        undetermined: Iterable[Expression],
        names: Mapping[Expression, Expression],
        origin: tuple[Callable[..., object], object],
    ) -> None:
        super().__init__(values, undetermined)
        self._names, self._origin = dict(names), origin

    def __reduce__(self) -> Stored:
        return stored_as(*self._origin)  # rebuilding an integral would set Sage to evaluate it

    def __getitem__(self, key: object) -> Expression:
        return super().__getitem__(key).subs(self._names)

    def _rows(self, as_latex: bool) -> list[tuple[Expression, str]]:
        rows = [*self._items.values(), *self._names.items()]
        return [(key, latex(value) if as_latex else str(value)) for key, value in rows]

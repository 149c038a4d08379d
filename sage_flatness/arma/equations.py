"""Recurrences and conditions as readable equations."""

from collections.abc import Iterator, Sequence

from sage.misc.latex import latex
from sage.structure.element import Expression, Matrix
from sage.structure.sage_object import SageObject
from sage.symbolic.ring import SR

from ..core.latex import stacked
from ..core.names import named_function
from ..core.positions import PositionError
from ..core.scalars import is_floating, whole_number
from ..rational.scalars import symbolic
from ..storage import Stored

# A term is (coefficient, "y" or "u", component from 1, time).
Term = tuple[object, str, int, int]
TERMS_PER_LINE = 6


def signal(letter: str, component: int, time: int | Expression) -> Expression:
    """Return an expression such as ``u1(k + 1)``."""
    return named_function(f"{letter}{component}")(time)


def row_terms(blocks: dict[int, Matrix], letter: str, row: int) -> list[Term]:
    """Return the nonzero terms in one row of ``sum(blocks[t] * letter(t))``, the latest first."""
    times = sorted(blocks, reverse=True)
    return [(c, letter, j + 1, t) for t in times for j, c in enumerate(blocks[t][row]) if c]


def boundary_terms(row: Sequence[object], times: list[int]) -> list[Term]:
    """Return the nonzero terms of a row that acts on the joined boundary values, the last first."""
    r = len(row) // len(times)
    return [(row[j], "y", j % r + 1, times[j // r]) for j in reversed(range(len(row))) if row[j]]


def show_number(x: object) -> str:
    """Print a scalar, a float with ten digits."""
    return format(x, ".10g") if is_floating(x) else str(x)


def _time(origin: str | None, offset: int) -> str:
    if origin is None:
        return str(offset)
    return f"{origin} {'-' if offset < 0 else '+'} {abs(offset)}" if offset else origin


def _signed_terms(terms: Sequence[Term], origin: str | None, typeset: bool) -> list[str]:
    parts = []
    for c, letter, component, time in terms:
        text = str(latex(c)) if typeset else show_number(c)
        compound = any(sign in show_number(c)[1:].replace("e-", "").replace("e+", "") for sign in "+-")
        if compound:
            text = rf"\left({text}\right)" if typeset else f"({text})"
        sign, text = ("- ", text[1:].strip()) if text.startswith("-") else ("+ ", text)
        factor = "" if text == "1" else text + (r"\," if typeset else "*")
        name = f"{letter}_{{{component}}}" if typeset else f"{letter}{component}"
        parts.append(f"{sign}{factor}{name}({_time(origin, time)})")
    if parts:
        parts[0] = parts[0][2:] if parts[0][0] == "+" else "-" + parts[0][2:]
    return parts or ["0"]


def show_sum(terms: Sequence[Term], origin: str | None = None) -> str:
    """Print a sum of terms as Sage input."""
    return " ".join(_signed_terms(terms, origin, typeset=False))


class SignalEquations(SageObject):
    r"""
    Linear equations between the outputs ``y1``, ``y2``, ... and the inputs ``u1``, ``u2``, ...

    They print in the order of time, and behave as a list of Sage equations.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: z = var("z")
        sage: equations = ARMASystem([[2*z - 1]], [[1]]).forward_recurrence(); equations
        y1(k) == 1/2*y1(k - 1) + 1/2*u1(k - 1)
        sage: equations[0].lhs().subs(k=3)
        y1(3)
    """

    def __init__(self, rows: Sequence[tuple[Sequence[Term], Sequence[Term]]], origin: str | None) -> None:
        self._rows, self._origin = tuple((tuple(left), tuple(right)) for left, right in rows), origin

    def __reduce__(self) -> Stored:
        return SignalEquations, (self._rows, self._origin)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SignalEquations) and self.__reduce__() == other.__reduce__()

    def __hash__(self) -> int:
        return hash((len(self), self._origin))

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, i: int | slice) -> Expression | list[Expression]:
        if isinstance(i, slice):
            return [self[j] for j in range(len(self))[i]]
        if not -len(self) <= (i := whole_number(i, "a position")) < len(self):
            raise PositionError(f"there are {len(self)} equations, numbered from 0, so none is {i}")
        origin = 0 if self._origin is None else SR.symbol(self._origin)
        left, right = (
            SR(sum(symbolic(c) * signal(letter, j, origin + t) for c, letter, j, t in side))
            for side in self._rows[i]
        )
        return left == right

    def __iter__(self) -> Iterator[Expression]:
        return (self[i] for i in range(len(self)))

    def _repr_(self) -> str:
        lines = (" == ".join(show_sum(side, self._origin) for side in row) for row in self._rows)
        return "\n".join(lines) or "No conditions"

    def _latex_(self) -> str:
        lines = []
        for left, right in self._rows:
            first, second = (_signed_terms(side, self._origin, typeset=True) for side in (left, right))
            chunks = (" ".join(second[i : i + TERMS_PER_LINE]) for i in range(0, len(second), TERMS_PER_LINE))
            lines.append(" ".join(first) + " &= " + r" \\ &\quad ".join(chunks))
        if not lines:
            return r"\text{No conditions}"
        return stacked(lines)

"""
Exact and symbolic values.

The system is linear, so a symbolic vector is kept as a matrix over the system's own field with a column
for each distinct term that occurs in the data. No symbolic arithmetic happens while solving.
"""

from collections.abc import Iterator

from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.complex_interval_field import ComplexIntervalField
from sage.rings.rational_field import QQ
from sage.structure.element import Element, Matrix, Vector
from sage.symbolic.expression import Expression
from sage.symbolic.ring import SR

from ..core.expressions import arbitrary_call, head
from ..core.scalars import is_floating
from ..core.threads import require_main_thread
from ..errors import InputError, UndecidedError
from ..rational.domain import read, substitute
from ..rational.scalars import check_functions, exact_scalar, ingredients, symbolic
from .linear_forms import Form, Model
from .rounding import Vectors


class Encoding:
    """A basis of terms for some vectors, and ``matrices``, the coordinates of each vector in it."""

    def __init__(self, model: Model, vectors: Vectors) -> None:
        self._field, self._parameters = model.field, set(model.domain.parameters)
        self._terms = [SR.one()]
        self._columns = {(hash(SR.one()), "1"): 0}
        rows = [[list(self._coordinates(x)) for x in entries] for entries in vectors]
        self.matrices = []
        for entries in rows:
            M = self.zero(len(entries))
            for i, coordinates in enumerate(entries):
                for j, c in coordinates:
                    M[i, j] += c
            self.matrices.append(M)

    def zero(self, size: int) -> Matrix:
        """Return the coordinates of a zero vector."""
        return matrix(self._field, size, len(self._terms))

    def _coordinates(self, x: Element) -> Iterator[tuple[int, Element]]:
        if isinstance(x, Expression) and x.is_numeric():
            x = x.pyobject()
        if not isinstance(x, Element) or is_floating(x):
            x = exact_scalar(x)
        if x.parent() is QQ or self._field.has_coerce_map_from(x.parent()):
            yield 0, self._field(x)
            return
        x = symbolic(x)
        names, leaves = ingredients([x])
        if not leaves and names <= self._parameters:
            yield 0, substitute(x, self._field)
            return
        x = x.expand()
        for term in x.operands() if head(x) == "+" else [x]:
            factors = term.operands() if head(term) == "*" else [term]
            c = next((QQ(f) for f in factors if f.is_numeric() and f.pyobject() in QQ), QQ.one())
            if c:
                rest = term / c
                column = self._columns.setdefault((hash(rest), str(rest)), len(self._terms))
                if column == len(self._terms):
                    self._terms.append(rest)
                yield column, self._field(c)

    def decode(self, M: Matrix) -> Vector:
        """Return the immutable vector that has these coordinates."""
        if len(self._terms) == 1 and not self._parameters:
            return vector(self._field, M.nrows(), M.list(), immutable=True)
        return vector(SR, M.nrows(), list(map(self._expression, M.rows())), immutable=True)

    def _expression(self, row: Vector) -> Expression:
        terms = [symbolic(c) * self._terms[j] for j, c in row.dict().items()]
        total = SR.zero().add(*terms)
        return total if self._field is QQ or self._parameters else total.expand()


def apply(form: Form, outputs: dict[int, Matrix], inputs: dict[int, Matrix], zero: Matrix) -> Matrix:
    """Evaluate a form. An input that was not read is one on which the solution does not depend."""
    total = zero
    for t, M in form.outputs.items():
        total = total + M * outputs[t]
    for t, M in form.inputs.items():
        if t in inputs:
            total = total + M * inputs[t]
    return total


def vanishes(x: Element) -> bool:
    """Decide whether a scalar is zero for all values of its symbols."""
    if not isinstance(x, Expression):
        return not x
    x = x.expand()
    if x.is_trivial_zero():
        return True
    check_functions(x)
    if _is_nonzero_somewhere(x):
        return False
    try:
        return not read([x], "s")[1][0]
    except InputError:
        require_main_thread(f"Deciding whether {x} is zero")
        if x.simplify_full().is_trivial_zero():
            return True
    raise UndecidedError(f"cannot decide whether {x} is zero")


def _is_nonzero_somewhere(x: Expression) -> bool:
    calls = (leaf for leaf in ingredients([x])[1] if isinstance(leaf, Expression) and arbitrary_call(leaf))
    samples = [leaf for leaf in calls if all(argument.is_numeric() for argument in leaf.operands())]
    values = [QQ((3 + 7 * i**3, 11 + i)) for i in range(len(samples) + len(x.variables()))]
    try:
        value = x.subs(dict(zip(samples, values))).subs(dict(zip(x.variables(), reversed(values))))
        enclosure = ComplexIntervalField(256)(value)
    except (TypeError, ValueError, ZeroDivisionError):
        return False
    return not (enclosure.contains_zero() or enclosure.is_NaN())

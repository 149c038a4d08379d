"""
Exact and symbolic values.

The system is linear, so a symbolic vector is kept as a matrix over the system's own field with a column
for each distinct term that occurs in the data. No symbolic arithmetic happens while solving.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from sage.matrix.constructor import matrix
from sage.modules.free_module_element import vector
from sage.rings.complex_interval_field import ComplexIntervalField
from sage.rings.rational_field import QQ
from sage.structure.element import Element
from sage.symbolic.expression import Expression
from sage.symbolic.function import SymbolicFunction
from sage.symbolic.operators import add_vararg, mul_vararg
from sage.symbolic.ring import SR

from ..core.scalars import is_floating
from ..errors import InputError, UndecidedError
from ..rational.domain import read, substitute
from ..rational.scalars import exact_scalar, ingredients, symbolic
from .model import Form, Model


class Encoding:
    """A basis of terms for some vectors, and ``matrices``, the coordinates of each vector in it."""

    def __init__(self, model: Model, vectors: Sequence[Sequence[Any]]) -> None:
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

    def zero(self, size: int) -> Any:
        """Return the coordinates of a zero vector."""
        return matrix(self._field, size, len(self._terms))

    def _coordinates(self, x: Any) -> Iterator[tuple[int, Any]]:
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
        for term in x.operands() if x.operator() is add_vararg else [x]:
            factors = term.operands() if term.operator() is mul_vararg else [term]
            c = next((QQ(f) for f in factors if f.is_numeric() and f.pyobject() in QQ), QQ.one())
            if c:
                rest = term / c
                column = self._columns.setdefault((hash(rest), str(rest)), len(self._terms))
                if column == len(self._terms):
                    self._terms.append(rest)
                yield column, self._field(c)

    def decode(self, M: Any) -> Any:
        """Return the immutable vector that has these coordinates."""
        if len(self._terms) == 1 and not self._parameters:
            result = vector(self._field, M.nrows(), M.list())
        else:
            result = vector(SR, M.nrows(), [self._expression(row) for row in M.rows()])
        result.set_immutable()
        return result

    def _expression(self, row: Any) -> Expression:
        terms = [symbolic(c) * self._terms[j] for j, c in row.dict().items()]
        total = SR.zero().add(*terms)
        return total if self._field is QQ or self._parameters else total.expand()


def apply(form: Form, outputs: dict[int, Any], inputs: dict[int, Any], zero: Any) -> Any:
    """Evaluate a form. An input that was not read is one on which the solution does not depend."""
    total = zero
    for t, M in form.outputs.items():
        total = total + M * outputs[t]
    for t, M in form.inputs.items():
        if t in inputs:
            total = total + M * inputs[t]
    return total


def vanishes(x: Any) -> bool:
    """Decide whether a scalar is zero for all values of its symbols."""
    if not isinstance(x, Expression):
        return not x
    x = x.expand()
    if x.is_trivial_zero():
        return True
    if _is_nonzero_somewhere(x):
        return False
    try:
        return not read([x], "s")[1][0]
    except InputError:
        if x.simplify_full().is_trivial_zero():
            return True
    raise UndecidedError(f"cannot decide whether {x} is zero")


def _is_nonzero_somewhere(x: Expression) -> bool:
    samples = [
        leaf
        for leaf in ingredients([x])[1]
        if isinstance(leaf, Expression)
        and isinstance(leaf.operator(), SymbolicFunction)
        and all(argument.is_numeric() for argument in leaf.operands())
    ]
    values = [QQ((3 + 7 * i**3, 11 + i)) for i in range(len(samples) + len(x.variables()))]
    try:
        value = x.subs(dict(zip(samples, values))).subs(dict(zip(x.variables(), reversed(values))))
        enclosure = ComplexIntervalField(256)(value)
    except (TypeError, ValueError, ZeroDivisionError):
        return False
    return not (enclosure.contains_zero() or enclosure.is_NaN())


def adjoint(model: Model, M: Any) -> Any:
    """Return the conjugate transpose, taking parameters to be real."""
    numbers = model.domain.numbers
    if numbers is QQ or numbers.is_totally_real() or all(x in QQ for x in M.list()):
        return M.transpose()
    if numbers.coerce_embedding() is not None and complex(numbers.gen()).imag == 0:
        return M.transpose()
    if numbers.is_CM() and not model.domain.parameters:
        return M.apply_map(numbers.complex_conjugation()).transpose()
    raise UndecidedError(f"there is no exact complex conjugate in {model.field}; give the values as floats")

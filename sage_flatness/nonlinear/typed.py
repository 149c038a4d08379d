"""What users type, as expressions that every part of the package reads: SymPy's, and piecewise laws."""

from sage.structure.element import Element, Expression
from sage.symbolic.ring import SR

from ..core.piecewise import stepped
from ..core.scalars import is_floating, library


class Translator:
    """Translates the expressions of one model. SymPy's names may be LaTeX, and must stay distinct."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def __call__(self, x: object) -> object:
        x = self._from_sympy(x) if library(x) == "sympy" else x
        return stepped(x) if isinstance(x, Expression) else SR(x) if is_floating(x) else x

    def each(self, items: object) -> object:
        """Translate the entries of lists and of SymPy's matrices, before an array reader tries to."""
        if library(items) == "sympy" and hasattr(items, "tolist"):
            return list(map(self.each, items.tolist()))
        if isinstance(items, list | tuple) and any(library(x) == "sympy" for x in items):
            return list(map(self.each, items))
        return self(items) if library(items) == "sympy" else items

    def _from_sympy(self, x: object) -> object:
        from ..core.from_sympy import FromSympy

        found = FromSympy(self._names)(x)
        return SR(found) if isinstance(found, Element) else found

r"""
Vector fields

A vector field has finitely many components, along coordinates of its jet space.
"""

from __future__ import annotations

from collections.abc import Mapping

from sage.categories.modules import Modules
from sage.misc.fast_methods import WithEqualityById
from sage.structure.element import Expression, ModuleElement
from sage.structure.parent import Parent
from sage.structure.richcmp import op_EQ, op_NE
from sage.structure.sage_object import SageObject

from ..coefficients.printing import expression
from ..coefficients.quotient import ONE, ZERO, Quotient, generator
from ..core.arrays import as_vector, is_array
from ..core.matrix_spaces import is_matrix, is_null
from ..errors import InputError, InputTypeError
from ..storage import Immutable, Stored, stored_as
from . import fields
from .element import checked, read_items
from .printing import TextPrinter


class VectorField(Immutable, ModuleElement):
    r"""
    A vector field, built by :meth:`~sage_flatness.JetSpace.vector_field`. Calling it differentiates.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
        sage: X = J.vector_field([-y, x]); X
        -y*∂/∂x + x*∂/∂y
        sage: X(x^2 + y^2), X[x]
        (0, -y(t))
        sage: X.components(), X.jet_space() is J
        ({x(t): -y(t), y(t): x(t)}, True)
    """

    def __init__(self, parent: VectorFields, components: fields.Components) -> None:
        ModuleElement.__init__(self, parent)
        #: The raw components that are not zero, by coordinate.
        self.value = {a: components[a] for a in parent.jet_space().chart.sorted(components)}

    __add__, __sub__ = checked("__add__", ModuleElement), checked("__sub__", ModuleElement)

    def _combined(self, *terms: tuple[Quotient, VectorField]) -> VectorField:
        return self.parent().wrap(fields.combine((c, x.value) for c, x in terms))

    def _add_(self, other: VectorField) -> VectorField:
        return self._combined((ONE, self), (ONE, other))

    def _neg_(self) -> VectorField:
        return self._combined((-ONE, self))

    def _acted_upon_(self, factor: object, self_on_left: bool) -> VectorField | None:
        chart = self.jet_space().chart
        if not chart.field.has_coerce_map_from(
            factor.parent() if hasattr(factor, "parent") else type(factor)
        ):
            return None
        return self._combined((chart.read(factor), self))

    def __truediv__(self, divisor: object) -> VectorField:
        return self._combined((~self.jet_space().chart.read(divisor), self))

    def __bool__(self) -> bool:
        return bool(self.value)

    def _richcmp_(self, other: VectorField, op: int) -> bool:
        return bool(self - other) == (op == op_NE) if op in (op_EQ, op_NE) else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(self.value.items()))

    def __reduce__(self) -> Stored:
        return stored_as(self.parent(), self.components())

    def _shown(self, printer: TextPrinter) -> str:
        return printer.combination((c, printer.direction(a)) for a, c in self.value.items())

    def _repr_(self) -> str:
        return self._shown(self.jet_space().printer)

    def _latex_(self) -> str:
        return self._shown(self.jet_space().latex_printer)

    def __call__(self, function: object) -> Expression:
        """Return the derivative of an expression along this field."""
        return expression(fields.derivation(self.value)(self.jet_space().chart.read(function)))

    def __getitem__(self, coordinate: object) -> Expression:
        return expression(self.value.get(self.jet_space().chart.read_coordinate(coordinate), ZERO))

    __iter__ = None  # the coordinates never end

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self.parent().jet_space()

    def components(self) -> dict[Expression, Expression]:
        """Return the components that are not zero, as expressions by coordinate."""
        return {expression(generator(a)): expression(c) for a, c in self.value.items()}

    def bracket(self, other: object) -> VectorField:
        r"""
        Return the Lie bracket.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.vector_field([1, 0]).bracket(J.vector_field([0, x^2]))
            2*x*∂/∂y
        """
        return self.parent().wrap(fields.bracket(self.value, self.parent()(other).value))


class VectorFields(WithEqualityById, Parent):
    r"""
    The vector fields on a jet space, a vector space over its coefficients.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: JetSpace(var("t"), ["x", "y"]).vector_fields()
        Vector fields on the jet space of x, y over t
        sage: _.jet_space()
        Jet space of x, y over t
    """

    Element = VectorField

    def __init__(self, space: SageObject) -> None:
        self._space, field = space, space.coefficient_field()
        Parent.__init__(self, base=field, category=Modules(field))

    def __reduce__(self) -> Stored:
        return type(self._space).vector_fields, (self._space,)

    def _repr_(self) -> str:
        return f"Vector fields on the j{repr(self._space)[1:]}"

    def _latex_(self) -> str:
        return r"T\mathfrak{X}"

    def wrap(self, components: fields.Components) -> VectorField:
        """Return the field with these raw components."""
        return self.element_class(self, components)

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self._space

    def _coerce_map_from_(self, source: object) -> bool:
        return isinstance(source, VectorFields) and source._space == self._space

    def _element_constructor_(self, x: object) -> VectorField:
        self._space.require_same(x)
        chart = self._space.chart
        if isinstance(x, VectorField):
            return self.wrap(x.value)
        if isinstance(x, Mapping):
            pairs = [(chart.read_coordinate(key), value) for key, value in x.items()]
        elif is_matrix(x):
            x = as_vector(x, "the components") if is_array(x) else read_items(x, "the components")
            if len(x) != len(coordinates := chart.coordinates(0)):
                raise InputError(
                    f"expected {len(coordinates)} components, one for each generator, not {len(x)}"
                )
            pairs = list(zip(coordinates, x))
        elif is_null(x):
            pairs = []
        else:
            raise InputTypeError(
                f"a vector field is given by a list or a dictionary of components, not by {x}"
            )
        return self.wrap({a: c for a, value in pairs if (c := chart.read(value))})

    def _an_element_(self) -> VectorField:
        return self.some_elements()[-1]

    def some_elements(self) -> list[VectorField]:
        """Return a few elements, for Sage's ``TestSuite``."""
        x, y = self._space.coordinates()[0], self._space.coordinates()[-1]
        return [self.zero(), self({x: 1}), self({y: x.sin()})]

r"""
The algebra of forms and the ring of operators on them

Get them from :meth:`~sage_flatness.JetSpace.forms` and :meth:`~sage_flatness.JetSpace.operators`.
"""

from __future__ import annotations

from itertools import product

from sage.categories.algebras import Algebras
from sage.categories.bimodules import Bimodules
from sage.categories.map import Map
from sage.categories.rings import Rings
from sage.misc.fast_methods import WithEqualityById
from sage.misc.prandom import choice, randint
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.structure.parent import Parent
from sage.structure.sage_object import SageObject

from ..coefficients.field import read_order
from ..coefficients.quotient import ONE, generator, rational
from ..coefficients.reading import integer
from ..core.matrix_spaces import space_of
from ..core.positions import read_size
from ..core.sizes import DEGREE
from ..errors import InputTypeError
from ..operators.element import OperatorElement
from ..operators.entries import GuardedRing
from ..operators.ring import OperatorRing
from ..storage import Stored
from . import terms as calculus
from .chart import Chart
from .element import GradedElement
from .form import Form
from .form_operator import FormOperator
from .matrix import FormEntries, FormMatrix, FormVector
from .terms import Generator, Terms


class GradedParent(GuardedRing, WithEqualityById, Parent):
    r"""
    What the forms and the operators of a jet space share.

    A form of a free jet space converts to one on the same space with equations.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t = var("t"); J = JetSpace(t, ["x"]); x, = J.gens()
        sage: J.restricted([diff(x, t) == x^2]).forms()(J.d(diff(x, t)))
        2*x*dx
        sage: J.forms().jet_space()
        Jet space of x over t
        sage: J.operators().identity_matrix(2)
        [1 0]
        [0 1]
    """

    _title: str
    _accessor: str

    def __init__(self, space: SageObject, **options: object) -> None:
        self._space = space
        self._chart: Chart = space.chart
        Parent.__init__(self, **options)

    def __reduce__(self) -> Stored:
        return getattr(type(self._space), self._accessor), (self._space,)

    def _repr_(self) -> str:
        return f"{self._title} on the j{repr(self._space)[1:]}"

    def wrap(self, terms: Terms) -> GradedElement:
        """Return the element with this raw value."""
        return self.element_class(self, terms)

    def jet_space(self) -> SageObject:
        """Return the jet space."""
        return self._space

    def _coerce_map_from_(self, source: object) -> bool:
        if isinstance(source, GradedParent):
            return source._space == self._space and source._accessor in (self._accessor, "forms")
        return bool(self._chart.field.has_coerce_map_from(source))

    def _element_constructor_(self, x: object) -> GradedElement:
        return self.wrap(self._read(x))

    def _read(self, x: object) -> Terms:
        chart = self._chart
        if isinstance(x, GradedElement):
            if x.jet_space() is self._space:
                return x.value
            if not self._space.is_restriction_of(x.jet_space()):
                self._space.require_same(x)
            return calculus.mapped(x.value, chart.field.restrict, chart.image)
        if isinstance(x, OperatorElement):
            if x.parent().delays() or not x.parent().time().is_trivially_equal(self._space.time()):
                raise InputTypeError(f"{x} is in {x.parent()}, which does not act on the forms of this space")
            return calculus.gathered((((), k), chart.read(c)) for k, c in enumerate(x.value))
        if isinstance(x, list) and all(
            isinstance(p, tuple) and len(p) == 3 and type(p[1]) is list for p in x
        ):
            return calculus.add(*(calculus.product(chart.read(c), map(self._stored, w), k) for c, w, k in x))
        return calculus.scalar(chart.read(x))

    def _stored(self, data: tuple[str, int] | tuple[str, int, int, bool, bool]) -> Terms:
        if len(data) == 2:
            return self._chart.image(self._chart.generator(self._chart.jet(*data)))
        return calculus.single(Generator(True, data[1], 0, data[0], *data[2:]))

    def _an_element_(self) -> GradedElement:
        # Sage asks for this while it looks for an action, so it must not multiply through coercion.
        x = generator(self._chart.jet(self._chart.names[0]))
        return self.wrap(
            calculus.add(calculus.scalar(ONE), self._chart.differential(self._chart.read(x * x)))
        )

    def some_elements(self) -> list[GradedElement]:
        """Return a few elements, for Sage's ``TestSuite``."""
        x, y = self._space.gens()[0], self._space.gens()[-1]
        dx, dy = self(self._space.d(x)), self(self._space.d(y.diff(self._space.time())))
        return [self.zero(), self.one(), self(x), dx, dx * dy, y * dx + x.sin() * dy]

    def characteristic(self) -> Integer:
        """Return 0."""
        return ZZ.zero()

    def is_commutative(self) -> bool:
        """Return ``False``."""
        return False

    def is_exact(self) -> bool:
        """Return ``True``."""
        return True

    def vector(self, entries: object) -> FormVector:
        r"""
        Return a column vector.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x", "y"]); x, y = J.gens()
            sage: J.forms().vector([J.d(x), x*J.d(y)]).exterior_derivative()
            (0, dx∧dy)
        """
        return FormVector(self, entries)

    def matrix(self, rows: object, ncols: int | None = None) -> FormMatrix:
        r"""
        Return a matrix from a list of rows, a Sage matrix or a matrix over an ``OperatorRing``.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
            sage: J.operators().matrix([[1, x*D], [0, 1]]).inverse()
            [1 -x*D]
            [0    1]
        """
        return FormMatrix(self, rows, ncols)

    def identity_matrix(self, n: int) -> FormMatrix:
        """Return the identity matrix of size ``n``."""
        size = read_size(n)
        return space_of(FormMatrix, FormEntries.of(self), size, size).one()

    def _test_exterior_derivative(self, **options: object) -> None:
        """Check that d(d(x)) = 0, that d commutes with the derivative in time, and Leibniz's rule."""
        tester = self._tester(**options)
        parts = [x.homogeneous_component(k) for x in tester.some_elements() for k in x.degrees()]
        for x in parts:
            tester.assertEqual(x.exterior_derivative().exterior_derivative(), 0)
            tester.assertEqual(
                x.exterior_derivative().time_derivative(), x.time_derivative().exterior_derivative()
            )
        for x, y in product(parts, repeat=2):
            expected = x.exterior_derivative() * y + (-1) ** x.degree() * x * y.exterior_derivative()
            tester.assertEqual((x * y).exterior_derivative(), expected)


class FormAlgebra(GradedParent):
    r"""
    The graded algebra of the forms on a jet space, over its field of coefficients.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: JetSpace(var("t"), ["x", "y"]).forms()
        Forms on the jet space of x, y over t
        sage: omega = _.random_element(degree=1)
        sage: omega.exterior_derivative().is_closed()
        True
    """

    Element = Form
    _title, _accessor = "Forms", "forms"

    def __init__(self, space: SageObject) -> None:
        field = space.coefficient_field()
        super().__init__(space, base=field, category=Algebras(field).Graded())

    def _latex_(self) -> str:
        return r"\Lambda(\mathfrak{X})"

    def _test_commutation_rules(self, **options: object) -> None:
        """Check that two forms commute, unless both have odd degree and change sign."""
        tester = self._tester(**options)
        for x, y in product([x for x in tester.some_elements() if x.is_homogeneous()], repeat=2):
            tester.assertEqual(x * y, (-1) ** (x.degree() * y.degree()) * y * x)

    def _coerce_map_from_base_ring(self) -> Map:
        return self._generic_coerce_map(self.base_ring())

    def _element_constructor_(self, x: object) -> Form:
        terms = self._read(x)
        if any(k for _, k in terms):
            raise InputTypeError(f"expected a form, but {x} is an operator")
        return self.element_class(self, terms)

    def random_element(self, degree: int = 1) -> Form:
        """Return a form of the given degree with small polynomial coefficients."""
        DEGREE.check(degree := integer(degree, "the degree of a form", 0))
        values = [generator(a) for a in self._chart.coordinates(1)] or [ONE]
        parts = []
        for _ in range(3):
            factor = choice(values) * choice(values) + rational(randint(-2, 2))
            parts.append(
                calculus.product(factor, (self._chart.differential(choice(values)) for _ in range(degree)))
            )
        return self.element_class(self, calculus.add(*parts))


class FormOperatorRing(GradedParent):
    r"""
    The ring of the operators `\sum \mu_i \wedge (d/dt)^i` on the forms of a jet space.

    Forms coerce into it, and so do the elements of :meth:`~sage_flatness.JetSpace.operator_ring`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: J = JetSpace(var("t"), ["x"]); x, = J.gens(); D = J.operators().gen()
        sage: D*x - x*D
        x'
        sage: mu = J.operators().random_element(degree=0, order=2)
        sage: D*mu == mu.time_derivative()
        True
    """

    Element = FormOperator
    _title, _accessor = "Operators on the forms", "operators"

    def __init__(self, space: SageObject) -> None:
        forms = space.forms()
        super().__init__(space, base=forms, category=Rings() & Bimodules(forms, forms))

    def _test_commutation_rules(self, **options: object) -> None:
        """Check that ``D`` differentiates the forms that it passes."""
        tester, D = self._tester(**options), self.gen()
        for form in self.base_ring().some_elements():
            tester.assertEqual(D * form, form * D + form.time_derivative())

    def _latex_(self) -> str:
        return r"\Lambda(\mathfrak{X})\left[\frac{d}{dt}\right]"

    def _coerce_map_from_(self, source: object) -> bool:
        if isinstance(source, OperatorRing):
            return not source.delays() and super()._coerce_map_from_(source.coefficient_field())
        return super()._coerce_map_from_(source)

    def gen(self) -> FormOperator:
        """Return the time derivative ``D``."""
        return self.element_class(self, {((), 1): ONE})

    def some_elements(self) -> list[GradedElement]:
        """Return a few elements, for Sage's ``TestSuite``."""
        zero, one, x, dx, *_ = super().some_elements()
        return [zero, one, x, dx, self.gen(), dx * self.gen() + x]

    def random_element(self, degree: int = 1, order: int = 1) -> FormOperator:
        """Return an operator of the given degree, and of at most the given order in ``D``."""
        forms = self._space.forms()
        return sum(
            (forms.random_element(degree) * self.gen() ** k for k in range(read_order(order) + 1)),
            self.zero(),
        )

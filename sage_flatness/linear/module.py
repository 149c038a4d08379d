r"""
The module of a linear system

The states and inputs generate it, and the equations are its relations. The system is flat exactly when the
module is free, and a flat output is a basis. Known terms play no part.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce
from itertools import product

from sage.categories.action import Action
from sage.categories.category import Category
from sage.categories.left_modules import LeftModules
from sage.misc.latex import latex
from sage.misc.prandom import randint
from sage.rings.ideal import Ideal_generic
from sage.rings.infinity import PlusInfinity
from sage.rings.integer import Integer
from sage.rings.integer_ring import ZZ
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.structure.element import ModuleElement, RingElement
from sage.structure.parent import Parent
from sage.symbolic.ring import SR

from ..core.arrays import as_list, is_array
from ..core.builds import cached_property
from ..core.expressions import is_expression
from ..core.matrix_spaces import Operation, coerced, is_null
from ..core.positions import position
from ..core.threads import serial
from ..core.time_limits import checked_timeout
from ..errors import InputError, InputTypeError
from ..operators import normal_form
from ..operators.element import Operator
from ..operators.matrix import OperatorMatrix
from ..storage import Stored, stored_as
from .autonomous import AutonomousElement
from .flat_output import LinearFlatOutput
from .module_element import OperatorAction, SignalCombination
from .signals import System
from .time_limit import TIMEOUT, limited, limited_if_long


@serial
class SystemModule(Parent):
    r"""
    The module of a linear system over `K(\delta)[D]`, from :meth:`~sage_flatness.LinearSystem.module`.

    It reads an expression in the states and inputs, a row of operators, or an autonomous element. Each
    method raises ``UndecidedError`` after its ``timeout``, and a comparison of elements after 60 s.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: S = models.wind_tunnel(a=1, k=2); M = S.module(); M
        Module of mach, vane, command over Operators in D, delta over Field of coefficients in t
        with delay tau
        sage: mach, vane, command = M.gens(); D, delta = M.base_ring().gens()
        sage: 2*vane == delta^-1*(D + 1)*mach
        True
        sage: t = S.base_ring().time()
        sage: M(diff(S.states()[0], t)) == M([-1, 2*delta, 0])
        True
        sage: M.system() is S, M.variable_names(), M.ngens(), M.gen(1), M.zero()
        (True, ('mach', 'vane', 'command'), 3, vane, 0)
        sage: M.relations()[0], M.random_element() in M
        ([D + 1, -2*delta, 0], True)
    """

    Element = SignalCombination
    _has_fractions = True

    def __init__(self, system: System) -> None:
        self._system, self._ring = system, system._matrix.base_ring()
        self._relations = system._matrix
        self._reduced: OperatorMatrix | None = None
        self._rank: int | None = None
        self._order: int | None = None
        self._output: LinearFlatOutput | None = None
        base, category = self._base_and_category()
        Parent.__init__(self, base=base, category=category)

    def _base_and_category(self) -> tuple[Parent, Category]:
        return self._ring, LeftModules(self._ring)

    def __reduce__(self) -> Stored:
        return stored_as(type(self._system).module, self._system, self._has_fractions)

    def _is_of_same_system(self, other: object) -> bool:
        return isinstance(other, SystemModule) and self._ring is other._ring and self._system == other._system

    def __eq__(self, other: object) -> bool:
        return self is other or (type(self) is type(other) and self._is_of_same_system(other))

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self.variable_names())

    def _repr_(self) -> str:
        return f"Module of {', '.join(self.variable_names()) or 'no signal'} over {self.base_ring()}"

    def _latex_(self) -> str:
        ring, F = latex(self.base_ring()), self._relations
        return rf"{{{ring}}}^{{1 \times {F.ncols()}}} / {{{ring}}}^{{1 \times {F.nrows()}}} {latex(F)}"

    def _coerce_map_from_(self, source: object) -> bool | Callable[[Parent, object], ModuleElement]:
        if isinstance(source, SystemModule):
            return self._has_fractions >= source._has_fractions and self._is_of_same_system(source)
        return source is SR and coerced

    def _get_action_(self, other: Parent | type, op: Operation, self_on_left: bool) -> Action | None:
        if isinstance(other, Parent) and (op is operator.mul or (op is operator.truediv and self_on_left)):
            return OperatorAction(other, self, not self_on_left, op)
        return None

    def _operator(self, x: object) -> OperatorMatrix:
        """Read a scalar, as a matrix of one entry. It may be a polynomial of Sage in ``D`` and the delays."""
        ring = self._ring
        generators = dict(zip(ring.variable_names(), ring.gens()))
        if isinstance(x, Polynomial | MPolynomial) and set(x.parent().variable_names()) <= set(generators):
            gens = [generators[name] for name in x.parent().variable_names()]
            terms = ((c, zip(gens, [e] if isinstance(x, Polynomial) else e)) for e, c in x.dict().items())
            x = sum(ring.prod([ring(SR(c)), *(g**k for g, k in powers)]) for c, powers in terms)
        factor = ring.matrix([[ring(x)]])
        leaves = {a for c in factor.scalars() for part in ring.scalars.coefficients(c) for a in part.leaves()}
        if clash := {a.name for a in leaves if a.kind == "applied"} & set(self.variable_names()):
            raise InputError(f"{x} holds the signal {min(clash)}, so the product is not linear")
        return factor

    def _row(self, x: object) -> OperatorMatrix:
        if isinstance(x, SignalCombination) and not self._is_of_same_system(x.parent()):
            raise InputTypeError(f"{x} belongs to another system")
        if isinstance(x, SignalCombination | AutonomousElement):
            x = x.row()
        elif is_null(x):
            x = [0] * self.ngens()
        if is_array(x):
            items = as_list(x, "an element")
            x = self._ring.matrix(items if any(map(is_array, items)) else [items])
        elif is_expression(x):
            x = [SR(x)]
        elif not isinstance(x, OperatorMatrix):
            raise InputTypeError(
                f"an element is an expression in the signals or a row of operators, not {x!r:.200}"
            )
        if (row := self._system._candidate(x, "an element")).nrows() != 1:
            raise InputError(f"an element is one row of operators, not {row.nrows()}")
        return row

    def _element_constructor_(self, x: object) -> SignalCombination:
        return self.element_class(self, self._row(x))

    def _elements(self, rows: OperatorMatrix) -> list[SignalCombination]:
        return [self.element_class(self, rows[i, :]) for i in range(rows.nrows())]

    def _divisors(self, timeout: float | None) -> OperatorMatrix:
        F = self._relations

        def find() -> OperatorMatrix:
            return F.from_lines("row", normal_form.with_distinct_leads(self._ring.skew, F.lines()), F.ncols())

        if self._reduced is None:
            self._reduced = limited(timeout, "the reduction of the equations", find)
        return self._reduced

    def _remainder(self, row: OperatorMatrix, timeout: float | None) -> OperatorMatrix:
        divisors = self._divisors(timeout).lines()

        def find() -> OperatorMatrix:
            line = normal_form.remainder(self._ring.skew, row.lines()[0], divisors)
            return row.from_lines("row", [line], len(line))

        return limited_if_long(timeout, "the normal form", find)

    def _is_torsion(self, row: OperatorMatrix, timeout: float | None) -> bool:
        rank = limited(timeout, "the test for torsion", self._relations.stack(row).rank)
        return bool(rank == self.ngens() - self.rank(timeout))

    def _annihilator(self, row: OperatorMatrix, timeout: float | None) -> Operator | Ideal_generic:
        def find() -> Operator:
            if not self._is_torsion(row, None):
                return self._ring.zero()
            found = self._remainder(row, None).stack(self._divisors(None)).left_kernel()[0, 0]
            return ~found.leading_coefficient() * found

        return limited(timeout, "the search for the annihilator", find)

    def _an_element_(self) -> SignalCombination:
        return sum((g * x for g, x in zip(self._ring.gens(), self.gens())), self.zero())

    def some_elements(self) -> list[SignalCombination]:
        """Return a few elements, for Sage's ``TestSuite``."""
        return [self.zero(), self.an_element(), *self.gens()[:2], *self.gens()[2:][-1:]]

    def random_element(self) -> SignalCombination:
        """Return a combination of the signals with small random operators."""
        return reduce(operator.add, (self._random_operator() * x for x in self.gens()), self.zero())

    def _random_operator(self) -> RingElement:
        return sum(randint(-3, 3) * g for g in (self._ring.one(), *self._ring.gens()))

    def _test_relations(self, **options: object) -> None:
        """Check that each equation is zero here, and that a normal form is equal to its element."""
        tester = self._tester(**options)
        for x, relation in product(tester.some_elements(), self._elements(self._relations)):
            tester.assertEqual((x + relation).normal_form().row(), x.normal_form().row())
            tester.assertEqual(x.normal_form(), x)

    def _test_action(self, **options: object) -> None:
        """Check that the action is associative and distributive."""
        tester, scalars = self._tester(**options), [self.base_ring().an_element(), *self.base_ring().gens()]
        for x, a, b in product(tester.some_elements(), scalars, scalars[:2]):
            tester.assertEqual((a * b) * x, a * (b * x))
            tester.assertEqual((a + b) * x, a * x + b * x)

    def _test_structure(self, **options: object) -> None:
        """Check the torsion elements, and that the basis gives each signal back."""
        tester, torsion = self._tester(**options), self.torsion_submodule().gens()
        tester.assertEqual(self.is_torsion_free(), not torsion)
        tester.assertTrue(all(x and x.is_torsion() for x in torsion))
        if self.is_free():
            tester.assertEqual(len(basis := self.basis()), self.rank())
            for x in self.gens():
                tester.assertEqual(sum(map(operator.mul, self.coordinates(x), basis), self.zero()), x)

    def system(self) -> System:
        """Return the system."""
        return self._system

    def relations(self) -> OperatorMatrix:
        """Return the matrix `(A, -B)`, whose rows are zero in this module."""
        return self._relations

    def variable_names(self) -> tuple[str, ...]:
        """Return the names of the states and inputs."""
        return tuple(self._system._names)

    def gens(self) -> tuple[SignalCombination, ...]:
        """Return the states and inputs."""
        return tuple(self._elements(self._ring.identity_matrix(self.ngens())))

    def gen(self, i: int = 0) -> SignalCombination:
        """Return one of :meth:`gens`."""
        return self.gens()[position(i, self.ngens())]

    def ngens(self) -> int:
        """Return the number of :meth:`gens`."""
        return self._relations.ncols()

    def zero(self) -> SignalCombination:
        """Return zero."""
        return self(0)

    def rank(self, timeout: float | None = TIMEOUT) -> Integer:
        r"""
        Return the number of signals that can be chosen freely.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.vibrating_string().module().rank()
            2
        """
        checked_timeout(timeout)
        if self._rank is None:
            self._rank = self.ngens() - limited(timeout, "the rank", self._relations.rank)
        return ZZ(self._rank)

    def is_torsion_free(self, timeout: float | None = TIMEOUT) -> bool:
        r"""
        Return whether no element but zero obeys an equation of its own, so that the system is controllable.

        Over `K(\delta)[D]`, torsion-free, projective and free are the same.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: M = models.flexible_rod().module()
            sage: M.is_torsion_free(), M.is_projective(), M.is_free()
            (True, True, True)
        """
        return not self._uncontrollable_dimension(timeout)

    def _uncontrollable_dimension(self, timeout: float | None) -> int:
        checked_timeout(timeout)
        if self._order is None:
            self._order = limited(timeout, "the search for torsion", self._system.uncontrollable_dimension)
        return self._order

    def is_projective(self, timeout: float | None = TIMEOUT) -> bool:
        """Return whether this module is a direct summand of a free one."""
        return self.is_torsion_free(timeout)

    def is_free(self, timeout: float | None = TIMEOUT) -> bool:
        """Return whether this module has a basis. Over our rings, every projective module has one."""
        return self.is_projective(timeout)

    def _torsion_rows(self, timeout: float | None) -> list[OperatorMatrix]:
        return [x.row() for x in self._system.autonomous_elements(timeout)]

    def _torsion_dimension(self, timeout: float | None) -> int | PlusInfinity:
        return self._uncontrollable_dimension(timeout)

    @cached_property
    def _torsion(self) -> TorsionSubmodule:
        return TorsionSubmodule(self)

    def torsion_submodule(self) -> TorsionSubmodule:
        r"""
        Return the submodule of the elements that no input can steer.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: S = LinearSystem.from_state_space([[-1, 0], [0, -1]], [1, 2])
            sage: S.module().torsion_submodule().gens()
            (2*x1 - x2,)
        """
        return self._torsion

    def _find_output(self, timeout: float | None) -> LinearFlatOutput:
        return self._system.flat_output(timeout=timeout).expanded(timeout)

    def flat_output(self, timeout: float | None = TIMEOUT) -> LinearFlatOutput:
        """Return the flat output that is the :meth:`basis`, or raise ``NotFlatError``."""
        checked_timeout(timeout)
        if self._output is None:
            self._output = self._find_output(timeout)
        return self._output

    def basis(self, timeout: float | None = TIMEOUT) -> list[SignalCombination]:
        r"""
        Return a basis, or raise ``NotFlatError`` if this module is not free.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: M = models.wind_tunnel(a=1, k=2).module()
            sage: M.basis(), M.coordinates(M.gen(1)), M.flat_output().pi()
            ([mach], [1/2*delta^-1*D + 1/2*delta^-1], delta)
            sage: M.is_basis([M.gen(0)]), M.is_basis([M.gen(1)])
            (True, False)
        """
        return self._elements(self.flat_output(timeout).P())

    def coordinates(self, element: object, timeout: float | None = TIMEOUT) -> list[Operator]:
        """Return the operators that give an element from the :meth:`basis`."""
        row, found = self(element).row(), self.flat_output(timeout)
        return (row * found.Q().stack(found.R()))[0]

    def _rows(self, elements: object) -> OperatorMatrix:
        lines = [self(x).row().lines()[0] for x in as_list(elements, "the elements")]
        return self._relations.from_lines("row", lines, self.ngens())

    def is_basis(self, elements: object, timeout: float | None = TIMEOUT) -> bool:
        """Return whether a list of elements is a basis."""
        rows = self._rows(elements)
        return limited(timeout, "the test of the basis", lambda: bool(self._system.is_flat_output(rows)))


@serial
class TorsionSubmodule(Parent):
    r"""
    The elements of the module of a system that obey an equation of their own.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: M = LinearSystem.from_state_space(identity_matrix(3), [1, 1, 1]).module()
        sage: T = M.torsion_submodule(); x1, x2, x3, u = M.gens()
        sage: T.dimension(), x1 - x2 in T, x1 in T, T.is_zero(), T.ambient_module() is M
        (2, True, False, False, True)
        sage: [z.annihilator() for z in T.gens()]
        [D - 1, D - 1]
    """

    def __init__(self, module: SystemModule) -> None:
        self._module = module
        Parent.__init__(self, base=module.base_ring(), facade=module, category=module.category())

    def __reduce__(self) -> Stored:
        return stored_as(SystemModule.torsion_submodule, self._module)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TorsionSubmodule) and self._module == other._module

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self._module)

    def _repr_(self) -> str:
        return f"Torsion of the m{repr(self._module)[1:]}"

    def _latex_(self) -> str:
        return rf"t\left({latex(self._module)}\right)"

    def _element_constructor_(self, x: object) -> SignalCombination:
        if not (element := self._module(x)).is_torsion():
            raise InputError(f"{element} is no torsion element: it obeys no equation of its own")
        return element

    def __contains__(self, x: object) -> bool:
        try:
            return self._module(x).is_torsion()
        except (InputError, InputTypeError):
            return False

    def _an_element_(self) -> SignalCombination:
        return reduce(operator.add, self.gens(), self._module.zero())

    def ambient_module(self) -> SystemModule:
        """Return the module of the system."""
        return self._module

    def gens(self, timeout: float | None = TIMEOUT) -> tuple[SignalCombination, ...]:
        r"""Return generators. With fractions they are the autonomous elements, a basis over `K(\delta)`."""
        checked_timeout(timeout)
        return tuple(map(self._module, self._module._torsion_rows(timeout)))

    def is_zero(self, timeout: float | None = TIMEOUT) -> bool:
        """Return whether zero is the only element."""
        return self._module.is_torsion_free(timeout)

    def dimension(self, timeout: float | None = TIMEOUT) -> Integer | PlusInfinity:
        r"""
        Return the dimension over `K(\delta)`, which is the order of the dynamics that no input reaches.

        In a module without fractions it is that over the constants, which a delay usually makes infinite.
        """
        checked_timeout(timeout)
        return self._module._torsion_dimension(timeout) + ZZ.zero()

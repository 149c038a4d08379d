"""The family of admissible boundary values."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from sage.misc.latex import latex
from sage.modules.free_module_element import vector
from sage.structure.element import Element, Vector
from sage.structure.sage_object import SageObject
from sage.symbolic.expression import Expression
from sage.symbolic.ring import SR

from ..core.arrays import by_position, is_array
from ..core.builds import cached_property
from ..core.latex import stacked
from ..core.names import fresh_name
from ..core.scalars import is_floating
from ..core.threads import serial
from ..errors import InadmissibleError, InputError
from ..rational.scalars import same, symbolic
from ..storage import Immutable, Stored, stored_as
from .exact_problem import ExactProblem
from .floating_problem import FloatingProblem
from .formulas import ARMAFormulas
from .rounding import Vectors
from .signals import TOLERANCE, pose, read_boundary, read_input, read_vector
from .window import Window

Member: TypeAlias = list[Vector] | tuple[list[Vector], list[Vector]]


def _expression(x: Element) -> Expression:
    if is_floating(x):
        return SR(complex(x)) if complex(x).imag else SR(complex(x).real)
    return x if isinstance(x, Expression) else symbolic(x)


@serial
class AdmissibleSet(Immutable, SageObject):
    r"""
    The boundary values for which a system has a solution with a given input.

    They form an affine family. A member is a list of `q` vectors, or a pair ``(initial, final)`` of such
    lists for a symmetric problem. Call the set with values of its parameters to get a member.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: k, z = var("k z")
        sage: family = ARMASystem([[z - 2, 1], [0, 1]], [[0], [z]]).admissible_initial([k^2]); family
        y(0) = (c1, 1)
        sage: family(5)
        [(5, 1)]
        sage: [(5, 1)] in family, [(5, 0)] in family
        (True, False)
    """

    def __init__(
        self, system: ARMAFormulas, first: int | None, last: int | None, u: object, start: int = 0
    ) -> None:
        self._system, self._window = system, Window(system._model, first, last)
        times = self._window.input_times()
        inputs = read_input(system._model, u, times, start)
        self._inputs, self._start = inputs.copy() if isinstance(inputs, np.ndarray) else inputs, times.start

    def __reduce__(self) -> Stored:
        inputs = self._inputs.tolist() if isinstance(self._inputs, np.ndarray) else self._inputs
        window = self._window
        return stored_as(AdmissibleSet, self._system, window.first, window.last, inputs, self._start)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, AdmissibleSet):
            return NotImplemented
        ours, theirs = ([x for y in S._vectors(S.parameters()) for x in y] for S in (self, other))
        shapes = [(S._window.times, S._window.symmetric, S._window.model.r) for S in (self, other)]
        return shapes[0] == shapes[1] and same(ours, theirs)

    def __hash__(self) -> int:
        return hash(tuple(self._window.times))

    def _pose(self, values: Vectors) -> ExactProblem | FloatingProblem:
        return pose(self._window, values, self._inputs, self._start, None, TOLERANCE)

    def _read(self, values: Sequence[object] | np.ndarray) -> Vectors:
        names = ("initial", "final") if self._window.symmetric else (self._window.name,)
        if len(values) != len(names):
            raise InputError(f"expected the {' and the '.join(names)} values")
        return [x for part, name in zip(values, names) for x in read_boundary(self._window.model, part, name)]

    def _member(self, vectors: list[Vector]) -> Member:
        q = self._window.model.q
        return (vectors[:q], vectors[q:]) if self._window.symmetric else vectors

    @cached_property
    def _constraints(self) -> tuple[Vectors, Vector | np.ndarray, list[int]]:
        return self._pose([(0,) * self._window.model.r] * len(self._window.times)).constraints()

    def _vectors(self, parameters: Sequence[object]) -> list[Vector]:
        rows, right, pivots = self._constraints
        r, size = self._window.model.r, self._window.model.r * len(self._window.times)
        free = dict(zip((j for j in range(size) if j not in pivots), map(_expression, parameters)))
        entries = dict(free)
        for row, value, pivot in zip(rows, right, pivots):
            entries[pivot] = _expression(value) - sum(_expression(row[j]) * c for j, c in free.items())
        return [vector(SR, [entries[j] for j in range(i, i + r)]) for i in range(0, size, r)]

    def dimension(self) -> int:
        r"""
        Return the number of parameters.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x, 1], [0, 1]]).admissible_initial().dimension()
            1
        """
        return self._window.model.r * len(self._window.times) - len(self._constraints[2])

    def parameters(self) -> list[Expression]:
        r"""
        Return the symbols that stand for the free boundary values.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x^2 - 1]]).admissible_initial().parameters()
            [c1, c2]
        """
        taken = [v for x in self._constraints[1] if isinstance(x, Expression) for v in x.variables()]
        taken += self._window.model.domain.parameters
        return [SR.symbol(fresh_name(f"c{i + 1}", taken)) for i in range(self.dimension())]

    def values(self) -> Member:
        r"""
        Return the general member, in terms of the parameters.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]]).admissible_boundary(0, 3).values()
            ([(c1)], [(8*c1)])
        """
        return self._member(self._vectors(self.parameters()))

    def __call__(self, *parameters: object) -> Member:
        if len(parameters) != self.dimension():
            raise InputError(f"the family has {self.dimension()} parameters, not {len(parameters)}")
        return self._member(self._vectors(read_vector(parameters, len(parameters), "the parameters")))

    def __contains__(self, values: object) -> bool:
        try:
            is_pair = self._window.symmetric and is_array(values)
            self._pose(self._read(by_position(values) if is_pair else [values])).check()
        except InadmissibleError:
            return False
        return True

    def nearest(self, *values: object) -> Member:
        r"""
        Return the member nearest to the given values, in the Euclidean norm of all their entries.

        A symmetric problem takes the initial and the final values as two arguments.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: ARMASystem([[x - 2]]).admissible_boundary(0, 1).nearest([1], [1])
            ([(3/5)], [(6/5)])
        """
        return self._member(self._pose(self._read(values)).nearest())

    def _repr_(self) -> str:
        vectors = self._vectors(self.parameters())
        return "\n".join(f"y({k}) = {x}" for k, x in zip(self._window.times, vectors)) or "No boundary values"

    def _latex_(self) -> str:
        vectors = self._vectors(self.parameters())
        return stacked(f"y({k}) &= {latex(x.column())}" for k, x in zip(self._window.times, vectors))

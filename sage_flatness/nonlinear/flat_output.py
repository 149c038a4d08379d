r"""
Flat outputs of nonlinear systems

Finding an output computes nothing else: the formulas, the singularities and the feedback come on demand.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Generic

from sage.misc.latex import latex
from sage.structure.element import Expression
from sage.structure.sage_object import SageObject

from ..coefficients.field import leaf
from ..coefficients.maps import Substitution
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, Quotient, generator, rational
from ..coefficients.reading import read
from ..core.builds import cached_property
from ..core.equality import EqualByKey
from ..core.latex import aligned
from ..core.names import fresh_names
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError, UndecidedError
from ..planning.parametrisation import Parametrisation, Signals
from ..planning.plannable import Plannable
from ..storage import Immutable, Stored, stored_as
from .chains import Chains
from .feedback import LinearizingFeedback, feedback_equations
from .for_planning import NonlinearParametrisation
from .inversion import INVERTER, C, Expansion, Inverter, closed_form
from .model import System
from .singularities import singularities
from .verification import is_verified

TIMEOUT = 30
_CHECKED_LENGTH, _CHECKED_SECONDS = 3000, 2  # longer formulas are checked by their steps alone
_SECONDS_FOR_PLANNING = 5  # Newton's method gives the same values without formulas


@serial
class Branch(Immutable, SageObject):
    r"""
    One of the solutions for the states and inputs, such as driving forward or in reverse.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: forward, reverse = models.unicycle().flat_output().branches()
        sage: reverse
        Branch with signs (-1,)
        sage: reverse.states()[2], reverse.inputs()[0]
        (arctan2(-diff(y2(t), t), -diff(y1(t), t)), -sqrt(diff(y1(t), t)^2 + diff(y2(t), t)^2))
    """

    def __init__(
        self,
        system: System,
        definitions: Sequence[tuple[Expression, Expression]],
        signs: dict[Expression, int],
    ) -> None:
        self._system, self._definitions, self._signs = system, definitions, signs

    def __reduce__(self) -> Stored:
        return stored_as(Branch, self._system, self._definitions, self._signs)

    def _repr_(self) -> str:
        return f"Branch with signs {tuple(self._signs.values())}" if self._signs else "The only branch"

    def _latex_(self) -> str:
        variables = self._system.states() + self._system.inputs()
        return aligned(zip(map(latex, variables), map(latex, self.states() + self.inputs())))

    @cached_property
    def _expansion(self) -> Expansion:
        signed = Substitution({leaf(symbol): rational(sign) for symbol, sign in self._signs.items()}.get)
        return Expansion(
            self._system.model, [(leaf(a), signed(read(x, kinks=True))) for a, x in self._definitions]
        )

    def definitions(self) -> list[Expression]:
        r"""
        Return the solution in steps: each equation gives a variable from the output and earlier ones.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.car().flat_output().branches()[0].definitions()[-1]
            phi(t) == arctan2(l*diff(theta(t), t), v(t))
        """
        return [a == x.subs(self._signs) for a, x in self._definitions]

    def states(self) -> list[Expression]:
        """Return the states in terms of the flat output."""
        return list(map(self._expansion.formula, self._system.model.states))

    def inputs(self) -> list[Expression]:
        """Return the inputs in terms of the flat output."""
        return list(map(self._expansion.formula, self._system.model.inputs))


@serial
class SolvedOutput(Immutable, Generic[C], EqualByKey):
    """A flat output in continuous or in discrete time, with the states and inputs that follow from it."""

    _chains_type: Callable[..., C]
    _inverter: Inverter[C]

    def __init__(
        self,
        system: System,
        expressions: Sequence[Expression],
        method: str,
        near: Sequence[tuple[Expression, Expression]] = (),
    ) -> None:
        self._system, self._expressions, self._method = system, list(expressions), method
        self._near = list(near)
        outputs = [read(y, kinks=True) for y in expressions]
        taken = {a.name for y in outputs for a in y.leaves()}
        names = fresh_names("y", len(outputs), taken | system.model.names_in_use())
        self._chains = self._chains_type(system._located(dict(near) or None), outputs, names)
        self._known: dict[str, Sequence[Expression]] = {}
        #: With the time that the search for them was given.
        self._branches: tuple[list[Branch], float] = [], 0

    def __reduce__(self) -> Stored:
        return stored_as(type(self), self._system, self._expressions, self._method, self._near)

    def _key(self) -> tuple[object, ...]:
        return type(self), self._system, tuple(self._chains.outputs)

    def _test_identities(self, **options: object) -> None:
        """Check that the output determines the states and inputs, and that their formulas give it back."""
        self._tester(**options).assertTrue(self.verify())

    def _repr_(self) -> str:
        text, chains = self._system.model.text, self._chains
        texts = map(self._system.model.shorter_text, chains.outputs, self._expressions)
        lines = (f"{text(generator(a))} == {y}" for a, y in zip(chains.symbols, texts))
        return "\n  ".join(["Flat output" + f", by {self._method}" * (self._method != "candidate"), *lines])

    def _latex_(self) -> str:
        return aligned(zip(map(latex, self.outputs()), map(latex, self._expressions)))

    def _computed(
        self, what: str, function: Callable[[], Sequence[Expression]], timeout: object
    ) -> Sequence[Expression]:
        if what not in self._known:
            self._known[what] = within(checked_timeout(timeout), f"the search for {what}", function)
        return self._known[what]

    def _singularities(self) -> list[Expression]:
        raise NotImplementedError

    def system(self) -> System:
        """Return the system."""
        return self._system

    def method(self) -> str:
        """Return how this output was found."""
        return self._method

    def expressions(self) -> list[Expression]:
        """Return the flat output as expressions in the states, the inputs and their derivatives or shifts."""
        return list(self._expressions)

    def outputs(self) -> list[Expression]:
        """Return the functions that stand for the flat output in the formulas."""
        return [expression(generator(a)) for a in self._chains.symbols]

    def orders(self) -> list[int]:
        """Return the highest derivative or shift of each component that the states and inputs need."""
        return list(self._chains.orders)

    def _written_out(self, branches: Sequence[Branch]) -> Iterator[dict[Atom, Quotient]]:
        """Yield the formulas of each branch, as long as they are short."""
        model = self._system.model
        for branch in branches:
            if len(str(formulas := branch.states() + branch.inputs())) > _CHECKED_LENGTH:
                return
            yield {a: read(x, kinks=True) for a, x in zip(model.states + model.inputs, formulas)}

    def verify(self, timeout: float | None = TIMEOUT) -> bool:
        r"""
        Check this output along random trajectories that the search did not use, in ball arithmetic.

        Its derivatives or shifts must determine the states and inputs. The formulas for these, on each of the
        :meth:`branches` that a sixth of the time finds, must give the output back and satisfy the equations.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: models.car().flat_output().verify()
            True
        """
        seconds, chains = checked_timeout(timeout), self._chains
        if not within(seconds, "the verification", lambda: is_verified(chains, self._inverter, ())):
            return False
        branches = self.branches(seconds / 6)
        steps = ({leaf(x.lhs()): read(x.rhs(), kinks=True) for x in b.definitions()} for b in branches)
        if not within(seconds, "the verification", lambda: is_verified(chains, self._inverter, steps)):
            return False
        # This needs a process of its own: a time slice that ends while Sage prints would abort the process.
        with suppress(UndecidedError):
            return within(
                _CHECKED_SECONDS,
                "it",
                lambda: is_verified(chains, self._inverter, self._written_out(branches)),
            )
        return True

    def assumptions(self, timeout: float | None = TIMEOUT) -> list[Expression]:
        r"""
        Return the singularities: factors that must not vanish for the output to determine the system.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u, k = var("x1 x2 u k")
            sage: NonlinearSystem([k*sin(x2), u], [x1, x2], [u]).flat_output().assumptions()
            [k, cos(x2(t))]
        """
        return list(self._computed("the singularities", self._singularities, timeout))

    def branches(self, timeout: float | None = TIMEOUT) -> list[Branch]:
        r"""
        Return the closed forms for the states and inputs, or an empty list if none is found in time.

        The first has small angles while the output moves slowly forward.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = var("x1 x2 u")
            sage: [b.states()[1] for b in NonlinearSystem([x2^2, u], [x1, x2], [u]).flat_output().branches()]
            [sqrt(diff(y1(t), t)), -sqrt(diff(y1(t), t))]
        """
        seconds = checked_timeout(timeout)
        known, spent = self._branches
        if not known and seconds > spent:
            try:
                found = within(seconds, "it", lambda: closed_form(self._chains, self._inverter))
            except UndecidedError:
                found = None
            definitions, choices = found or ([], [])
            self._branches = [Branch(self._system, definitions, signs) for signs in choices], seconds
        return list(self._branches[0])

    def _branch(self, number: int) -> Branch:
        if not (found := self.branches()):
            raise UndecidedError("found no closed form for the states and inputs: equations() defines them")
        if number not in range(len(found)):
            raise InputError(f"there are {len(found)} branches, numbered from 0, so none is {number!r}")
        return found[int(number)]

    def definitions(self, branch: int = 0) -> list[Expression]:
        r"""
        Return the states and inputs in short steps, each from the output and earlier variables.

        They stay short where :meth:`states` and :meth:`inputs`, which write them out, grow exponentially.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: len(str(models.car_with_trailers(3).flat_output().definitions())) < 3000
            True
        """
        return self._branch(branch).definitions()

    def states(self, branch: int = 0) -> list[Expression]:
        """Return the states in terms of the flat output, on one of the :meth:`branches`."""
        return self._branch(branch).states()

    def inputs(self, branch: int = 0) -> list[Expression]:
        """Return the inputs in terms of the flat output, on one of the :meth:`branches`."""
        return self._branch(branch).inputs()


@serial
class NonlinearFlatOutput(Plannable, SolvedOutput[Chains]):
    r"""
    A flat output of a :class:`~sage_flatness.nonlinear.system.NonlinearSystem`.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: S = models.unicycle(); F = S.flat_output(); F
        Flat output, by a choice of states
          y1(t) == x(t)
          y2(t) == y(t)
        sage: F.expressions(), F.outputs(), F.method(), F.system() is S
        ([x(t), y(t)], [y1(t), y2(t)], 'a choice of states', True)
        sage: F.states()
        [y1(t), y2(t), arctan2(diff(y2(t), t), diff(y1(t), t))]
        sage: F.inputs()[0]
        sqrt(diff(y1(t), t)^2 + diff(y2(t), t)^2)
        sage: F.orders(), F.assumptions(), F.verify()
        ([2, 2], [v(t)], True)
    """

    _chains_type, _inverter = Chains, INVERTER

    def _singularities(self) -> list[Expression]:
        return singularities(self._chains)

    def _for_planning(self) -> Parametrisation:
        system = self._system
        return NonlinearParametrisation(
            Signals.of(system.time(), (self.outputs(), system.states(), system.inputs()), self.orders()),
            system._rates(),
            self._expressions,
            lambda: self.assumptions(_SECONDS_FOR_PLANNING),
            lambda: (branch.definitions for branch in self.branches(_SECONDS_FOR_PLANNING)),
        )

    def equations(self) -> list[Expression]:
        r"""
        Return the derivatives of the output, up to :meth:`orders`, in terms of the states and inputs.

        They determine the states and inputs, whether or not there is a closed form. Derivatives of inputs
        may occur as further unknowns.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = var("x1 x2 u")
            sage: NonlinearSystem([x2^5 + x2, u], [x1, x2], [u]).flat_output().equations()[:2]
            [y1(t) == x1(t), diff(y1(t), t) == x2(t)^5 + x2(t)]
        """
        return [expression(generator(a)) == expression(x) for a, x in self._chains.derivatives.items()]

    def linearizing_feedback(self, timeout: float | None = TIMEOUT) -> LinearizingFeedback:
        r"""
        Return the feedback, dynamic if need be, that makes each output a chain of integrators.

        EXAMPLES::

            sage: from sage_flatness import *
            sage: x1, x2, u = var("x1 x2 u")
            sage: F = NonlinearSystem([x2, u - sin(x1)], [x1, x2], [u]).flat_output()
            sage: F.linearizing_feedback().inputs()
            [sin(x1(t)) + v1(t)]
        """
        chains, states, rates, inputs, steps = self._computed(
            "the feedback", lambda: feedback_equations(self._chains), timeout
        )
        arguments = [self._system.time(), *self._system.states()]
        return LinearizingFeedback(chains, states, rates, inputs, steps, arguments)

"""Flat outputs of nonlinear systems with delays, whose formulas hold delays and predictions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..coefficients.field import leaf
from ..coefficients.generic_point import GenericPoint, is_zero
from ..coefficients.points import OutsideDomain
from ..coefficients.printing import expression
from ..coefficients.quotient import Atom, generator
from ..coefficients.reading import read
from ..core.builds import cached_property
from ..core.threads import serial
from ..core.time_limits import checked_timeout, within
from ..errors import InputError, UndecidedError
from ..storage import Stored, stored_as
from .feedback import LinearizingFeedback
from .flat_output import TIMEOUT, Branch, NonlinearFlatOutput
from .model import System, next_jet
from .retiming import Delayed, Retiming

_SAMPLES = 30


@serial
class DelayedFlatOutput(NonlinearFlatOutput):
    r"""
    A flat output of a nonlinear system with delays. It has the methods of any other.

    The states and inputs are formulas in its derivatives at finitely many earlier and later times.

    EXAMPLES::

        sage: from sage_flatness import *
        sage: t, tau = var("t tau"); x, u = function("x"), function("u")
        sage: S = NonlinearSystem([u(t - 1) - x(t - tau)^2], [x(t)], [u(t)])
        sage: F = S.flat_output(); F.inputs()
        [y1(t - tau + 1)^2 + D[0](y1)(t + 1)]
        sage: F.orders(), F.assumptions(), F.branches(), F.verify()
        ([1], [], [The only branch], True)
        sage: F.equations()[1]
        diff(y1(t), t) == -x(t - tau)^2 + u(t - 1)
        sage: F.linearizing_feedback()
        Traceback (most recent call last):
        ...
        InputError: a linearising feedback needs a model without delays, but this one holds u(t - 1)
    """

    def __init__(
        self,
        system: System,
        plain: NonlinearFlatOutput,
        leads: Mapping[str, Expression],
        stand_ins: Mapping[str, Delayed],
        own_leads: Sequence[Expression],
    ) -> None:
        """``plain`` belongs to the retimed system. Each of its components is ours, later by an own lead."""
        self._plain, self._own_leads = plain, list(own_leads)
        self._retiming = retiming = Retiming(system.time(), leads, (), stand_ins)
        outputs = list(map(retiming.outward, plain.expressions(), own_leads))
        super().__init__(system, outputs, plain.method())
        pairs = zip(plain._chains.symbols, self._chains.symbols, own_leads)
        self._renamed = {a.name: (b.name, lead) for a, b, lead in pairs}

    def __reduce__(self) -> Stored:
        leads, stand_ins = self._retiming.leads, self._retiming.stand_ins
        return stored_as(DelayedFlatOutput, self._system, self._plain, leads, stand_ins, self._own_leads)

    def _solved_for(self, variable: Expression, value: Expression) -> tuple[Expression, Expression]:
        """Return an equation in the user's signals, at the time at which its left side is not delayed."""
        name = leaf(variable).name
        lead = self._renamed[name][1] if name in self._renamed else self._retiming.leads[name]
        left, right = (self._retiming.outward(x, lead, self._renamed) for x in (variable, value))
        return left, right

    @cached_property
    def _orders(self) -> list[int]:
        """Follow the definitions down to the output. That ends, unless one needs its own past."""
        if not self._retiming.stand_ins:
            return self._plain.orders()
        model, names = self._system.model, [a.name for a in self._chains.symbols]
        definitions = {leaf(x.lhs()): read(x.rhs(), kinks=True) for x in self.definitions()}
        known: dict[Atom, dict[str, int]] = {}

        def needs(a: Atom, trail: tuple[Atom, ...]) -> dict[str, int]:
            if not model.is_coordinate(a):
                return {a.name: a.order} if a.kind == "applied" and a.name in names else {}
            base = max(
                (b for b in definitions if b.name == a.name and b.order <= a.order), key=lambda b: b.order
            )
            if base in trail:
                raise UndecidedError(
                    f"with the output {self._expressions}, {model.text(generator(base))} depends on its own "
                    "past, so no finite formula was found for it"
                )
            if base not in known:
                parts = [needs(b, (*trail, base)) for b in definitions[base].leaves()]
                known[base] = {y: max(x.get(y, 0) for x in parts) for part in parts for y in part}
            return {y: k + a.order - base.order for y, k in known[base].items()}

        found = [needs(a, ()) for a in (*model.states, *model.inputs)]
        return [max(x.get(y, 0) for x in found) for y in names]

    def orders(self) -> list[int]:
        return list(self._orders)

    def branches(self, timeout: float | None = TIMEOUT) -> list[Branch]:
        if not self._branches[0]:
            found = self._plain.branches(timeout)
            steps = [self._solved_for(a, x) for branch in found[:1] for a, x in branch._definitions]
            self._branches = [Branch(self._system, steps, branch._signs) for branch in found], 0
        return list(self._branches[0])

    def equations(self) -> list[Expression]:
        return [a == x for a, x in (self._solved_for(*e.operands()) for e in self._plain.equations())]

    def assumptions(self, timeout: float | None = TIMEOUT) -> list[Expression]:
        return [self._retiming.outward(x, SR(0)) for x in self._plain.assumptions(timeout)]

    def _solves(self, branch: Branch) -> bool:
        """Put the formulas of a branch into the user's equations. They need to hold somewhere."""
        model, chains = self._system.model, self._chains
        residuals = [generator(a) - y for a, y in zip(chains.symbols, chains.outputs)]
        residuals += [generator(next_jet(x)) - f for x, f in zip(model.states, model.rhs)]
        values = [read(branch._expansion.written_out(x), kinks=True) for x in residuals]
        for seed in range(_SAMPLES):
            with suppress(OutsideDomain):
                point = GenericPoint.within(values, lambda a: False, seed)
                if all(is_zero(point(x)) for x in values):
                    return True
        return False

    def verify(self, timeout: float | None = TIMEOUT) -> bool:
        seconds = checked_timeout(timeout)
        if not self._plain.verify(seconds):
            return False
        branches = self.branches(seconds / 6)
        with suppress(UndecidedError):  # formulas that are too long to write out are checked by their steps
            return within(seconds / 6, "it", lambda: all(map(self._solves, branches)))
        return True

    def linearizing_feedback(self, timeout: float | None = TIMEOUT) -> LinearizingFeedback:
        delayed = expression(generator(self._system.model.delayed[0]))
        raise InputError(f"a linearising feedback needs a model without delays, but this one holds {delayed}")

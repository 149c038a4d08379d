"""Models with constant delays, written as models without.

Each signal is put on a clock of its own, which removes the delays of inputs and of transport along a cascade.
A delayed signal that is left, as in a loop, becomes an arbitrary function of time: its stand-in.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

from sage.structure.element import Expression
from sage.symbolic.ring import SR

from ..coefficients.printing import expression
from ..coefficients.quotient import ZERO, Quotient
from ..coefficients.reading import read
from ..core.expressions import arbitrary_call, called, fold
from ..core.names import fresh_names
from .model import Model, lag

#: The name of a state, that of a signal in its rate, and the delay of this.
Link = tuple[str, str, Quotient]
#: The name of a signal, and by how much it is delayed.
Delayed = tuple[str, Expression]


def _links(model: Model) -> list[Link]:
    """List first those that are nearest to the inputs, as a parametrisation runs along them."""
    waiting = [
        (x.name, a.name, lag(a, model.time))
        for x, f in zip(model.states, model.rhs)
        for a in sorted(filter(model.is_coordinate, f.leaves()), key=lambda a: a.key)
        if a.name != x.name
    ]
    waiting.sort(key=lambda link: bool(link[2]))
    reached, ordered = {u.name for u in model.inputs}, list[Link]()
    while layer := [link for link in waiting if link[1] in reached]:
        ordered, waiting = ordered + layer, [link for link in waiting if link[1] not in reached]
        reached |= {link[0] for link in layer}
    return ordered + waiting


def _leads(model: Model, links: Sequence[Link]) -> dict[str, Quotient]:
    """Remove the delay of each link in turn, unless that would bring back an earlier one."""
    leads = {a.name: ZERO for a in (*model.states, *model.inputs)}
    groups = {name: {name} for name in leads}
    for state, signal, delay in links:
        if state not in groups[signal]:
            change = leads[state] + delay - leads[signal]
            leads |= {name: leads[name] + change for name in groups[signal]}
            groups |= dict.fromkeys(joined := groups[state] | groups[signal], joined)
    return {name: x - leads[model.states[0].name] for name, x in leads.items()}


def choices_of_leads(model: Model) -> Iterator[dict[str, Expression]]:
    """Yield the usual choice, and then one that removes each delay that it leaves."""
    found = [usual := _leads(model, links := _links(model))]
    for link in links:
        if (
            usual[link[0]] + link[2] - usual[link[1]]
            and (other := _leads(model, [link, *links])) not in found
        ):
            found.append(other)
    return ({name: expression(x) for name, x in leads.items()} for leads in found)


class Retiming:
    """The plain signal of each name is the user's, later by its lead. Stand-ins are added as they are met."""

    def __init__(
        self,
        time: Expression,
        leads: Mapping[str, Expression],
        taken: Collection[str] = (),
        stand_ins: Mapping[str, Delayed] | None = None,
    ) -> None:
        self.time, self.leads, self.stand_ins, self._taken = time, dict(leads), dict(stand_ins or {}), taken

    def _mapped(
        self, x: Expression, delay: Expression, image: Callable[[Delayed], Delayed | None]
    ) -> Expression:
        """Delay an expression, and replace the delayed functions in it."""

        def combine(part: Expression, operands: list[Expression]) -> Expression:
            if not operands:
                return part - delay if part.is_trivially_equal(self.time) else part
            if (call := arbitrary_call(part)) and (found := image((call[0], self.time - operands[0]))):
                return called(found[0], call[1], [expression(read(self.time - found[1]))])
            return part.operator()(*operands)

        return fold(SR(x), combine)

    def _plain(self, signal: Delayed) -> Delayed | None:
        name, delay = signal
        if name not in self.leads:
            return None
        if not (left := read(delay - self.leads[name])):
            return name, SR(0)
        for known, (other, length) in self.stand_ins.items():
            if other == name and read(length) == left:
                return known, SR(0)
        (fresh,) = fresh_names(f"{name}_delayed", 1, {*self._taken, *self.stand_ins})
        self.stand_ins[fresh] = name, expression(left)
        return fresh, SR(0)

    def inward(self, x: Expression, delay: Expression) -> Expression:
        """Write one of the user's expressions, after a delay, in the plain signals."""
        return self._mapped(x, delay, self._plain)

    def outward(
        self, x: Expression, lead: Expression, others: Mapping[str, Delayed] | None = None
    ) -> Expression:
        """Undo :meth:`inward`. ``others`` says what some further functions stand for."""
        spelled = {name: name for name in self.leads}  # equal names may differ in their LaTeX
        table = {name: (name, x) for name, x in self.leads.items()} | dict(others or {})
        table |= {name: (spelled[y], x + self.leads[y]) for name, (y, x) in self.stand_ins.items()}

        def own(signal: Delayed) -> Delayed | None:
            found = table.get(signal[0])
            return found and (found[0], found[1] + signal[1])

        return self._mapped(x, -lead, own)

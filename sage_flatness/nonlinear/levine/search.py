"""Levine's procedure without a user: the choice of ``omega``, and an ansatz of rising degree.

``M`` is built as a product of triangular matrices. Each factor makes some rows of ``omega`` exact, by
adding the rows that are exact already and their derivatives up to the degree of the ansatz. Where that
needs no integrating factor, the three equations for ``mu`` and ``M`` are linear, and are solved as they
stand. An integrating factor makes them nonlinear; they are then solved together by characteristics.

A triangular ``M`` exists only for a suitable ``omega``. So the search also tries those that hold the
differentials of some states, of inputs, or of functions that it shows.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain, combinations, count

from ...coefficients.quotient import ONE, Quotient, generator
from ...errors import UndecidedError
from ...forms import fields
from ...forms.form import Form
from ..model import Model
from ..pfaffian import Pfaffian
from ..verdict import Found, Note, Passed, Refuted, Verdict
from . import steps
from .variational import Variational, outside

_MAX_UNKNOWNS, _MAX_STEPS = 40, 600  # beyond these, characteristics are much faster
_MAX_RATIO = 8


@dataclass(frozen=True)
class _Basis:
    """A flat output of the variational system: the differentials of ``exact``, and the ``rest``."""

    exact: tuple[Quotient, ...]
    rest: tuple[Form, ...]
    #: How many of the exact rows were chosen, and the first candidate that is still to be tried.
    chosen: int = 0
    position: int = 0
    degree: int = 0
    by_characteristics: bool = False


class _Stage:
    """One factor of ``M``, of a given degree in ``d/dt``."""

    def __init__(self, variational: Variational, basis: _Basis, degree: int) -> None:
        self.model, self.space, self._form = variational.model, variational.space, variational.form
        self.basis, self.degree = basis, degree
        self.closed = [self.space.d(y) for y in basis.exact]
        self.known = [dy.time_derivative(k) for dy in self.closed for k in range(degree + 1)]
        self.rows = fields.basis(form.covector() for form in self.known)

    def _unit_factor(self, covector: fields.Components) -> Form | None:
        """Return a multiple of a form for which ``mu`` needs no diagonal, if a plain one is."""
        plain = fields.primitive(covector)
        for divisor in [ONE, *sorted(plain.values(), key=Quotient.size)]:
            form = self._form({a: c / divisor for a, c in plain.items()})
            if not reduce(Form.wedge, map(self._form, self.rows.values()), form.exterior_derivative()):
                return form
        return None

    def _by_equations(self, form: Form) -> Quotient:
        """Run steps 3 to 6 on one row and the exact ones."""
        omega = self.space.forms().vector([form, *self.closed])
        if not form.is_closed():
            mu = steps.mu_ansatz(omega, steps.triangular(omega, self.degree))
            mu = mu.subs(steps.solve_mu(omega, mu, steps=_MAX_STEPS))
            mu = mu.subs(steps.solve_compatibility(mu, steps=_MAX_STEPS).particular())
            M = steps.M_ansatz(mu, steps.pattern_for(mu))
            omega = steps.unimodular(M, steps.solve_M(mu, M, steps=_MAX_STEPS)) * omega
        return self.space.chart.read(omega[0].integrate())

    def _without_factor(self, integrable: Pfaffian) -> Iterator[Quotient]:
        """Yield a function for each row that needs no integrating factor."""
        for covector in fields.basis(
            fields.remainder(row, self.rows) for row in integrable.rows.values()
        ).values():
            if (form := self._unit_factor(covector)) is None:
                continue
            coordinates = self.space.chart.coordinates_of(form.value, *(x.value for x in self.known))
            if form.is_closed() or len(self.known) * len(coordinates) <= _MAX_UNKNOWNS:
                with suppress(UndecidedError):
                    yield self._by_equations(form)

    def result(self) -> _Basis | None:
        """Return the flat output with more exact rows, if the ansatz holds one."""
        # The equation d(omega) = mu*omega can be solved for just the rows that pass Frobenius's test.
        rest = [fields.remainder(form.covector(), self.rows) for form in self.basis.rest]
        integrable = Pfaffian(self.model, rest, self.rows).integrable_part()
        if len(integrable) == len(self.rows):
            return None
        rows, exact, plain = self.rows, list(self.basis.exact), list(self._without_factor(integrable))
        for y in plain or integrable.integrals():
            if len(wider := fields.basis([self.model.differential(y)], rows)) > len(rows):
                rows = wider
                exact.append(y)
        if rows is self.rows:
            return None
        return replace(
            self.basis,
            exact=tuple(exact),
            rest=tuple(map(self._form, outside(rows, rest))),
            degree=max(self.degree, self.basis.degree),
            by_characteristics=not plain or self.basis.by_characteristics,
        )


def _candidates(model: Model, omega: Iterable[Form]) -> list[Quotient]:
    """Return the states, the inputs, and short arguments of functions and ratios of coefficients."""
    ratios = (b / a for form in omega for a, b in combinations(form.covector().values(), 2))
    arguments = (x for f in model.rhs for a in f.frame.atoms if a not in a.leaves for x in a.args)
    levels = (
        (x, {model.level(a) for a in x.leaves() if model.is_coordinate(a)}) for x in chain(arguments, ratios)
    )
    short = [x for x, found in levels if x.size() <= _MAX_RATIO and found and max(found) <= 1]
    functions = [*map(generator, model.states + model.inputs), *sorted(short, key=Quotient.size)]
    return list(dict.fromkeys(x.scaled(~x.scale) for x in functions))


def _found(basis: _Basis) -> Found:
    how = f"Levine's procedure, with an ansatz of degree {basis.degree} in d/dt"
    return Found(
        list(basis.exact), how + " and integrating factors by characteristics" * basis.by_characteristics
    )


def run(model: Model, note: Note) -> Verdict:
    """Return a flat output, or the proof that the variational system has none, or else pass."""
    variational = Variational(model)
    omega = variational.complement()
    if omega is None:
        return Refuted("the matrix P(F) of its variational system is not hyper-regular")
    candidates = _candidates(model, omega)
    highest, ticket = len(model.states), count()
    # A task is a degree to try, or None for the next choice of an exact row. Simple tasks go first.
    tasks: list[tuple[int, int, _Basis, int | None]] = []

    def schedule(basis: _Basis, degree: int | None) -> None:
        if degree is None and (len(basis.rest) < 2 or basis.position == len(candidates)):
            return
        heapq.heappush(tasks, (basis.chosen + (1 if degree is None else degree), next(ticket), basis, degree))

    def start(basis: _Basis) -> None:
        schedule(basis, 0)
        schedule(basis, None)

    if not omega:
        return _found(_Basis((), ()))
    start(_Basis((), tuple(omega)))
    while tasks:
        *_, basis, degree = heapq.heappop(tasks)
        if degree is None:
            exact, position = (*basis.exact, candidates[basis.position]), basis.position + 1
            schedule(replace(basis, position=position), None)
            if (rest := variational.complement(exact)) is not None:
                start(
                    replace(basis, exact=exact, rest=tuple(rest), chosen=basis.chosen + 1, position=position)
                )
            continue
        note(f"degree {degree}, with {len(basis.exact)} of {len(omega)} rows exact")
        if (further := _Stage(variational, basis, degree).result()) is None:
            if basis.exact and degree < highest:
                schedule(basis, degree + 1)
        elif further.rest:
            start(further)
        else:
            return _found(further)
    return Passed(
        f"no triangular ansatz for mu and M up to degree {highest} in d/dt has a solution in closed form"
    )

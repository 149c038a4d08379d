"""A flat output as a ``FlatSystem`` of python-control."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.arrays import Floats
from ..errors import PlanningError
from ..interop.control_systems import flat_system
from .errors import RequestError
from .graph import ZERO, Node, substitute, variables
from .motion.flat_model import FlatModel
from .plant import require_state_space
from .program import Program
from .taylor import Taylor
from .values import Values, floats


class Maps:
    """The maps between a state with an input and the flag, for one choice of values.

    All outputs get the same number of derivatives, as python-control's optimisers expect.
    """

    def __init__(self, model: FlatModel, values: Values, branch: int) -> None:
        plant, self._map, self._model = model.plant(values), model.flat_map(values), model
        require_state_space(plant, model.inputs, "python-control")
        derivative = Taylor(model.time, dict(zip(plant.memory, plant.rates)))
        outputs = [x for x, (_, k) in zip(self._map.formulas, model.jets) if not k]
        flag = [derivative(y, k) for y in outputs for k in range(max(model.orders) + 1)]
        if model.time in variables([*plant.rates, *flag]):
            raise PlanningError("python-control's flat systems cannot vary in time, but this one does")
        arguments = [*plant.memory, *model.inputs]
        self.definitions = plant.definitions
        self.rates = Program(plant.rates, arguments)
        steady = {x: ZERO for x in variables(flag) if x not in arguments}
        self._forward = Program(substitute(flag, steady), arguments)
        formulas = self._formulas(values, branch)
        self._reverse = formulas and Program(formulas, list(map(model.jet_leaf, model.jets)))
        self._latest: Floats | None = None

    def _formulas(self, values: Values, branch: int) -> list[Node] | None:
        branches = list(self._model.branches())
        if branch not in range(len(branches) or 1):
            raise RequestError(
                f"there are {len(branches) or 1} branches, numbered from 0, so none is {branch!r}"
            )
        return values.bind(branches[branch]) if branches else None

    def forward(self, x: object, u: object) -> list[Floats]:
        point = np.concatenate([floats(x, "x").ravel(), floats(u, "u").ravel()])
        if self._latest is None:
            self._latest = np.pad(point, (0, len(self._map.unknowns) - len(point)))
        return list(self._forward.at(point).reshape(len(self._model.orders), -1))

    def reverse(self, flag: Sequence[Floats]) -> tuple[Floats, Floats]:
        jets = np.array([flag[i][k] for i, k in self._model.jets], float)
        if self._reverse:
            found = self._reverse.at(jets)
        else:
            found = self._latest
            if found is not None:
                (found,) = self._map.solve(np.append(0, jets)[None], found[None])
            if found is None or not np.isfinite(found).all():
                found = self._map.search(0.0, jets, self._latest)
            self._latest = self._latest if found is None else found
        if found is None or not np.isfinite(found).all():
            raise PlanningError(f"the parametrisation is singular at the flag {jets.tolist()}")
        count = len(self.definitions)
        return found[:count].copy(), found[count : self.rates.arity].copy()


def as_flat_system(model: FlatModel, values: Values, branch: int) -> object:

    if model.has_delays:
        raise PlanningError("python-control's flat systems cannot hold delays, but this one has some")
    if len(model.inputs) != len(model.outputs):
        raise PlanningError("python-control needs as many inputs as flat outputs")
    names = values.open_names(model.source.parameters())
    images = {name: values.bind([values.table[name][1]]) for name in sorted(names)}
    defaults = {name: float(values.constant(x[0], name)) for name, x in images.items() if not variables(x)}
    known = {tuple(defaults.items()): Maps(model, values, branch)}

    def maps(params: Mapping[str, float] | None) -> Maps:
        key = tuple((name, float((params or {}).get(name, x))) for name, x in defaults.items())
        if key not in known:
            known[key] = Maps(model, values.updated(dict(key), names), branch)
        return known[key]

    definitions = maps(None).definitions
    return flat_system(
        lambda x, u, params=None: maps(params).forward(x, u),
        lambda flag, params=None: maps(params).reverse(flag),
        lambda t, x, u, params=None: maps(params).rates.at([*np.ravel(x), *np.ravel(u)]),
        inputs=model.input_labels,
        outputs=model.labels(model.outputs),
        states=model.labels(definitions) if definitions == model.states else len(definitions),
        params=defaults,
    )

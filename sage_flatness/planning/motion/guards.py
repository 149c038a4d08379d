"""What must not vanish along a path, and the checks of it."""

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...errors import PlanningError
from ..curves.scanning import first_zero
from ..errors import SingularityError
from ..graph import Node, divisors, variables
from ..program import Program
from ..translation import expression
from ..values import Values, rational

Guard = tuple[Node, Node]  # what must not vanish, in the user's symbols and ready to evaluate


def guards(values: Values, formulas: Sequence[Node], kinks: bool = True) -> list[Guard]:
    """Return the divisors of formulas, and those that the values bring in."""
    own = divisors(formulas, kinks)
    found = dict(zip(values.bind(own), own))
    return [(found.get(x, x), x) for x in {**found, **dict.fromkeys(divisors(values.bind(formulas), kinks))}]


def check_constants(pairs: Sequence[Guard]) -> list[Guard]:
    """Check the guards that are constant, and return the others."""
    for shown, x in pairs:
        tiny = not variables([x]) and not abs(Program([x], []).at([])[0]) > 1e-9
        if tiny and not x.rational() and abs(rational(expression(x))) < 1e-50:
            raise PlanningError(
                f"the parametrisation fails for these values, as {expression(shown)} vanishes"
            )
    return [pair for pair in pairs if variables([pair[1]])]


def check_in_time(pairs: Sequence[Guard], time: Node, times: Floats) -> None:
    """Check guards that depend on time alone."""
    if pairs := check_constants(pairs):
        program = Program([x for _, x in pairs], [time])
        if found := first_zero(lambda t: program([t]), times):
            raise SingularityError(found[0], expression(pairs[found[1]][0]))


def require_finite(rows: Floats, times: Floats, labels: Sequence[str]) -> Floats:
    if not math.isfinite(rows.sum()) and (bad := ~np.isfinite(rows)).any():
        column = bad.any(axis=0).argmax()
        raise PlanningError(
            f"{labels[int(bad[:, column].argmax())]} has no finite real value at time {times[column]:.6g}"
        )
    return rows

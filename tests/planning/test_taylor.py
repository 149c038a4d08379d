"""Taylor arithmetic, against Sage's own derivatives."""

import pytest
from sage.all import SR, arctan2, cos, erf, exp, log, sin, sqrt, tan, tanh

from sage_flatness.planning.graph import walk
from sage_flatness.planning.program import Program
from sage_flatness.planning.taylor import Taylor
from sage_flatness.planning.translation import read

t = SR.var("t")
FORMULAS = [
    t**3 * sin(t) * exp(-t),
    tan(t**2) / (1 + t) ** 2,
    sqrt(1 + t**2) * log(2 + cos(t)),
    arctan2(sin(3 * t), t - 2),
    t**t + erf(tanh(t)),
    (t - SR(7) / 10) ** 4,
]


@pytest.mark.parametrize("formula", FORMULAS, ids=range(len(FORMULAS)))
def test_derivatives_are_those_of_sage(formula):
    derivative = Taylor(read(t), {})
    found = Program([derivative(read(formula), k) for k in range(6)], [read(t)]).at([0.7])
    assert found == pytest.approx(
        [float(formula.diff(t, k).subs({t: SR(7) / 10})) for k in range(6)], abs=1e-9
    )


def test_the_size_grows_as_the_square_of_the_order():
    derivative, formula = Taylor(read(t), {}), read(sin(1 / (2 + sqrt(1 + exp(t)))) * cos(t))
    small, large = (len(walk([derivative(formula, k)])) for k in (15, 30))
    assert large < 4.5 * small

import pytest
from sage.all import SR, TestSuite
from sage.symbolic.function_factory import function

from sage_flatness import DiscreteSystem, NonlinearSystem

t, x, v, u = SR.var("t x v u")


@pytest.mark.parametrize(
    ("kind", "drive"), [(NonlinearSystem, u), (NonlinearSystem, function("u")(t - 1)), (DiscreteSystem, u)]
)
def test_flat_outputs_are_equal_if_their_systems_and_formulas_are(kind, drive):
    S, twin, other = (kind([v, drive - c * x**3], [x, v], [u]) for c in (1, 1, 2))
    F = S.flat_output()
    TestSuite(S).run(raise_on_failure=True)
    TestSuite(F).run(raise_on_failure=True)
    assert len({F, twin.flat_output([x]), S.flat_output([2 * x]), other.flat_output([x])}) == 3

"""Vector fields, distributions and codistributions."""

import pytest
from sage.all import cos, exp, sin, tan, var

from sage_flatness import InputError, InputTypeError, JetSpace, NotIntegrableError, UndecidedError

t, a = var("t a")
J = JetSpace(t, ["x", "y", "z", "w"])
x, y, z, w = J.gens()
d, field = J.d, J.vector_field
X, Y, Z = field([y, sin(z), 0, 1]), field([0, x * w, 1, 0]), field([z, 0, exp(x), y])


def test_brackets():
    f = x * y * cos(w)
    assert J.forms()(X.bracket(Y)(f)) == X(Y(f)) - Y(X(f))
    assert not X.bracket(Y.bracket(Z)) + Y.bracket(Z.bracket(X)) + Z.bracket(X.bracket(Y))
    assert X.bracket(f * Y) == f * X.bracket(Y) + X(f) * Y
    assert (2 * X - X * x) / (2 - x) == X


def test_the_flags_of_a_car():
    G = J.distribution([[cos(z), sin(z), tan(w) / a, 0], [0, 0, 0, 1]])
    assert [member.rank() for member in G.derived_flag()] == [2, 3, 4]
    flag = G.annihilator().derived_flag()
    assert flag == [member.annihilator() for member in G.derived_flag()]
    assert flag[1] == J.codistribution([sin(z) * d(x) - cos(z) * d(y)]) != flag[0]
    assert all(not form.interior_product(v) for form in flag[0].basis() for v in G.basis())


def test_sums_and_intersections():
    A, B = J.distribution([X, Y]), J.distribution([X + x * Y, Z])
    assert (A + B).rank() == 3 and A.intersection(B) == J.distribution([X + x * Y])
    assert A <= A + B and not A <= B and Z in B and Z not in A


@pytest.mark.parametrize("functions", [[x * y, z + sin(w)], [x * exp(y)], [y / x, z - a * x * w, w], []])
def test_first_integrals_of_a_disguised_basis(functions):
    forms = [d(f) + x * sum(d(g) for g in functions[:i]) for i, f in enumerate(functions)]
    I = J.codistribution([(1 + z) * form for form in forms])
    assert I.is_integrable()
    assert J.codistribution([d(h) for h in I.first_integrals()]) == I


def test_derivatives_join_the_coordinates():
    contact = J.codistribution([d(y) - y.diff(t) * d(x)])
    assert len(contact.coordinates()) == 5 and not contact.is_integrable()
    assert J.codistribution([d(x)], [x, y]).annihilator().basis() == [field({y: 1})]


def test_errors():
    with pytest.raises(NotIntegrableError, match="not involutive"):
        J.distribution([X, Y]).first_integrals()
    with pytest.raises(NotIntegrableError, match="does not vanish"):
        J.codistribution([d(y) - z * d(x)]).first_integrals()
    with pytest.raises(UndecidedError, match="there are 1 first integrals"):
        J.distribution([{x: 1, y: J.function("g", [x, y])}], [x, y]).first_integrals()
    with pytest.raises(InputError, match="depend on z"):
        J.codistribution([z * d(x)], [x, y])
    with pytest.raises(InputTypeError, match="another distribution"):
        J.distribution([X]) + J.codistribution([d(x)])
    with pytest.raises(InputTypeError, match="1-form"):
        J.codistribution([x])

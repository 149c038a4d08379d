import pickle

import pytest
from nonlinear_support import TEXTBOOK, system
from sage.all import QQ, SR, RealField, diff, latex

from sage_flatness import InputError, UndecidedError, models
from sage_flatness.nonlinear.inversion import INVERTER, closed_form

t = SR.var("t")
SYSTEMS = {
    name: (lambda name=name: system(*TEXTBOOK[name][:2]))
    for name in (
        "unicycle",
        "lorenz",
        "generator",
        "planar_crane",
        "bilinear",
        "redundant",
    )
} | {
    "car with a trailer": models.car_with_trailers,
    "boost converter": models.boost_converter,
    "pvtol": models.pvtol,
    "induction motor": models.induction_motor,
    "sine": lambda: system("u1; u2; sin(u1/u2)", 2),
    "tanks": lambda: system("sqrt(x2) - sqrt(x1); u1 - sqrt(x2)", 1),
    "logarithm": lambda: system("log(x2); x3^3; exp(u1)", 1),
    "arctangent": lambda: system("arctan(x2); arcsin(x3); cos(u1) + 2*sin(u1)", 1),
}


def sample_of(F):
    """Return values for every symbol in a solution, from the definition of the output alone."""
    S, K = F.system(), F.system().tangent_system().base_ring().coefficient_field()
    values = {x: QQ((3 + k, 17)) for k, x in enumerate(S.states())}
    values |= {diff(u, t, k): QQ((7 + i + k, 23)) for i, u in enumerate(S.inputs()) for k in range(9)}
    symbols = sorted({v for f in S.rhs() for v in f.variables()} - {t}, key=str)
    parameters = {v: QQ((5 + 2 * k, 7)) for k, v in enumerate(symbols)}
    jets = {}
    for name, y, order in zip(F.outputs(), F.expressions(), F.orders()):
        for k in range(order + 2):
            jets[diff(name, t, k)] = K(y).derivative(k).expression().subs(values).subs(parameters).n(200)
    return values, jets | parameters


def number(x, values):
    return RealField(200)(x.subs(values).n(200))


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.slow
def test_every_branch_solves_the_system_and_one_is_the_solution(name):
    F = SYSTEMS[name]().flat_output()
    S, (values, jets) = F.system(), sample_of(F)
    variables, distances = S.states() + S.inputs(), []
    for branch in F.branches():
        try:
            found = {v: number(x, jets) for v, x in zip(variables, branch.states() + branch.inputs())}
        except TypeError:  # this branch is not real here
            continue
        distances.append(max(abs(found[v] - values[v]) for v in variables))
        for x, f in zip(branch.states(), S.rhs()):
            assert abs(number(diff(x, t), jets) - number(f, found | jets)) < 1e-30
    assert min(distances) < 1e-30


@pytest.mark.parametrize("name", ["unicycle", "lorenz", "pvtol", "planar_crane", "redundant"])
def test_the_feedback_makes_chains_of_integrators(name):
    F = SYSTEMS[name]().flat_output()
    S, feedback = F.system(), F.linearizing_feedback()
    inputs = dict(zip(S.inputs(), feedback.inputs()))
    rhs = [f.subs(inputs) for f in S.rhs()] + feedback.rhs()
    closed = type(S)(rhs, S.states() + feedback.states(), feedback.new_inputs())
    K = closed.tangent_system().base_ring().coefficient_field()
    assert len(closed.states()) == sum(F.orders())
    for y, order, v in zip(F.expressions(), F.orders(), feedback.new_inputs()):
        assert K(y.subs(inputs)).derivative(order) == v
    assert latex(pickle.loads(pickle.dumps(feedback))) == latex(feedback)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (
            lambda: models.car_with_trailers(2),
            "l, d1, d2, v, cos(phi), cos(theta - theta1), cos(theta1 - theta2)",
        ),
        (models.quadrotor, "m, Jx, Jy, Jz, thrust, cos(roll), cos(pitch)"),
        (lambda: system("x2; (1 + x1^2)*exp(x2)*u1", 1), ""),
        (lambda: system("sqrt(x2 - x1); u1", 1), "x1 - x2"),
    ],
)
def test_singularities(model, expected):
    F = model().flat_output()
    K = F.system().tangent_system().base_ring().coefficient_field()
    names = {str(x).removesuffix("(t)"): x for x in F.system().states() + F.system().inputs()}
    wanted = [
        SR(text).subs({SR.var(name): x for name, x in names.items()}) for text in expected.split(", ") if text
    ]
    assert {K(x) ** 2 for x in F.assumptions()} == {K(x) ** 2 for x in wanted}


def test_without_a_closed_form_the_equations_define_the_states():
    F = system("x2 + sin(x2); u1", 1).flat_output()
    assert F.branches() == [] and len(F.equations()) == 3
    with pytest.raises(UndecidedError, match=r"equations\(\) defines them"):
        F.states()
    with pytest.raises(UndecidedError, match="no closed form for the feedback"):
        system("u1 + sin(u1)", 1).flat_output().linearizing_feedback()


@pytest.mark.parametrize("g", [SR.var("g"), 9.81, 0.01])
def test_on_the_first_branch_a_load_hangs_down(g):
    F = models.planar_crane(g=g).flat_output()
    rest = {diff(y, t, k): 0 for y in F.outputs() for k in (1, 2)}
    assert F.states()[2].subs(rest).subs(g=1) == 0


def test_equations_without_a_closed_form_are_given_up():
    assert closed_form(system("x2^5 + x2; u1 + sin(u1)/2", 1).flat_output()._chains, INVERTER) is None


def test_branches_are_numbered_and_stored():
    F = pickle.loads(pickle.dumps(models.unicycle().flat_output()))
    reverse = pickle.loads(pickle.dumps(F.branches()[1]))
    assert bool(F.inputs(1)[0] == reverse.inputs()[0] == -F.inputs()[0])
    assert latex(reverse).count("&=") == 5 and latex(F).count("&=") == 2
    with pytest.raises(InputError, match="there are 2 branches"):
        F.states(2)


def test_formulas_too_long_to_write_out_come_in_steps(monkeypatch):
    monkeypatch.setattr("sage_flatness.nonlinear.inversion._MAX_LENGTH", 500)
    branch = models.car_with_trailers(3).flat_output().branches()[0]
    with pytest.raises(UndecidedError, match=r"definitions\(\)"):
        branch.inputs()
    assert len(branch.definitions()) == 8

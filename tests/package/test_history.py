"""No result depends on what was computed or loaded before, and loading changes none of the user's symbols."""

import pickle

import pytest
from interrupt_support import check_interrupts
from package_support import python
from sage.all import SR, diff, function, latex, sin

from sage_flatness import LinearSystem, NonlinearSystem, models

t, p, q, w = SR.var("t p q w")
VARIANTS = [
    function("h", latex_name=r"\eta"),
    function("h"),
    function("h", nargs=1),
    function("h", evalf_func=lambda self, x, **options: 2),
]


def linear(h):
    return LinearSystem.from_state_space([[0, h(t)], [0, 0]], [0, 1]).flat_output([[1, 0]])


def nonlinear(h):
    return NonlinearSystem([h(t) * q, w + h(p)], [p, q], [w]).flat_output()


@pytest.mark.parametrize("solve", [linear, nonlinear])
def test_each_result_is_in_the_function_of_its_own_problem(solve):
    outputs = [solve(h) for h in VARIANTS]
    for h, F in zip(VARIANTS, outputs):
        for G in (F, pickle.loads(pickle.dumps(F))):
            formulas = [*G.states(), *G.inputs(), *G.assumptions()]
            assert "h(" in str(formulas) and "h" not in str([x.substitute_function(h, sin) for x in formulas])
            assert (r"\eta" in latex(formulas)) == (h is VARIANTS[0])


@pytest.mark.parametrize("system", [LinearSystem, NonlinearSystem])
def test_a_signal_that_is_given_by_name_keeps_the_function_of_the_equations(system):
    h, u = VARIANTS[0](t), function("u")(t)
    S = system.from_equations([diff(h, t, 2) == u], ["h"], ["u"])
    assert (S.flat_output().expressions()[0] - h).is_trivial_zero()
    assert S.is_flat_output([VARIANTS[1](t)])


def test_loading_changes_no_symbol():
    saved = pickle.dumps(LinearSystem.from_state_space([[SR.symbol("k1", latex_name="k_a")]], [1]))
    k1 = SR.symbol("k1", latex_name="k_b")
    assert "k_b" in latex(pickle.loads(saved)) and "k_b" in latex(k1)


def test_a_new_session_gets_the_latex_names_that_were_saved(tmp_path):
    system = LinearSystem.from_state_space([[SR.symbol("k2", latex_name="k_c") * VARIANTS[0](t)]], [1])
    (tmp_path / "saved").write_bytes(pickle.dumps(system))
    shown = python(
        "import pickle, sage.all as s; print(s.latex(pickle.load(open('saved', 'rb'))))", cwd=tmp_path
    )
    assert "k_c" in shown and r"\eta" in shown


def test_an_interrupt_leaves_a_linear_system_usable():
    def work(system):
        F = system.flat_output()
        return repr(F), F.verify(), system.is_flat()

    check_interrupts(models.delay_example, work, lambda a, b: a == b)


@pytest.mark.slow
def test_an_interrupt_leaves_a_nonlinear_system_usable():
    def work(system):
        F = system.flat_output([p])
        return F.orders(), str(F.inputs()), system.is_flat_output([q])

    check_interrupts(
        lambda: NonlinearSystem([q + sin(p), w], [p, q], [w]), work, lambda a, b: a == b, moments=18
    )

import ctypes
import pickle
import shutil
import subprocess

import numpy
import pytest
from sage.all import SR, cos, diff, fast_callable, sin
from sage.symbolic.function_factory import function
from scipy.integrate import solve_ivp

from sage_flatness import FlatnessError, NonlinearSystem, UndecidedError, models

t = SR.var("t")


def flexible_arm():
    q1, q2, p1, p2, u1, u2 = (function(name)(t) for name in ("q1", "q2", "p1", "p2", "u1", "u2"))
    a, b = diff(q1, t), diff(q1 + q2, t)
    kinetic = 3 * a**2 + b**2 + a * b * cos(q2) + diff(p1, t) ** 2 + diff(p2, t) ** 2
    potential = 9 * (q1 - p1) ** 2 + 7 * (q2 - p2) ** 2 + 5 * sin(q1) + 2 * sin(q1 + q2)
    return NonlinearSystem.from_lagrangian(kinetic - potential, [q1, q2, p1, p2], [0, 0, u1, u2], [u1, u2])


def numeric(formulas, signals):
    symbols = [SR.symbol(f"signal{k}") for k in range(len(signals))]
    parts = [fast_callable(f.subs(dict(zip(signals, symbols))), vars=symbols, domain=float) for f in formulas]
    return lambda values: [f(*values) for f in parts]


@pytest.mark.skipif(not shutil.which("cc"), reason="no C compiler")
@pytest.mark.parametrize("model", [flexible_arm, lambda: models.car_with_trailers(3, l=1, d1=2, d2=1, d3=3)])
@pytest.mark.slow
def test_a_long_feedback_is_short_and_makes_chains_of_integrators_in_c(model, tmp_path):
    S = model()
    F = S.flat_output()
    feedback = pickle.loads(pickle.dumps(F.linearizing_feedback()))
    assert len(repr(feedback)) < 20_000 and len(str(F.definitions())) < 20_000
    (tmp_path / "law.c").write_text(feedback.to_c("law"))
    subprocess.run(
        ["cc", "-Wall", "-Werror", "-shared", "-fPIC", "law.c", "-o", "law.so", "-lm"],
        cwd=tmp_path,
        check=True,
    )
    law, n, v = ctypes.CDLL(str(tmp_path / "law.so")).law, len(S.states()), numpy.array([0.3, -0.2])
    rates, outputs = numeric(S.rhs(), S.states() + S.inputs()), numeric(F.expressions(), S.states())

    def closed_loop(time, z):
        u, change = numpy.zeros(2), numpy.zeros(len(z) - n)
        arrays = z[:n].copy(), z[n:].copy(), v, u, change
        assert law(ctypes.c_double(time), *(a.ctypes for a in arrays)) == 0
        return [*rates([*z[:n], *u]), *change]

    start = [*numpy.linspace(0.1, 0.2, n), *(0.5 * 0.1**k for k in range(len(feedback.states())))]
    times = numpy.linspace(0, 0.8, 30)
    motion = solve_ivp(closed_loop, (0, 0.8), start, "DOP853", times, rtol=1e-12, atol=1e-13)
    for y, order, top in zip(numpy.transpose([outputs(z[:n]) for z in motion.y.T]), F.orders(), v):
        fitted = numpy.polynomial.Polynomial.fit(times, y, order)
        assert abs(fitted(times) - y).max() < 1e-9 and fitted.deriv(order)(0) == pytest.approx(top, rel=1e-3)


def test_steps_are_written_out_while_that_is_possible(monkeypatch):
    feedback = flexible_arm().flat_output().linearizing_feedback()
    point = {x: 0.1 * k for k, x in enumerate(flexible_arm().states() + feedback.new_inputs())}
    values = dict(point)
    for step in feedback.definitions():
        values[step.lhs()] = step.rhs().subs(values)
    found = [float(u.subs(point)) for u in feedback.inputs()]
    assert found == pytest.approx([float(values[step.lhs()]) for step in feedback.definitions()[-2:]])
    monkeypatch.setattr("sage_flatness.nonlinear.feedback._MOST_PARTS", 100)
    with pytest.raises(UndecidedError, match=r"definitions\(\)"):
        feedback.inputs()


def test_c_needs_the_values_of_parameters():
    with pytest.raises(FlatnessError, match=r"\bl\b"):
        models.car().flat_output().linearizing_feedback().to_c()

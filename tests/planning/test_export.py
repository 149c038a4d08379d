import csv
import io
import pickle
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from planning_support import (
    PAPER_VALUES,
    flat,
    integrators,
    run_in_c,
    scalar_delay_system,
    signals,
    t,
    without_closed_form,
)
from sage.all import SR, cos, erf, latex, pi, sin, sqrt, tanh
from sage.symbolic.function_factory import function

from sage_flatness import (
    BezierBasis,
    BSplineBasis,
    InputTypeError,
    LinearSystem,
    NonlinearSystem,
    PolynomialBasis,
    SingularityError,
)
from sage_flatness.interop.c_code import function_name

PLANS = {
    "waypoints": lambda: integrators(2).waypoints([[0], [2], [1]], [0, 1, pi]),
    "formula": lambda: integrators(2).follow([tanh(t) + erf(t) + sqrt(t + 9) ** 3 + 2**t], (0, 2)),
    "series": lambda: flat("delay_example").transition([0], [1], (0, 5), PAPER_VALUES),
    "held formula": lambda: flat("delay_example").follow([2 - cos(t)], (0, 3), PAPER_VALUES),
    "two delays": lambda: scalar_delay_system(
        lambda D, a, b: D + 1, lambda D, a, b: 3 + a + b, [1, sqrt(2)]
    ).transition([1], [2], (0, 6)),
    "circle": lambda: flat("unicycle").follow([cos(t), sin(t)], (0, 4 * pi), x0=[1, 0, -pi / 2]),
    "clock": lambda: flat("car", l=3).point_to_point([0, 0, 0], [-10, 2, 0], (0, 10), [0, 0], [0, 0]),
    "crane": lambda: flat("planar_crane", g=9.81).transition([0, 2], [3, 1], (0, 4)),
    "newton": lambda: without_closed_form().transition([0], [5], (0, 2)),
}


@pytest.mark.parametrize("name", PLANS)
def test_c_code_gives_the_same_values(name, tmp_path):
    traj = PLANS[name]()
    times = np.linspace(traj.start() - 0.011, traj.end() - 0.013, 201)
    status, found = run_in_c(traj, times, tmp_path)
    assert not status.any() and np.allclose(found, signals(traj, times), rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "wanted"), [("series", [0, 1, 1]), ("circle", [1, 1, 1]), ("crane", [0, 0, 1])]
)
def test_c_code_reports_the_times_it_cannot_serve(name, wanted, tmp_path):
    assert run_in_c(PLANS[name](), [-100, 100, np.nan], tmp_path)[0].tolist() == wanted


def awkward():
    names = ["double", "sin", "θ", "theta", "y1", "D"]
    x = [function(name)(t) if name != "sin" else function("pow")(t) for name in names]
    A = [[int(j == i + 1) for j in range(5)] for i in range(5)]
    return (
        LinearSystem.from_state_space(A, [0, 0, 0, 0, 1], x[:5], x[5:])
        .flat_output()
        .transition([0], [1], (0, 1))
    )


@pytest.mark.parametrize(
    ("name", "called"),
    [("int", "plan_int"), ("index", "plan_index"), ("sin", "plan_sin"), ("2 */ a-b", "plan_2_a_b")],
)
def test_names_become_safe_identifiers(name, called, tmp_path):
    traj = awkward()
    with pytest.warns(UserWarning, match=f"it is called {called}"):
        assert np.allclose(run_in_c(traj, [0.3], tmp_path, name, called)[1], signals(traj, [0.3]))


@pytest.mark.filterwarnings("ignore:.*no safe name")
def test_no_name_clashes_with_what_the_compiler_knows(tmp_path):
    if not (compiler := shutil.which("cc")):
        pytest.skip("there is no C compiler")
    program = subprocess.run(
        [compiler, "-print-prog-name=cc1"], capture_output=True, text=True
    ).stdout.strip()
    built_in = (
        re.findall(rb"__builtin_(\w+)\0", Path(program).read_bytes()) if Path(program).is_file() else []
    )
    names = {"index", "printf", "linux", "y1", "M_PIl", *(name.decode() for name in built_in)}
    heads = (f"int {function_name(name)}(double, double *, double *, double *);" for name in names)
    (tmp_path / "names.c").write_text("\n".join(["#include <math.h>", *heads, ""]))
    for standard in ("c99", "gnu17", "gnu2x"):
        subprocess.run(
            [compiler, f"-std={standard}", "-Wall", "-Werror", "-c", "names.c"], cwd=tmp_path, check=True
        )
    assert [function_name(name) for name in ("step", "plan", "lift", "signal")] == [
        "step",
        "plan",
        "lift",
        "signal",
    ]


def test_a_table_goes_to_a_stream():
    traj, stream = PLANS["waypoints"](), io.StringIO()
    traj.to_csv(stream, [0, 1])
    header, *rows = stream.getvalue().splitlines()
    assert header == "t,y1,x1,x2,u1" and [row.split(",")[:2] for row in rows] == [
        ["0.0", "0.0"],
        ["1.0", "2.0"],
    ]
    with pytest.raises(InputTypeError, match="stream of text"):
        traj.to_csv(io.BytesIO())


def test_csv_keeps_names_and_every_digit(tmp_path):
    traj, times = awkward(), np.linspace(0, 1, 7)
    traj.to_csv(tmp_path / "plan.csv", times)
    with open(tmp_path / "plan.csv", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    assert header == ["t", "yy1", "double", "pow", "θ", "theta", "y1", "D"]
    assert (np.vstack([times, signals(traj, times)]) == np.array(rows, float).T).all()


def test_names_of_the_user_hide_nothing():
    e, s, I, y = (SR.symbol(name) for name in ("e", "s", "I", "y1"))
    F = NonlinearSystem([I * s, e + y], [y, s], [e]).flat_output()
    traj = F.point_to_point([0, 0], [1, 0], (0, 1), values={I: 2}, bounds={s: (None, 0.8)})
    assert traj.states(np.linspace(0, 1, 99))[1].max() <= 0.8 and traj.simulate().deviation() < 1e-9


@pytest.mark.parametrize("name", PLANS)
def test_trajectories_pickle_and_typeset(name):
    traj = PLANS[name]()
    copy, times = pickle.loads(pickle.dumps(traj)), np.linspace(traj.start(), traj.end(), 9)
    assert np.allclose(signals(copy, times), signals(traj, times), rtol=1e-12, atol=1e-12)
    assert repr(copy) == repr(traj) and r"\le t \le" in latex(copy)


def test_everything_else_pickles():
    traj = integrators(2).transition([0], [1], (0, 1))
    K = traj.tracking_controller([-1, -2])
    for x in (K, traj.simulate([1, 0], None, K), BSplineBasis(3, [0.5]), BezierBasis(2), PolynomialBasis(2)):
        copy = pickle.loads(pickle.dumps(x))
        assert type(copy) is type(x) and repr(copy) == repr(x) and latex(copy) == latex(x)
    assert str(pickle.loads(pickle.dumps(SingularityError(1.0, t - 1)))).endswith("where t - 1 vanishes")


def lines(plot):
    return [(np.array(p.xdata), np.array(p.ydata)) for p in plot if len(p.xdata) > 1]


def test_plots_show_the_signals_with_labels(tmp_path):
    traj = PLANS["series"]()
    picture = traj.plot()
    for panel, values in zip(picture, (traj.outputs, traj.states, traj.inputs), strict=True):
        times = lines(panel)[0][0]
        assert times[[0, -1]].tolist() == [-2, 5] and np.allclose([y for _, y in lines(panel)], values(times))
    axes = picture.matplotlib().axes
    assert [a.get_ylabel() for a in axes] == ["flat outputs", "states", "inputs"]
    assert [text.get_text() for text in axes[1].get_legend().get_texts()] == ["x1", "x2"]
    picture.save(str(tmp_path / "plan.png"))
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_a_simulation_is_drawn_over_its_plan(tmp_path):
    traj = integrators(2).transition([0], [1], (0, 1))
    run = traj.simulate(x0=[0.5, 0])
    picture = run.plot(["x1", "u1'"], times=(0.25, 1), title="wrong start")
    (times, planned), (_, simulated) = lines(picture[0])
    assert times[0] == 0.25 and np.allclose(simulated - planned, 0.5) and len(lines(picture[1])) == 1
    picture.save(str(tmp_path / "run.svg"))
    phase = run.parametric_plot("x1", SR.var("x2") ** 2)
    assert np.allclose(lines(phase)[1][0] - lines(phase)[0][0], 0.5)
    phase.save(str(tmp_path / "phase.svg"))
    assert "simulated" in (tmp_path / "phase.svg").read_text()

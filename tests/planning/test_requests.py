"""What users give to the ways of planning: arrays of every kind, bounds of every scale, and mistakes."""

import datetime
import warnings

import numpy as np
import pytest
import scipy.sparse
import sympy
from interrupt_support import check_interrupts
from planning_support import flat, integrators, scalar_delay_system, signals, t
from sage.all import QQ, RDF, SR, function, latex, matrix, vector

from sage_flatness import (
    BezierBasis,
    BSplineBasis,
    FlatnessError,
    InputError,
    LinearSystem,
    NonlinearSystem,
    PlanningError,
    RequestError,
)
from sage_flatness.planning.optimise import request

pandas = pytest.importorskip("pandas")
F = integrators(2)
TIMES = np.linspace(0, 1, 20001)
KINDS = {
    "tuple": tuple,
    "iterator": iter,
    "Sage vector": lambda x: vector(RDF, x),
    "Sage row": lambda x: matrix(QQ, [x]),
    "Sage column": lambda x: matrix(QQ, [x]).transpose(),
    "array": np.array,
    "column": lambda x: np.array([x]).T,
    "masked": lambda x: np.ma.array(x, mask=False),
    "Series": lambda x: pandas.Series(x, index=range(7, 7 + len(x))),
    "DataFrame": lambda x: pandas.DataFrame([x]),
    "sparse": lambda x: scipy.sparse.csr_matrix([x]),
    "SymPy": sympy.Matrix,
}


@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_array_gives_the_same(name):
    def results(kind):
        traj = F.point_to_point(
            kind([5, 7]), kind([1, 0]), kind([0, 1]), kind([0.5]), bounds={"u1": kind([-99, 99])}
        )
        through = F.waypoints(kind([0, 2, 1]), kind([0, 0.5, 1]), basis=BSplineBasis(5, kind([0.25, 0.5])))
        controller = traj.tracking_controller(kind([-1, -2]))
        found = [traj.states(kind([0, 0.25])), through.inputs(0.3), controller(0.5, kind([1, 2]))]
        found += [traj.simulate(kind([4, 7])).states(kind([0.5, 1])), BezierBasis(2)(kind([0.25, 1]))]
        return np.concatenate([x.ravel() for x in found])

    assert results(KINDS[name]).tolist() == results(list).tolist()
    assert results(list)[[0, 2]] == pytest.approx([5, 7])


def test_labels_that_name_the_states_give_their_order():
    traj = F.point_to_point(pandas.Series({"x2": 7, "x1": 5}), [1, 0], (0, 1))
    assert traj.states(0) == pytest.approx([5, 7])


@pytest.mark.parametrize(
    "quarter",
    [
        np.array([250], "timedelta64[ms]"),
        [np.timedelta64(250_000, "us")],
        [datetime.timedelta(milliseconds=250)],
        pandas.to_timedelta(["250ms"]),
        pandas.Series(pandas.to_timedelta(["250ms"])),
    ],
)
def test_times_with_a_unit_become_seconds(quarter):
    traj = F.transition([0], [1], (np.timedelta64(0, "ms"), pandas.Timedelta("1s")))
    assert traj.interval() == (0, 1) and traj.states(quarter).tolist() == traj.states([0.25]).tolist()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: F.point_to_point(np.ma.masked_values([0, -1], -1), [1, 0], (0, 1)), r"x0\[1\] is masked"),
        (lambda: F.point_to_point([0, 0], [np.nan, 0], (0, 1)), r"xf\[0\] is NaN"),
        (lambda: F.waypoints([[0], [np.nan]], [0, 1]), r"waypoints\[1, 0\] is NaN"),
        (
            lambda: F.transition([0], [1], (0, 1)).states(np.ma.masked_less([0.5, -9], 0)),
            r"times\[1\] is masked",
        ),
        (lambda: F.transition([0], [1], (0, 1), smoothness=10**9), "above the limit of 100"),
        (lambda: BezierBasis(10**8), "above the limit of 500"),
        (lambda: BSplineBasis(3, 10**9), "above the limit of 10,000"),
        (lambda: F.follow([function("x1")(t)], (0, 1)), "time alone"),
    ],
)
def test_refusals_say_where(request_, message):
    with pytest.raises(RequestError, match=message):
        request_()


def test_sizes_are_refused_before_the_work():
    with pytest.raises(InputError, match="control points"):
        F.transition([0], [1], (0, 1), basis=BSplineBasis(5, 9000))
    with pytest.raises(InputError, match="order of a derivative"):
        F.transition([0], [1], (0, 1)).evaluate("x1" + "'" * 5000, [0])


@pytest.mark.parametrize("size", [1e-12, 1, 1e9])
@pytest.mark.parametrize("low", [-1e9, -1e300, -1, 0, None])
def test_each_limit_holds_to_its_own_scale(low, size):
    traj = F.transition([0], [size], (0, 1), bounds={"x2": (low and low * min(size, 1), 1.3 * size)})
    speed = traj.states(TIMES)[1] / size
    assert 1.25 < speed.max() <= 1.3 + 1e-8 and speed.min() >= (-np.inf if low is None else low - 1e-8)


def test_a_limit_far_from_zero_holds_to_the_size_of_the_move():
    traj = F.point_to_point([10**6, 2], [10**6, 0], (0, 1), bounds={"x1": (None, 10**6 + 0.2)})
    assert 0.15 < traj.states(TIMES)[0].max() - 10**6 <= 0.2 + 1e-6


def test_a_limit_of_zero_holds_for_a_tiny_signal():
    traj = F.point_to_point([1e-12, -4e-12], [0, 0], (0, 1), bounds={"x1": (0, None)})
    assert traj.states(TIMES)[0].min() >= -1e-19


def test_a_plan_is_checked_whatever_the_optimiser_says(monkeypatch):
    monkeypatch.setattr(request, "settled", lambda problem, *goals: problem.motion())
    with pytest.raises(PlanningError, match=r"x2 reaches 1\.\d+ at time 0\.5, above 1\.3"):
        F.transition([0], [1], (0, 1), bounds={"x2": (None, 1.3)})


@pytest.mark.parametrize("cost", [lambda x, u: None, lambda x, u: x, lambda x, u: "much", lambda x: 1])
def test_a_cost_must_be_one_number(cost):
    for use in (lambda: F.transition([0], [1], (0, 1), cost=cost), lambda: F.follow([t], (0, 1)).cost(cost)):
        with pytest.raises(FlatnessError, match=r"a cost .*must (return one real number|take the arguments)"):
            use()


def test_a_misspelt_key_is_named_with_the_nearest_symbol():
    G = LinearSystem.from_state_space([[-SR.var("drag")]], [1 / SR.var("mass")]).flat_output()
    with pytest.warns(UserWarning, match="key mas, .* the nearest is mass") as caught:
        G.transition([0], [1], (0, 1), values={"mas": 2, "mass": 1, "drag": 1})
    assert caught[0].filename == __file__
    with pytest.raises(RequestError, match=r"for mass: .* the nearest key is mas$"):
        G.transition([0], [1], (0, 1), values={"mas": 2, "drag": 1})
    with pytest.warns(UserWarning, match="key mas, "):
        F.follow([t], (0, 1), values={"mas": 2})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        G.transition(
            [0],
            [SR.var("goal")],
            (0, SR.var("T")),
            {"mass": SR.var("m"), "m": 1, "drag": 1, "goal": 2, "T": 3},
        )


@pytest.mark.parametrize("bad", [None, "text", {1: 2}, object(), [[1, 2], [3]], [1j, 2], len, -1])
def test_bad_arguments_give_errors_of_our_own(bad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    traj = F.transition([0], [1], (0, 1))
    common = {"values": None, "basis": None, "bounds": {"u1": (-99, 99)}}
    calls = {
        F.follow: {"y": [t], "interval": (0, 1), "values": None, "x0": None},
        F.transition: {"y0": [0], "y1": [1], "interval": (0, 1), "cost": None, "smoothness": 0, **common},
        F.point_to_point: {"x0": [0, 0], "xf": [1, 0], "interval": (0, 1), "u0": None, **common},
        F.waypoints: {"points": [0, 1], "times": [0, 1], "x0": None},
        F.shortest_transition: {"y0": [0], "y1": [1], "start": 0, "bounds": {"u1": bad}},
        traj.evaluate: {"signals": "x1", "times": 0},
        traj.simulate: dict.fromkeys(["x0", "values", "controller", "until"])
        | {"method": "RK45", "rtol": 1e-3},
        traj.tracking_controller: {"poles": -1},
        traj.tracking_controller(-1).rate: {"t": 0, "x": [0, 0], "z": None},
        traj.plot: {"signals": None, "times": None},
        traj.parametric_plot: {"horizontal": "x1", "vertical": "x2"},
        traj.cost: {"integrand": 1},
        traj.to_csv: {"path": "plan.csv", "times": [0]},
        BSplineBasis: {"degree": 2, "pieces": 2},
        BezierBasis(2): {"s": 0, "derivative": 0},
    }
    refused = 0
    for call, arguments in calls.items():
        for key in arguments:
            try:
                call(**arguments | {key: bad})
            except FlatnessError:
                refused += 1
    assert refused > 20


def test_an_interrupt_leaves_a_series_right():
    G = scalar_delay_system(lambda D, delta: D, lambda D, delta: 1 - delta, [QQ((1, 20))])
    check_interrupts(lambda: G.transition([0], [1], (0, 1)), lambda traj: traj.inputs(28.91), moments=60)


def test_an_interrupt_leaves_a_flat_output_able_to_plan():
    system = flat("delay_example").system()
    values = {"tau": 1, "s": 2 + t.sin()}
    check_interrupts(
        system.flat_output, lambda G: signals(G.transition([0], [1], (0, 2), values), [0.5, 3]), moments=18
    )


def test_plans_keep_the_functions_of_their_system():
    fancy, plain = (function("q", **options)(t) for options in ({"latex_name": r"\xi"}, {}))
    u = function("u")(t)
    outputs = [NonlinearSystem([q**2 + u], [q], [u]).flat_output() for q in (fancy, plain)]
    plans = [G.transition([0], [1], (0, 1)) for G in outputs]
    assert [latex(plan.tracking_controller(-1).measured()[0]) for plan in plans] == [
        latex(fancy),
        latex(plain),
    ]
    assert all(plan.evaluate([fancy, plain], 1) == pytest.approx([1, 1]) for plan in plans)
    mixed = NonlinearSystem([fancy**2 + u], ["q"], [u]).flat_output().transition([0], [1], (0, 1))
    assert mixed.simulate().deviation() < 1e-9

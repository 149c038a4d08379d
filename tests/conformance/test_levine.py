"""Levine's procedure alone on shared cases, judged by their checker."""

import importlib.util
import json
from pathlib import Path

import pytest
from sage.all import SR, sage_eval

from sage_flatness import NonlinearSystem

CASES = Path(__file__).resolve().parents[2].parent / "shared" / "cases"

pytestmark = pytest.mark.skipif(not CASES.is_dir(), reason="the folder ../shared/cases is absent")


@pytest.fixture(scope="module")
def oracle():
    spec = importlib.util.spec_from_file_location("nonlinear_oracle", CASES / "nonlinear_oracle.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    "name",
    [
        *("thesis_car", "thesis_sine", "input_product", "brockett_integrator", "unicycle"),
        *("rolling_disc", "van_de_vusse_reactor", "input_product_second_order", "firetruck", "quadrotor"),
    ],
)
@pytest.mark.slow
def test_the_checker_accepts_the_output(name, oracle):
    case = next(c for c in json.loads((CASES / "nonlinear.json").read_text()) if c["name"] == name)
    names = {x: SR.var(x) for x in case["states"] + case["inputs"] + case["parameters"]}
    system = NonlinearSystem(
        [sage_eval(f, locals=names) for f in case["rhs"]],
        states=[names[x] for x in case["states"]],
        inputs=[names[u] for u in case["inputs"]],
    )
    output = system.flat_output(algorithm="levine")
    assert "Levine" in output.method()
    assert oracle.is_flat_output(case, [str(y) for y in output.expressions()])

import runpy
from pathlib import Path

import numpy as np
import pytest
from planning_support import flat

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "parameter_sweep.py"
CASES = [(1, 0.05), (4, 0.1)]


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(str(EXAMPLE))


def check(plans):
    assert list(plans) == CASES
    for (length, swing), traj in plans.items():
        x, phi = traj.states(np.linspace(0, traj.end(), 2001))
        assert np.abs(phi).max() == pytest.approx(swing, rel=1e-4)
        assert np.allclose(x + length * phi, traj.outputs(np.linspace(0, traj.end(), 2001)))
        assert x[-1] == pytest.approx(3)


def test_a_sweep_in_forked_processes(example):
    check(example["sweep_in_parallel"](flat("linear_crane"), CASES))


@pytest.mark.slow
def test_a_sweep_on_a_local_cluster(example):
    pytest.importorskip("distributed")
    with example["local_client"](1) as client:
        assert client.scheduler.address.startswith("tcp://127.0.0.1:")
        check(example["sweep_on_dask"](flat("linear_crane"), CASES, client))

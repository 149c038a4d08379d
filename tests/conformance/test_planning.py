"""Plans for the shared plant models, checked by SciPy's integrator."""

import json
from pathlib import Path

import numpy as np
import pytest
from planning_support import relative_error

from sage_flatness import LinearSystem

PLANTS = Path(__file__).resolve().parents[3] / "shared" / "data" / "plants.json"

pytestmark = pytest.mark.skipif(not PLANTS.exists(), reason=f"the reference data {PLANTS} are absent")


def test_the_l1011_aircraft_follows_its_plan():
    (case,) = (c for c in json.loads(PLANTS.read_text()) if c["name"] == "l1011_aircraft")
    A, B = (np.array(case[key], float) for key in "AB")
    F = LinearSystem.from_state_space(A, B).flat_output()
    for traj in (F.transition([0, 0], [1, -1], (0, 5)), F.point_to_point([1, 0, -1, 0.5], [0] * 4, (0, 5))):
        assert relative_error(traj, lambda time, x, u: A @ x + B @ u) < 1e-6
        assert traj.simulate().deviation(relative=True) < 1e-8

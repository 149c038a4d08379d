"""The reference cases, judged by checkers that use no computer algebra."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"


@pytest.mark.skipif(
    not (SHARED / "cases").is_dir(), reason="the reference cases are not beside the repository"
)
@pytest.mark.parametrize(
    ("kind", "file"),
    [
        ("linear", "cases/linear.json"),
        ("plants", "data/plants.json"),
        ("nonlinear", "cases/nonlinear.json"),
        ("discrete", "cases/discrete.json"),
    ],
)
@pytest.mark.slow
def test_every_case_is_right(kind, file):
    command = [sys.executable, "-B", str(SHARED / "cases" / "check.py"), kind, str(SHARED / file)]
    result = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(ROOT)}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr

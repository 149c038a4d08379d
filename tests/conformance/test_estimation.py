"""NIST's certified regressions, measured step tests, and the reference files of instruments."""

import json
import re
from pathlib import Path

import pytest
from sage.all import SR

from sage_flatness import ResponseModel, SignalModel, read_signal

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "nist"
SETS = [FOLDER / "models.json", FOLDER / "harder.json"] if FOLDER.is_dir() else []
CASES = [case for path in SETS for case in json.loads(path.read_text())]
STEPS = FOLDER.parent / "responses"
PLANTS = json.loads((STEPS / "models.json").read_text()) if STEPS.is_dir() else []
FILES = FOLDER.parents[1] / "cases" / "files"
RECORDS = json.loads((FILES / "expected.json").read_text()) if FILES.is_dir() else []


@pytest.mark.skipif(not CASES, reason="NIST's data sets are not in ../shared/data/nist")
@pytest.mark.parametrize("case", CASES, ids=[case["name"] for case in CASES])
def test_certified_optimum_and_standard_errors(case, tmp_path):
    text = (FOLDER / f"{case['name']}.dat").read_text()
    (tmp_path / "data.txt").write_text("\n".join(text.splitlines()[60:]))
    fit = SignalModel(SR(case["model"]), SR.var("t")).fit(*read_signal(tmp_path / "data.txt", 1, 0))
    assert fit.sum_of_squares() <= case["certified_rss"] * (1 + 1e-6) + 1e-20
    # Like terms may come in another order than NIST's.
    assert sorted(fit.values()) == pytest.approx(sorted(case["certified"].values()), rel=1e-5)
    deviations = [float(x) for x in re.findall(r"^ *b\d+ *=.* (\S+) *$", text, re.MULTILINE)]
    assert sorted(fit.standard_errors().values()) == pytest.approx(sorted(deviations), rel=1e-2)


@pytest.mark.skipif(not PLANTS, reason="the measured records are not in ../shared/data/responses")
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("case", PLANTS, ids=[case["name"] for case in PLANTS])
def test_best_known_fits_of_measured_records(case):
    times, (u, y) = read_signal(STEPS / case["file"], signal=["u", "y"])
    fit = ResponseModel(SR(case["model"]), SR.var("s")).fit(times, u, y)
    assert fit.sum_of_squares() == pytest.approx(case["rss"], rel=1e-6)
    assert {str(key): x for key, x in fit.items()} == pytest.approx(case["best"], rel=1e-3, abs=1e-6)


@pytest.mark.skipif(not RECORDS, reason="the reference files are not in ../shared/cases/files")
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("case", RECORDS, ids=[case["name"] for case in RECORDS])
def test_files_of_instruments(case):
    times, z = read_signal(FILES / case["file"], **case["arguments"])
    assert (times.tolist(), z.tolist()) == (pytest.approx(case["times"], abs=1e-12), case["values"])

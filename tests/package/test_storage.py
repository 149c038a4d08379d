"""Saved objects open in a new process, in either Sage build, and in every later release."""

import copy
import importlib
import inspect
import operator
import runpy
import sys

import pytest
from package_support import ROOT, documented, run

import sage_flatness

FORMAT = ROOT / "tests" / "package" / "format_1"
#: Errors that hold only their message, and base classes, have no file of their own.
KINDS = {
    name
    for name, x in documented().items()
    if inspect.isclass(x) and not (issubclass(x, Exception) and "__init__" not in vars(x))
} - {"OperatorElement"}


def checked_kinds(folder):
    names = run(sys.executable, FORMAT / "check.py", folder, path=[ROOT]).split()
    return {name.partition("-")[0] for name in names}


@pytest.mark.parametrize("build", ["passagemath_10_8", "sage_9_5"])
def test_the_files_of_format_1_open(build):
    assert checked_kinds(FORMAT / build) == KINDS


def test_what_is_saved_now_opens_in_a_new_process(tmp_path):
    run(sys.executable, FORMAT / "make.py", tmp_path, path=[ROOT])
    assert checked_kinds(tmp_path) == KINDS


def test_copies_are_like_their_originals():
    script = runpy.run_path(str(FORMAT / "make.py"))
    for part in script["PARTS"]:
        for x in part():
            x = x[1] if isinstance(x, tuple) else x
            assert repr(copy.copy(x)) == repr(copy.deepcopy(x)) == repr(x)


def test_the_paths_of_the_released_manual_resolve():
    paths = """estimation.estimator.Estimator estimation.laplace.LaplaceImage estimation.results.Formulas
    estimation.fits.Track arma.solution.ARMASolution arma.admissible.AdmissibleSet
    arma.equations.SignalEquations operators.ring.DelaySeriesRing operators.element.OperatorElement
    operators.delay_element.DelayFraction operators.laurent.LaurentSeries operators.results.ReductionStep
    coefficients.Coefficient coefficients.quotient.generator nonlinear.choice.is_flat
    nonlinear.verdict.Found nonlinear.levine.LevineProcedure rational.results.Realization
    rational.series.MatrixLaurentSeries forms.algebra.FormAlgebra forms.form.Form
    forms.vector_fields.VectorField forms.form_operator.FormOperator forms.matrix.FormVector
    planning.bases.BezierBasis planning.simulation.Simulation planning.tracking.TrackingController
    linear.plannable.Plannable"""
    for path in paths.split():
        module, _, name = path.rpartition(".")
        found = getattr(importlib.import_module(f"sage_flatness.{module}"), name)
        assert found.__name__ == name and operator.attrgetter(path)(sage_flatness) is found

"""Calls from threads give their results, in a fresh process where nothing is cached from the main one."""

import os
import warnings

import pytest
from package_support import python

from sage_flatness import models

PRELUDE = """
import faulthandler, sys
from concurrent.futures import ThreadPoolExecutor
from sage.all import *
from sage_flatness import *

faulthandler.dump_traceback_later(200, exit=True)
t = SR.var("t")
gain = 2 + sin(t)

def lane(width):
    F = models.car(l=3).flat_output()
    return F.point_to_point([0, 0, 0], [30, width, 0], (0, 5), [6, 0], [6, 0]).states(5)[1].round(9)

def delayed(goal):
    plan = models.delay_example().flat_output().transition([0], [goal], (0, 5), {"tau": 1, "s": gain})
    return plan.outputs(5)[0].round(9) if plan.simulate().deviation() < 1e-6 else None

def bounded(goal):
    F = models.mass_spring_chain(1, m1=1).flat_output()
    return F.transition([0], [goal], (0, 4), bounds={"y1'": (None, 0.4*goal)}).outputs(4)[0].round(9)
"""


def test_systems_and_plans_side_by_side():
    python(
        PRELUDE
        + """
sys.setswitchinterval(1e-5)
with ThreadPoolExecutor(3) as pool:
    jobs = [pool.submit(work, k) for k in (1, 2) for work in (lane, delayed, bounded)]
    assert [job.result() for job in jobs] == [1, 1, 1, 2, 2, 2]
"""
    )


def test_a_threaded_dask_worker():
    pytest.importorskip("dask")
    python(
        PRELUDE
        + """
import dask
assert dask.compute(dask.delayed(lane)(1), dask.delayed(delayed)(2), scheduler="threads") == (1, 2)
"""
    )


def test_the_search_shows_no_warning_about_fork(monkeypatch):
    def fork(fork=os.fork):  # as Python 3.12 and later do where there are threads
        warnings.warn(
            "This process is multi-threaded, use of fork() may lead to deadlocks", DeprecationWarning, 2
        )
        return fork()

    monkeypatch.setattr(os, "fork", fork)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert models.unicycle().is_flat()
    assert [w for w in caught if "fork" in str(w.message)] == []

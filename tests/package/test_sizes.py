"""Ten times the usual size, and the stated limits, each in a process with a cap on its memory."""

import sys

import pytest
from package_support import python

# The cap is on address space beyond what Sage has reserved, much of which it never touches.
PRELUDE = """
import os, random, resource
os.environ["OPENBLAS_NUM_THREADS"] = "1"
import numpy
from sage.all import *
from sage_flatness import *

reserved = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (reserved + 2**31,) * 2)
t, s = SR.var("t s")
set_random_seed(0)
"""

WORK = {
    "a linear system of 60 states": """
A, B = random_matrix(ZZ, 60, 60, x=-3, y=4), random_matrix(ZZ, 60, 3, x=-3, y=4)
F = LinearSystem.from_state_space(A, B).flat_output()
assert sum(F.orders()) == 60 and F.verify()
""",
    "a time-varying chain of 30 states with a delay": """
O = OperatorRing(t, delays=[1], names=["D", "delta"])
D, delta = O.gens()
A = O.matrix([[D if j == i else -delta if j == i + 1 else 0 for j in range(30)] for i in range(30)])
F = LinearSystem(A, O.matrix([[0]]*29 + [[t]])).flat_output([[1] + [0]*29])
assert F.R()[0, 0] == (1/t)*delta**-29*D**30
""",
    "the limit on degrees": """
D, delta = OperatorRing(t, delays=[1], names=["D", "delta"]).gens()
assert (D**10000).degree() == 10000 and (delta**10000)(t) == t - 10000
for beyond in (lambda: D**10001, lambda: D**10**9, lambda: delta**-10**9, lambda: D*t**10**9):
    try:
        beyond()
    except InputError:
        continue
    raise AssertionError("a degree beyond the limit was accepted")
""",
    "a nonlinear system of 30 states": """
x = [SR.var(f"x{i}") for i in range(31)]
F = NonlinearSystem([x[i + 1] + sin(x[i]) for i in range(30)], states=x[:30], inputs=x[30:]).flat_output()
assert str(F.expressions()) == "[x0(t)]"
""",
    "a form in 40 coordinates": """
J = JetSpace(t, [f"x{i}" for i in range(40)])
x = J.gens()
f = sum(a*sin(b) for a, b in zip(x, x[1:]))
assert J.d(f).is_closed() and (J.d(f).integrate() - f).expand().is_trivial_zero()
""",
    "a rational matrix of size 30": """
M = random_matrix(ZZ, 30, 30, x=-9, y=10)*QQ["s"].gen() + random_matrix(ZZ, 30, 30, x=-9, y=10)
assert RationalMatrix(M).inverse().matrix()(7)*M(7) == 1
""",
    "an ARMA solution of a million steps": """
y = ARMASystem([[s - 0.5]], [[1]]).forward(numpy.ones(10**6 + 1), [[0]], 10**6)
assert abs(y[10**6][0] - 2) < 1e-12
""",
    "an estimate from a million samples": """
A, omega, phi = SR.var("A omega phi")
times = numpy.linspace(0, 5, 10**6)
estimate = SignalModel(A*sin(omega*t + phi), t).estimate(times, 2*numpy.sin(3*times + 0.5))
assert abs(estimate[omega] - 3) < 1e-6
""",
}


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize("name", WORK)
@pytest.mark.slow
def test_within_two_gigabytes(name):
    python(PRELUDE + WORK[name])

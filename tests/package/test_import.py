"""What importing the package does to a session."""

import builtins
import sys

import sage.all
from package_support import ROOT, python, run

import sage_flatness


def test_no_name_of_sage_is_hidden():
    names = python("import sage.all_cmdline as sage; print(*vars(sage))").split()
    assert "matrix" in names
    assert set(sage_flatness.__all__).isdisjoint([*names, *vars(sage.all), *dir(builtins)])
    assert len(set(sage_flatness.__all__)) == len(sage_flatness.__all__)


def test_nothing_heavy_is_imported():
    added = python(
        "import sys, sage.all\n"
        "before = set(sys.modules)\n"
        "from sage_flatness import *\n"
        "print(*set(sys.modules) - before)"
    ).split()
    heavy = {"casadi", "scipy", "matplotlib", "control", "sympy", "dask", "distributed"}
    assert "sage_flatness.linear" in added
    assert [name for name in added if name.split(".")[0] in heavy or "maxima_lib" in name] == []


def test_without_sage_the_error_says_how_to_get_it():
    program = "try:\n    import sage_flatness\nexcept ImportError as error:\n    print(error)"
    message = run(sys.executable, "-S", "-c", program, path=[ROOT])
    assert "needs SageMath" in message
    assert "sage -pip install" in message
    assert "[passagemath]" in message


def test_plain_python_that_imports_the_package_first():
    python("""
from fractions import Fraction
from sage_flatness import *
from sage.all import QQ, SR, exp

t, s, x, v, u = SR.var("t s x v u")
O = OperatorRing(t, delays=[0.5], names=["D", "delta"])
D, delta = O.gens()
F = LinearSystem(O.matrix([[D**2 + 0.1]]), O.matrix([[O(Fraction(1, 3))*delta]])).flat_output([[1]])
assert F.R() == O.matrix([[3*delta**-1*(D**2 + QQ((1, 10)))]])
assert LinearSystem.from_state_space([[0, 1.5], [0, 0]], [[0], [1]]).is_flat()
assert NonlinearSystem([v, u - 0.1*x**3], states=[x, v], inputs=[u]).flat_output().verify()
J = JetSpace(t, ["x1"])
assert (0.5*J.d(J.gens()[0])).integrate() == J.gens()[0]/2
assert RationalMatrix([[s - 0.1]]).zeros(infinite=False) == [(QQ((1, 10)), 1)]
assert ARMASystem([[2*s - 1]], [[2]]).forward([1], [[Fraction(0)]], 2)[2][0] == QQ((3, 2))
assert annihilator(exp(0.5*t), t)[0](exp(t/2)) == 0
""")

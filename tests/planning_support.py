"""Systems, and integrators that share no code with the package."""

import shutil
import subprocess
from bisect import bisect_left
from functools import cache

import numpy as np
import pytest
from sage.all import SR, sin
from sage.symbolic.function_factory import function
from scipy.integrate import solve_ivp

from sage_flatness import LinearSystem, NonlinearSystem, OperatorRing, models

t, tau = SR.var("t"), SR.var("tau")
s = function("s")
PAPER_VALUES = {tau: 1, s(t): 2 + sin(t)}


@cache
def flat(name, *args, **values):
    return getattr(models, name)(*args, **values).flat_output()


@cache
def integrators(n):
    A = [[int(j == i + 1) for j in range(n)] for i in range(n)]
    return LinearSystem.from_state_space(A, [0] * (n - 1) + [1]).flat_output()


@cache
def without_closed_form():
    x1, x2, u = SR.var("x1 x2 u")
    F = NonlinearSystem([x2**5 + x2, 2 * u], [x1, x2], [u]).flat_output([x1])
    assert not F.branches()
    return F


def scalar_delay_system(left, right, delays=(1,)):
    """Return the flat output x of ``left(D, delta, ...) x = right(D, delta, ...) u``."""
    gens = OperatorRing(t, delays=list(delays)).gens()
    return LinearSystem([[left(*gens)]], [[right(*gens)]]).flat_output([[1]])


def relative_error(traj, rates):
    """Integrate x' = rates(t, x, u) under the planned input, and compare with the planned states."""
    times = np.linspace(traj.start(), traj.end(), 41)
    planned = traj.states(times)
    found = solve_ivp(
        lambda time, x: rates(time, x, traj.inputs(time)),
        times[[0, -1]],
        planned[:, 0],
        "DOP853",
        times,
        rtol=1e-10,
        atol=1e-12,
    )
    return np.abs(found.y - planned).max() / np.abs(planned).max()


def method_of_steps(rates, past, cuts):
    """Return the solution of x' = rates(t, x), where x is the whole solution so far as a function."""
    pieces = []

    def solution(time):
        if time <= cuts[0] or not pieces:
            return np.array(past, float)
        return pieces[min(bisect_left(cuts, time), len(pieces)) - 1](time)

    for a, b in zip(cuts, cuts[1:], strict=False):  # noqa: RUF007
        result = solve_ivp(
            lambda time, x: rates(time, x, solution),
            (a, b),
            solution(a),
            "DOP853",
            dense_output=True,
            first_step=0.01,
            rtol=1e-10,
            atol=1e-12,
        )
        pieces.append(result.sol)
    return solution


def car_rates(time, x, u, wheelbase=3):
    return [u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[0] * np.tan(u[1]) / wheelbase]


def crane_rates(time, x, u):
    _, r, phi, vx, vr, omega = x
    return [vx, vr, omega, *u, -(9.81 * np.sin(phi) + 2 * vr * omega + u[0] * np.cos(phi)) / r]


def run_in_c(traj, times, folder, name="feedforward", called=None):
    """Compile the exported function strictly, and return its status and its signals at some times."""
    if not (compiler := shutil.which("cc")):
        pytest.skip("there is no C compiler")
    sizes = [len(f(traj.start())) for f in (traj.outputs, traj.states, traj.inputs)]
    total = sum(sizes)
    (folder / "plan.c").write_text(traj.to_c(name), encoding="ascii")
    (folder / "main.c").write_text(f"""#include <stdio.h>
int {called or name}(double, double *, double *, double *);
int main(void) {{
    double t, r[{total}] = {{0}};
    while (scanf("%lf", &t) == 1) {{
        printf("%d", {called or name}(t, r, r + {sizes[0]}, r + {sizes[0] + sizes[1]}));
        for (int i = 0; i < {total}; i++) printf(" %.17g", r[i]);
        printf("\\n");
    }}
    return 0;
}}
""")
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run([compiler, *flags, "plan.c", "main.c", "-lm", "-o", "plan"], cwd=folder, check=True)
    text = " ".join(repr(float(x)) for x in times)
    lines = subprocess.run([folder / "plan"], input=text, text=True, capture_output=True, check=True).stdout
    rows = np.array([line.split() for line in lines.splitlines()], float).T
    return rows[0], rows[1:]


def signals(traj, times):
    return np.vstack([traj.outputs(times), traj.states(times), traj.inputs(times)])

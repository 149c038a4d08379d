"""One run of IPOPT: its options, and what its statuses mean."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...interop.casadi_interrupts import solving
from ...interop.casadi_library import ca

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # or a file ipopt.opt in the user's folder would change the plans
    "tol": 1e-8,
    "constr_viol_tol": 1e-10,
    "acceptable_constr_viol_tol": 1e-9,
    # IPOPT widens each bound by this much, and by default by more than a finished plan may break it.
    "bound_relax_factor": 1e-10,
    "mu_init": 1e-3,
    "mumps_pivot_order": 6,  # this ordering expects the dense rows that control points make
    "max_iter": 300,
}
_SOLVED = ("Solve_Succeeded", "Solved_To_Acceptable_Level")
_INTERRUPTED = "NonIpopt_Exception_Thrown"  # CasADi looks for Ctrl-C itself, and reports it in this way
_FEASIBLE = 1e-7

#: The least and the greatest value of each entry.
Range = tuple[Floats, Floats]


class Outcome(NamedTuple):
    """The last iterate. It may be feasible without being optimal, as where a cost has a kink."""

    variables: Floats
    is_feasible: bool
    is_optimal: bool
    cost: float


def run(
    problem: Mapping[str, ca.MX],
    derivatives: Mapping[str, ca.Function],
    start: Floats,
    ranges: tuple[Range, Range],
    seconds: float,
    options: Mapping[str, object],
) -> Outcome:
    """Solve a problem of CasADi, within ranges of its variables and of its constraints."""
    quiet = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "no_nlp_grad": True}
    quiet["inputs_check"] = False  # it prints a warning where equations repeat each other
    own = {**_OPTIONS, "max_wall_time": min(max(seconds, 0.1), 1e6), **options}
    solver = ca.nlpsol("plan", "ipopt", problem, {**quiet, **derivatives, "ipopt": own})
    (lbx, ubx), (lbg, ubg) = ranges
    given = dict(zip(("x0", "lbx", "ubx", "lbg", "ubg"), map(ca.DM, (start, lbx, ubx, lbg, ubg))))
    with solving():
        found = solver(**given)
    if (status := solver.stats()["return_status"]) == _INTERRUPTED:
        raise KeyboardInterrupt
    variables, rows = found["x"].full().ravel(), found["g"].full().ravel()
    has_run = status in _SOLVED or solver.stats()["iter_count"] > 0
    is_feasible = has_run and bool(np.all((rows >= lbg - _FEASIBLE) & (rows <= ubg + _FEASIBLE)))
    return Outcome(variables, is_feasible, is_feasible and status in _SOLVED, float(found["f"]))

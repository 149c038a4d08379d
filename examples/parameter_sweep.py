"""How long must a crane take to move its load, for each rope length and each limit on the swing?

The flat output is found once. It pickles, and so do the plans, so both can cross between processes.

    python parameter_sweep.py                    with Sage's @parallel, and then on a local Dask cluster
    python parameter_sweep.py tcp://HOST:PORT    on a running cluster

Start the workers of such a cluster with ``dask worker --nthreads 1 --preload sage_flatness``.
"""

import sys
from importlib.util import find_spec
from itertools import product

from sage.all import parallel

from sage_flatness import models

DISTANCE = 3
CASES = list(product([1, 2, 4], [0.05, 0.1, 0.2]))  # rope length in metres, largest swing in radians


def plan(flat_output, length, swing):
    """Return the quickest move of the linearised crane within a limit on its swing and its force."""
    values = {"M": 10, "m": 5, "L": length, "g": 9.81}
    bounds = {"phi": (-swing, swing), "force": (-20, 20)}
    return flat_output.shortest_transition([0], [DISTANCE], bounds, values=values)


def sweep_in_parallel(flat_output, cases):
    """Return a plan for each case, from one forked process each."""

    @parallel
    def work(length, swing):
        return plan(flat_output, length, swing)

    plans = {arguments: result for (arguments, _), result in work(list(cases))}
    # @parallel gives a text in the place of a result where a process has failed.
    if failed := [case for case in cases if isinstance(plans[case], str)]:
        raise RuntimeError(f"planning failed for {failed}")
    return {case: plans[case] for case in cases}


def sweep_on_dask(flat_output, cases, client):
    """Return a plan for each case, from the workers of a Dask client."""
    futures = [client.submit(plan, flat_output, *case, pure=False) for case in cases]
    return dict(zip(cases, client.gather(futures), strict=True))


def local_client(workers=2):
    """Start a cluster on this machine. Sage is not safe for threads, so each worker has one."""
    from dask.distributed import Client

    # Sage sets up signal handlers when it is imported, which only a worker's main thread may do.
    return Client(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        preload=["sage_flatness"],
    )


def show(title, plans):
    print(title)
    for (length, swing), trajectory in plans.items():
        print(f"  rope {length} m, swing {swing:4} rad: {trajectory.end():.3f} s")


def main(address=None):
    flat_output = models.linear_crane().flat_output()
    show("With @parallel", sweep_in_parallel(flat_output, CASES))
    if not find_spec("distributed"):
        print("For the sweep on Dask: pip install 'sage_flatness[dask]'")
        return
    from dask.distributed import Client

    with Client(address) if address else local_client() as client:
        show("On Dask", sweep_on_dask(flat_output, CASES, client))


if __name__ == "__main__":
    main(*sys.argv[1:2])

"""A tour of the main job, which ``python -m sage_flatness`` runs."""

from __future__ import annotations

from pathlib import Path

from sage.symbolic.ring import SR

from . import models
from .core.names import named_function
from .discrete import DiscreteSystem
from .errors import FlatnessError, NotFlatError
from .linear.system import LinearSystem
from .nonlinear.system import NonlinearSystem

PICTURE = Path("feedforward.png")


def _show(title: str, system: LinearSystem | NonlinearSystem | DiscreteSystem) -> None:
    print(f"\n{title}\n{'=' * len(title)}\n{system}")
    try:
        output = system.flat_output()
    except NotFlatError as error:
        print(f"No flat output: {error}")
        return
    if not output.verify():
        raise FlatnessError("the flat output failed its check")
    print(f"{output}\nVerified. It holds where none of these is zero: {output.assumptions()}")


def main() -> None:
    _show("A time-varying system with a delay", delayed := models.delay_example())
    _show("A vibrating string with two independent delays", models.vibrating_string())
    _show("A cart with two pendula of equal length", models.two_pendula(L2=SR.symbol("L1")))
    _show("A car with a trailer", models.car_with_trailers(1))
    _show("The Euler step of a robot", models.unicycle().discretize(SR.symbol("T")))

    t, s = SR.symbol("t"), named_function("s")
    plan = delayed.flat_output().transition([0], [1], (0, 5), values={SR.symbol("tau"): 1, s(t): 2 + t.sin()})
    print("\nFeedforward for the first system, with s(t) = 2 + sin(t) and tau = 1")
    print(f"{plan}\n{plan.simulate()}")
    plan.plot().save(str(PICTURE))
    print(f"The picture is {PICTURE.resolve()}")

    print("\nThe car parks with its trailer, steering by at most 0.6 rad")
    truck, rest = models.car_with_trailers(1, l=3, d1=7), [0, 0]
    move = truck.point_to_point([0, 0, 0, 0], [0, 6, 0, 0], (0, 60), rest, rest, bounds={"phi": (-0.6, 0.6)})
    print(f"{move}\n{move.simulate()}")

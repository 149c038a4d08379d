"""What a user asks of a fit beside its samples: weights, bounds, fixed values, a loss and a time limit."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from sage.structure.element import Expression

from ...core.arrays import Floats, as_float_vector, as_list, is_array
from ...core.names import suggestion
from ...core.progress import Progress
from ...core.scalars import as_scalar, is_nan
from ...core.time_limits import checked_timeout
from ...errors import InputError, InputTypeError, UndecidedError
from ..symbols import name_of


class Loss(NamedTuple):
    """A robust loss, by the trust that it puts in a residual: its derivative over the residual."""

    width: float  # in standard deviations; it keeps 95 per cent of the efficiency on Gaussian noise
    trust: Callable[[Floats], Floats]
    curvature: Callable[[Floats], Floats]  # the second derivative, from the trust


LOSSES = {
    "huber": Loss(1.345, lambda x: 1 / np.maximum(np.abs(x), 1), lambda w: 1.0 * (w == 1)),
    "soft_l1": Loss(1.287, lambda x: 1 / np.hypot(1, x), lambda w: w**3),
    "cauchy": Loss(2.385, lambda x: 1 / (1 + x * x), lambda w: w * (2 * w - 1)),
}


class Conditions(NamedTuple):
    """The options of a fit. A fixed unknown has equal bounds. `trust` is the weight that the loss adds."""

    weights: Floats | None = None
    bounds: Mapping[str, tuple[float, float]] = {}
    loss: str | None = None
    trust: Floats | None = None

    @staticmethod
    def read(
        unknowns: Sequence[Expression], weights: object, bounds: object, fixed: object, loss: object
    ) -> "Conditions":
        names = list(map(str, unknowns))
        limits = {name: _interval(x, name) for name, x in _by_name(bounds, "bounds", names).items()}
        for name, given in _by_name(fixed, "fixed", names).items():
            low, high = limits.get(name, (-np.inf, np.inf))
            if not np.isfinite(value := _number(given, f"the fixed value of {name}")):
                raise InputError(f"the fixed value of {name} must be finite, not {given}")
            if not low <= value <= high:
                raise InputError(f"{name} is fixed at {value:g}, outside its bounds {low:g} and {high:g}")
            limits[name] = value, value
        if not isinstance(loss, str | None) or loss not in (None, "linear", *LOSSES):
            raise InputError(f"loss must be None, {' or '.join(map(repr, LOSSES))}, not {loss!r:.80}")
        found = None if weights is None else as_float_vector(weights, "weights")
        for i in () if found is None else np.flatnonzero(found < 0)[:1]:
            raise InputError(f"weights[{i}] is negative: a weight multiplies a squared residual")
        return Conditions(found, limits, loss if loss in LOSSES else None)

    def stored(self) -> dict[str, object]:
        """Return what is set, as the plain data from which :meth:`restored` gives it back."""
        plain = {key: x.tolist() if isinstance(x, np.ndarray) else x for key, x in self._asdict().items()}
        return {key: x for key, x in plain.items() if x}

    @staticmethod
    def restored(data: Mapping[str, Any]) -> "Conditions":
        weights, trust = (np.array(data[key], float) if key in data else None for key in ("weights", "trust"))
        return Conditions(weights, data.get("bounds", {}), data.get("loss"), trust)

    def fixed(self) -> list[str]:
        return [name for name, (low, high) in self.bounds.items() if low == high]

    def roots(self) -> Floats | None:
        """Return the factor of each residual."""
        factors = [x for x in (self.weights, self.trust) if x is not None]
        return np.sqrt(np.prod(factors, axis=0)) if factors else None

    def noise(self, residuals: Floats, unknowns: int) -> float:
        """Return the size of a weighted error, by Huber's formula if the loss is robust."""
        counted = np.ones(len(residuals), bool) if self.weights is None else self.weights > 0
        errors = (residuals * (1 if self.weights is None else np.sqrt(self.weights)))[counted]
        if self.loss is not None and self.trust is not None:
            trust = self.trust[counted]
            errors = errors * trust / LOSSES[self.loss].curvature(trust).mean()
        return float(np.sqrt(errors @ errors / (len(errors) - unknowns + len(self.fixed()))))


def _by_name(given: object, what: str, names: Sequence[str]) -> dict[str, object]:
    if not isinstance(given, Mapping | None):
        raise InputTypeError(f"{what} must be a dictionary with unknowns as its keys, not {given!r:.80}")
    found = {name_of(key): value for key, value in (given or {}).items()}
    for name in (name for name in found if name not in names):
        raise InputError(f"{name} in {what} is not among {', '.join(names)}{suggestion(name, names)}")
    return found


def _number(x: object, what: str) -> float:
    try:
        if isinstance(x, str) or is_array(x) or is_nan(x := as_scalar(x)):
            raise TypeError
        return float(x)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputTypeError(f"{what} must be a real number, not {x!r:.80}") from None


def _interval(given: object, name: str) -> tuple[float, float]:
    if len(ends := as_list(given, f"the bounds of {name}")) != 2:
        raise InputError(f"the bounds of {name} must be a pair (low, high), not {given!r:.80}")
    low, high = (
        far if x is None else _number(x, f"a bound of {name}") for x, far in zip(ends, (-np.inf, np.inf))
    )
    if low > high or low == np.inf or high == -np.inf:
        raise InputError(f"no value of {name} lies between the bounds {low:g} and {high:g}")
    return low, high


@contextmanager
def watched(timeout: object) -> Iterator[Callable[[], None]]:
    """Give a fit the function that it calls between trials, to show progress and to keep to its time."""
    seconds = checked_timeout(timeout)
    deadline, count = time.monotonic() + seconds, 0
    with Progress("Fitting") as progress, np.errstate(all="ignore"):

        def tick() -> None:
            nonlocal count
            progress(f"step {(count := count + 1)}")
            if time.monotonic() > deadline:
                raise UndecidedError(
                    f"the fit did not finish in {seconds:g} s: raise timeout, or fix some unknowns"
                )

        yield tick

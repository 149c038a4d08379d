"""SciPy's splines and Python functions as the values of arbitrary functions."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice, pairwise
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from ..core.arrays import Floats
from ..core.expressions import is_expression
from ..core.scalars import exact_number, library
from ..errors import InputTypeError
from .errors import RequestError
from .graph import INTEGRATED, ZERO, Node, node, number
from .pieces import SMOOTH, Pieces, continuous_derivatives
from .program import TURN, Program
from .translation import expression, expressions

_DEGREE = 12
_PLACES = np.array([-1 + 1e-9, *chebyshev.chebpts1(_DEGREE + 3), 1 - 1e-9])
_VALUES = chebyshev.chebvander(_PLACES, _DEGREE)
_FIT = np.linalg.pinv(_VALUES)
_POWERS = np.array([np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _DEGREE - k)) for k in range(_DEGREE + 1)])
_OCTAVES, _MOST_HALVINGS, _KINK_HALVINGS, _MOST_PIECES = 24, 32, 16, 6000
ADVICE = "give a spline of SciPy, such as CubicSpline(x, y), or a symbolic expression"

#: The ends of a piece, and its powers about the middle.
_Piece = tuple[float, float, Floats]


def is_characteristic(value: object) -> bool:
    is_stored = isinstance(value, Mapping) and set(value) >= {"table", "known", "smoothness"}
    return is_stored or (callable(value) and not is_expression(value) and library(value) != "sympy")


def _table(pieces: list[_Piece], is_endless: bool) -> tuple[Floats, Floats, Floats]:
    """Unless it is endless, the function has no value beyond its pieces."""
    lows, highs, rows = map(np.array, zip(*pieces))
    if is_endless:
        return lows[1:], (lows + highs) / 2, rows
    slack = 1e-9 * (highs - lows)
    breaks = np.array([lows[0] - slack[0], *lows[1:], highs[-1] + slack[-1]])
    return breaks, np.pad((lows + highs) / 2, 1), np.pad(rows, ((1, 1), (0, 0)), constant_values=np.nan)


def _knots_and_degree(f: Any) -> tuple[Floats, int] | None:
    """Recognise the splines of SciPy, all of which give derivative k as ``f(x, k)``."""
    if library(f) != "scipy":
        return None
    from scipy import interpolate

    if isinstance(f, interpolate.BSpline):
        return f.t[f.k : len(f.t) - f.k], f.k
    if isinstance(f, interpolate.UnivariateSpline):
        return f.get_knots(), len(f.get_coeffs()) - len(f.get_knots()) + 1
    return (f.x, len(f.c) - 1) if isinstance(f, interpolate.PPoly | interpolate.BPoly) else None


def _of_spline(name: str, f: Any, knots: Floats, degree: int) -> Pieces:
    middles = (knots[1:] + knots[:-1]) / 2
    rows = np.array([f(middles, k) / math.factorial(k) for k in range(degree + 1)]).T
    if rows.shape != (len(middles), degree + 1) or np.iscomplexobj(rows) or not np.isfinite(rows).all():
        raise RequestError(f"the spline for {name} must have one real and finite value at each place")
    pieces, known = list(zip(knots, knots[1:], rows)), (float(knots[0]), float(knots[-1]))
    table = _table(pieces, True)
    smoothness = continuous_derivatives(*table)
    endless = Pieces(name, table, known, smoothness)
    beyond = 2 * knots[[0, -1]] - middles[[0, -1]]
    with suppress(ValueError):
        if np.allclose(f(beyond), endless(beyond), 1e-8, 1e-10 * np.abs(rows[:, 0]).max()):
            return endless
    return Pieces(name, _table(pieces, False), known, smoothness)


def _on_arrays(name: str, f: Callable[[float], object]) -> Callable[[Floats], Floats]:
    """Return the same function, with NaN where it has no real value."""

    def value(x: float) -> float:
        try:
            found = np.asarray(f(x), complex).item()
        except (ArithmeticError, ValueError):
            return math.nan
        except TypeError as error:
            raise InputTypeError(
                f"the value of {name} must take one number and return one number ({error}): or else {ADVICE}"
            ) from None
        return math.nan if found.imag or not abs(found) < 1e150 else found.real

    def values(places: Floats) -> Floats:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return np.array(list(map(value, places.tolist())))

    return values


def _fitted(f: Callable[[Floats], Floats], low: float, high: float) -> Iterator[tuple[_Piece, int]]:
    """Yield polynomials that agree with a function, each with the number of halvings that it took.

    Unlike a ``Table``, each is accurate relative to its own values, and the domain may have gaps.
    """
    waiting, noise = [(low, high, 0)], 0.0
    while waiting:
        low, high, halvings = waiting.pop()
        middle, half = (low + high) / 2, (high - low) / 2
        values = f(middle + half * _PLACES)
        real = values[np.isfinite(values)]
        series, size = _FIT @ values, np.abs(real).max(initial=0)
        noise = noise if halvings or not len(real) else 2e-15 * min(np.median(np.abs(real)), 1)
        allowed = min(1e-13 * 1.6**halvings, 1e-9) * size + noise
        if np.abs(_VALUES @ series - values).max() <= allowed or not len(real):
            series[np.abs(series) <= 4e-15 * size] = 0  # noise would spoil derivatives
            yield (low, high, series @ _POWERS / half ** np.arange(_DEGREE + 1)), halvings
        elif halvings == _MOST_HALVINGS:
            yield (low, high, np.eye(_DEGREE + 1)[0] * real.mean()), halvings
        else:
            waiting += [(middle, high, halvings + 1), (low, middle, halvings + 1)]


def _rings() -> Iterator[list[tuple[float, float]]]:
    """Yield the cells about 0, and then those of each octave on both sides."""
    yield [(-1.0, 1.0)]
    yield from ([(-2 * x, -x), (x, 2 * x)] for x in (2.0**k for k in range(_OCTAVES)))


def _tabulated(name: str, f: Callable[[Floats], Floats], knots: Floats | None = None) -> list[_Piece]:
    """Cover the range of some knots, or go outwards from 0 as far as a limited number of pieces reaches."""
    pieces: list[_Piece] = []
    for ring in _rings() if knots is None else [list(pairwise(np.unique(knots).tolist()))]:
        room = max(_MOST_PIECES + len(ring) - len(pieces), 0)
        found = list(islice((x for cell in ring for x in _fitted(f, *cell)), room + 1))
        if len(found) > room:
            kinks = sum(halvings > _KINK_HALVINGS for _, halvings in found)
            if not pieces or (kinks > 100 and ring[-1][1] < 1000):
                raise RequestError(f"the value of {name} is too rough to be tabulated: {ADVICE}")
            break
        pieces += [piece for piece, _ in found]
    pieces.sort(key=lambda piece: piece[0])
    if not any(np.isfinite(row).all() for *_, row in pieces):
        raise RequestError(f"the value of {name} is real at none of the numbers that were tried: {ADVICE}")
    return pieces


def _of_function(name: str, given: Any) -> Pieces:
    has_knots = library(given) == "scipy" and np.ndim(getattr(given, "x", 0)) == 1  # as interp1d does
    pieces = _tabulated(name, f := _on_arrays(name, given), given.x if has_knots else None)
    return Pieces(name, _table(pieces, False), (-math.inf, math.inf), SMOOTH, original=f)


def tabulated_integral(x: Node) -> Node:
    """Return the table for an integral whose integrand holds no parameter. It ends where that is not real."""
    inside, low, high = x.args
    program, name = Program([inside], [INTEGRATED]), f"the integral of {expression(inside)}"
    pieces = _tabulated(name, lambda places: np.where(np.abs(y := program([places])[0]) < 1e150, y, np.nan))
    lows, highs, rows = map(np.array, zip(*pieces))
    rows, halves = polynomial.polyint(rows, axis=1), (highs - lows) / 2
    left, right = (polynomial.polyval(side * halves, rows.T, tensor=False) for side in (-1, 1))
    origin = Program([low], []).at([])[0]
    first = int(np.searchsorted(lows[1:], origin, "right"))
    steps = right[:-1] - left[1:]  # each constant follows from that of its neighbour
    rows[:, 0] = np.concatenate([-steps[:first][::-1].cumsum()[::-1], [0], steps[first:].cumsum()])
    rows[:, 0] -= polynomial.polyval(origin - lows[first] - halves[first], rows[first])
    table = Pieces(name, _table(list(zip(lows, highs, rows)), False), (-math.inf, math.inf), SMOOTH)
    table.written = lambda limit: expressions([x], {high: limit})[0]
    return node("pieces", high, datum=table)


def read_characteristic(name: str, value: Any, argument: Node) -> Node:
    """Return a formula for a spline, a Python function, or what :func:`stored_characteristic` returned."""
    if isinstance(value, Mapping):
        pieces = Pieces(name, value["table"], value["known"], value["smoothness"])
        is_periodic = value["is_periodic"]
    else:
        spline = _knots_and_degree(value)
        pieces = (
            _of_spline(name, value, np.unique(spline[0]), spline[1]) if spline else _of_function(name, value)
        )
        is_periodic = bool(spline) and getattr(value, "extrapolate", None) == "periodic"
    if is_periodic:
        low, high = pieces.known
        middle, unit = (number(exact_number(x)) for x in ((low + high) / 2, (high - low) / TURN))
        argument = middle + unit * node("nearest", (argument - middle) / unit, ZERO)
    return node("pieces", argument, datum=pieces)


def stored_characteristic(formula: Node) -> dict[str, object]:
    return {**formula.datum.stored(), "is_periodic": formula.args[0].op != "symbol"}

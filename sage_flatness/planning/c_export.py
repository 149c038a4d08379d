"""A motion as a C function."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Floats
from ..interop.c_code import (
    CHEBYSHEV,
    PLACE,
    SERIES,
    SPLINE,
    Source,
    function_name,
    identifier,
    literal,
)
from .curves.chebyshev import Table
from .curves.curve import Curve, FormulaCurve, SplineCurve
from .graph import Node, variables
from .motion.along_curve import FlatMotion, Sampler
from .motion.base import Motion
from .motion.closed_form import ClosedMotion
from .motion.joined import JoinedMotion
from .motion.linear import LinearMotion
from .motion.newton import NewtonMotion
from .motion.series import Series
from .motion.timed import TimedMotion
from .pieces import Pieces
from .program import INSTRUCTIONS, Program
from .steps.motion import StepMotion

_MOST_PIECES = 500  # beyond this, a table of the signals is shorter than that of a characteristic
#: The name of a C function, and the times between which it holds.
_Function = tuple[str, float, float]


def _write_pieces(source: Source, pieces: Pieces) -> str:
    """Add a function of one number to a source, and return the pattern of its call."""
    source.parts[PLACE], terms = None, pieces.rows.shape[1]
    breaks, centres, rows = (source.table(x.ravel()) for x in (pieces.breaks, pieces.centres, pieces.rows))
    lines = [
        f"const int p = @_place(x, {len(pieces.breaks)}, {breaks});",
        "double sum = 0;",
        "int k;",
        f"for (k = {terms - 1}; k >= 0; k--) sum = sum * (x - {centres}[p]) + {rows}[p * {terms} + k];",
        "return sum;",
    ]
    source.function(f"double {(name := source.name('pieces'))}(double x)", lines)
    return name + "({})"


def write_program(source: Source, program: Program) -> str:
    """Add a function ``(const double *a, double *r)`` to a source, and return its name."""

    def operand(i: int) -> str:
        return (
            f"a[{i}]"
            if i < program.arity
            else f"v{i}"
            if program.slots[i] is None
            else literal(program.slots[i])
        )

    used = dict.fromkeys(name for name, *_ in program.steps)
    texts = {x: INSTRUCTIONS[x][2] if isinstance(x, str) else _write_pieces(source, x) for x in used}
    lines = [
        f"const double v{slot} = {texts[name].format(*map(operand, args))};"
        for name, slot, args in program.steps
    ]
    lines += [f"r[{k}] = {operand(i)};" for k, i in enumerate(program.results)]
    source.function(
        f"void {(name := source.name('formula'))}(const double *a, double *r)", ["(void) a;", *lines]
    )
    return name


class _Writer(Source):
    """Writes functions ``(double t, double *r)`` that fill in signals. A series is summed until ``end``."""

    def __init__(self, end: float) -> None:
        super().__init__()
        self._end = end
        self._jets: dict[tuple[Curve, int, int], str] = {}

    def _jet(self, curve: Curve, i: int, k: int) -> str:
        if (curve, i, k) not in self._jets:
            first = literal(curve.first)
            if isinstance(curve, FormulaCurve):
                formula = write_program(self, Program([curve.formula(i, k)], [curve.time]))
                past = [f"if (t < {first}) {'return 0' if k else f't = {first}'};"] * curve.held
                lines = ["double r[1];", *past, f"{formula}(&t, r);", "return r[0];"]
            elif isinstance(curve, SplineCurve):
                self.parts[SPLINE] = None
                breaks, rows, before, after = curve.table(i, k)
                sizes = len(rows), rows.shape[1], len(before), len(after)
                tables = (
                    f"{n}, {self.table(x.ravel())}" for n, x in zip(sizes, (breaks, rows, before, after))
                )
                lines = [f"return @_spline((t - {first}) / {curve.length!r},", f"    {', '.join(tables)});"]
            self._jets[curve, i, k] = self.name(f"output{i + 1}_derivative{k}_")
            self.function(f"double {self._jets[curve, i, k]}(double t)", lines)
        return self._jets[curve, i, k]

    def _series(self, motion: FlatMotion, series: Series) -> str:
        lattice, count = series.lattice, max(series.lattice.reach(self._end - series.onset), 1)
        lattice.reach(0)
        fields = {
            "forcing": self.sampler(motion, series.forcing),
            "weights": write_program(self, series.weights),
            "offsets": self.table(lattice.offsets[:count]),
            "following": self.table(n for row in lattice.next[:count] for n in row),
            "rest": literal(series.rest(motion.curve)[0]),
            "onset": literal(series.onset),
        }
        self.parts[SERIES.format(n=self.count, count=count, terms=len(lattice.next[0]), **fields)] = None
        return f"@_series{self.count}(t)"

    def _guide(self, changes: Floats, levels: Floats) -> str:
        if not len(changes):
            return literal(levels[0])
        self.parts[PLACE] = None
        return f"{self.table(levels)}[@_place(t, {len(changes)}, {self.table(changes)})]"

    def _tabulated(self, table: Table) -> str:
        self.parts[PLACE], (pieces, terms, count) = None, np.shape(table.series)
        fields = {"breaks": self.table(table.breaks), "series": self.table(np.ravel(table.series))}
        self.parts[CHEBYSHEV.format(n=self.count, pieces=pieces, terms=terms, count=count, **fields)] = None
        return f"@_tabulated{self.count}"

    def _signals(self, lines: Sequence[str]) -> str:
        self.function(f"void {(name := self.name('signals'))}(double t, double *r)", lines)
        return name

    def sampler(self, motion: FlatMotion, sampler: Sampler) -> str:
        calls = ((self._jet(motion.curve, i, k), f" + {literal(s)}" if s else "") for i, k, s in sampler.jets)
        values = ["t", *(f"{name}(t{shift})" for name, shift in calls)]
        if isinstance(motion, ClosedMotion):
            values += [self._guide(*motion.tables[x.datum]) for x in sampler.hidden]
        elif isinstance(motion, LinearMotion):
            values += [self._series(motion, motion.series[x]) for x in sampler.hidden]
        lines = [f"double a[{len(values)}];", *(f"a[{k}] = {x};" for k, x in enumerate(values))]
        return self._signals([*lines, f"{write_program(self, sampler.program)}(a, r);"])

    def _by_table(self, motion: Motion, signals: Sequence[Node]) -> _Function:
        """At rest the signals keep their values, unless the system varies in time."""
        sampler, (first, last) = motion.sampler(signals), motion.span()
        is_steady = motion.model.time not in variables(motion.model.plant(motion.values).rates)
        low, high = (x if np.isfinite(x) else end for x, end in ((first, motion.start), (last, motion.end)))
        if not motion.is_exact or not np.isfinite(sampler(np.array([low, high]))).all():
            low, high = motion.start, motion.end
        table = self._tabulated(Table.fitted(sampler, low, high, motion.breaks(), 6))
        name = self._signals([f"{table}(fmin(fmax(t, {literal(low)}), {literal(high)}), r);"])
        return (
            name,
            first if is_steady and motion.rests(0) else low,
            last if is_steady and motion.rests(1) else high,
        )

    def _on_clock(self, motion: TimedMotion, signals: Sequence[Node]) -> _Function:
        inner = self.motion(motion.path, signals)[0]
        scaled = (signals.index(u) for u, flag in zip(motion.model.inputs, motion.clock.scaled) if flag)
        lines = [
            "double path[2];",
            f"{write_program(self, motion.program)}(&t, path);",
            f"{inner}(path[0], r);",
        ]
        return self._signals([*lines, *(f"r[{j}] *= path[1];" for j in scaled)]), *motion.span()

    def _joined(self, motion: JoinedMotion, signals: Sequence[Node]) -> _Function:
        parts = [self.motion(piece, signals) for piece in motion.pieces]
        lines = [f"if (t < {literal(t)}) {name}(t, r); else" for t, (name, *_) in zip(motion.joints, parts)]
        return self._signals([*lines, f"{parts[-1][0]}(t, r);"]), parts[0][1], parts[-1][2]

    def _stepped(self, motion: StepMotion, signals: Sequence[Node]) -> _Function:
        """Where the plan rests, one row beyond the motion's own table serves for all further steps."""
        (first, last), count = motion.span(), len(signals)
        reach = motion.table.last - motion.table.first
        low, high = max(first, motion.start - reach), min(last, motion.end + reach)
        rows = motion.sampler(signals)(motion.between(low, high, 0)).T
        changes = np.flatnonzero((rows[1:] != rows[:-1]).any(axis=1))
        a, b = (changes[0], changes[-1] + 1) if len(changes) else (0, 0)
        lines = [
            f"const long row = (long) fmin(fmax(t - {literal(low + a)}, 0), {b - a});",
            "int i;",
            f"for (i = 0; i < {count}; i++)",
            f"    r[i] = t == floor(t) ? {self.table(rows[a : b + 1].ravel())}[row * {count} + i] : NAN;",
        ]
        return self._signals(lines), first, last

    def motion(self, motion: Motion, signals: Sequence[Node]) -> _Function:
        if isinstance(motion, StepMotion):
            return self._stepped(motion, signals)
        if isinstance(motion, JoinedMotion):
            return self._joined(motion, signals)
        if isinstance(motion, TimedMotion):
            return self._on_clock(motion, signals)
        if isinstance(motion, NewtonMotion) and motion.model.time in variables(motion.map.formulas):
            motion = motion.closed_form or motion
        has_long_tables = any(len(x.rows) > _MOST_PIECES for x in motion.values.tables)
        if isinstance(motion, NewtonMotion) or not isinstance(motion, FlatMotion) or has_long_tables:
            return self._by_table(motion, signals)
        if isinstance(motion, LinearMotion) and motion.responses:
            table = Table.fitted(motion.sampler(signals), motion.start, self._end, motion.breaks(self._end))
            return self._tabulated(table), motion.start, self._end
        name, (first, last) = self.sampler(motion, Sampler(motion, motion.lowered(signals))), motion.span()
        is_summed = isinstance(motion, LinearMotion) and motion.series
        return name, first, self._end + 1e-9 * motion.curve.length if is_summed else last


def source(motion: Motion, name: str, end: float) -> str:
    name, model, writer = function_name(name), motion.model, _Writer(end)
    groups, count = dict(zip("yxu", (model.outputs, model.states, model.inputs))), len(model.signals)
    signals, first, last = writer.motion(motion, model.signals)
    lines = [
        f"double r[{count}];",
        "int i;",
        f"if (!(t >= {literal(first)} && t <= {literal(last)})) return 1;",
        f"{signals}(t, r);",
        f"for (i = 0; i < {count}; i++) if (!isfinite(r[i])) return 1;",
    ]
    enumerations, used, start = [], set(), 0  # type: list[str], set[str], int
    for letter, group in groups.items():
        lines.append(f"for (i = 0; {letter} && i < {len(group)}; i++) {letter}[i] = r[{start} + i];")
        start, members = start + len(group), []
        for label in model.labels(group):
            member = f"@_{letter}_{identifier(label)}"
            while member in used:
                member += "_"
            used.add(member)
            members.append(member)
        enumerations.append(f"enum {{ {', '.join([*members, f'@_n{letter}'])} }};")
    when = "step" if motion.is_stepped else "time"
    head = (
        "/* A trajectory from sage_flatness. The function below fills those of y (flat outputs), x (states)\n"
        f"   and u (inputs) that are not null. It returns 0, or 1 if it has no value at the {when} t.\n"
        f"   The input must act from t = {motion.start:.9g}. Link with -lm. */\n#include <math.h>"
    )
    body = "\n".join(
        [
            "int @(double t, double *y, double *x, double *u)",
            "{",
            *(f"    {x}" for x in lines),
            "    return 0;",
            "}",
        ]
    )
    return "\n\n".join([head, "\n".join(enumerations), *writer.parts, body]).replace("@", name) + "\n"

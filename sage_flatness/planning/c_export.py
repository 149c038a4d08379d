"""A motion as a C function."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Floats
from ..interop.c_code import (
    CHEBYSHEV,
    NEWTON,
    PLACE,
    SERIES,
    SPLINE,
    Source,
    function_name,
    identifier,
    literal,
)
from .curves.curve import FormulaCurve, SplineCurve
from .motion.base import Motion, Sampler
from .motion.closed_form import ClosedMotion
from .motion.linear import LinearMotion
from .motion.newton import NewtonMotion
from .motion.series import Series
from .motion.timed import TimedMotion
from .program import INSTRUCTIONS, Program
from .simulate.chebyshev import Table


class _Writer(Source):
    def __init__(self, motion: Motion, end: float) -> None:
        super().__init__()
        self._motion, self._end = motion, end
        self._jets: dict[tuple[int, int], str] = {}

    def program(self, program: Program) -> str:
        def operand(i: int) -> str:
            return (
                f"a[{i}]"
                if i < program.arity
                else f"v{i}"
                if program.slots[i] is None
                else literal(program.slots[i])
            )

        lines = [
            f"const double v{slot} = {INSTRUCTIONS[name][2].format(*map(operand, args))};"
            for name, slot, args in program.steps
        ]
        lines += [f"r[{k}] = {operand(i)};" for k, i in enumerate(program.results)]
        self.function(
            f"void {(name := self.name('formula'))}(const double *a, double *r)", ["(void) a;", *lines]
        )
        return name

    def _jet(self, i: int, k: int) -> str:
        curve = self._motion.curve
        if (i, k) not in self._jets:
            first = literal(curve.first)
            if isinstance(curve, FormulaCurve):
                formula = self.program(Program([curve.formula(i, k)], [curve.time]))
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
            self._jets[i, k] = f"@_output{i + 1}_derivative{k}"
            self.function(f"double {self._jets[i, k]}(double t)", lines)
        return self._jets[i, k]

    def _series(self, series: Series) -> str:
        lattice, count = series.lattice, max(series.lattice.reach(self._end - series.onset), 1)
        lattice.reach(0)
        fields = {
            "forcing": self.sampler(series.forcing),
            "weights": self.program(series.weights),
            "offsets": self.table(lattice.offsets[:count]),
            "following": self.table(n for row in lattice.next[:count] for n in row),
            "rest": literal(series.rest(self._motion.curve)[0]),
            "onset": literal(series.onset),
        }
        self.parts[SERIES.format(n=self.count, count=count, terms=len(lattice.next[0]), **fields)] = None
        return f"@_series{self.count}(t)"

    def _guide(self, changes: Floats, levels: Floats) -> str:
        if not len(changes):
            return literal(levels[0])
        self.parts[PLACE] = None
        return f"{self.table(levels)}[@_place(t, {len(changes)}, {self.table(changes)})]"

    def _newton(self, motion: NewtonMotion) -> None:
        self.parts[PLACE] = None
        fields = {
            "jets": self.sampler(Sampler(motion, list(map(motion.model.jet_leaf, motion.model.jets)))),
            "residual": self.program(motion.map.with_jacobian),
            "times": self.table(motion.times),
            "table": self.table(motion.table.ravel()),
            "count": len(motion.times),
        }
        self.parts[
            NEWTON.format(equations=len(motion.model.jets), unknowns=motion.table.shape[1], **fields)
        ] = None

    def tabulated(self, table: Table) -> str:
        self.parts[PLACE], (pieces, terms, count) = None, np.shape(table.series)
        fields = {"breaks": self.table(table.breaks), "series": self.table(np.ravel(table.series))}
        self.parts[CHEBYSHEV.format(pieces=pieces, terms=terms, count=count, **fields)] = None
        return "@_tabulated"

    def sampler(self, sampler: Sampler) -> str:
        motion, lines = self._motion, []
        values = [
            "t",
            *(f"{self._jet(i, k)}(t{f' + {literal(s)}' if s else ''})" for i, k, s in sampler.jets),
        ]
        if sampler.hidden and isinstance(motion, NewtonMotion):
            self._newton(motion)
            lines = [f"double w[{motion.table.shape[1]}];", "@_newton(t, w);"]
            values += [f"w[{x.datum}]" for x in sampler.hidden]
        elif isinstance(motion, ClosedMotion):
            values += [self._guide(*motion.tables[x.datum]) for x in sampler.hidden]
        elif isinstance(motion, LinearMotion):
            values += [self._series(motion.series[x]) for x in sampler.hidden]
        formula, name = self.program(sampler.program), self.name("signals")
        lines = [f"double a[{len(values)}];", *lines, *(f"a[{k}] = {x};" for k, x in enumerate(values))]
        self.function(f"void {name}(double t, double *r)", [*lines, f"{formula}(a, r);"])
        return name


def source(motion: Motion, name: str, end: float) -> str:
    name, model, path = function_name(name), motion.model, motion.path
    writer, groups = _Writer(path, end), dict(zip("yxu", (model.outputs, model.states, model.inputs)))
    (first, last), count = motion.span(), len(model.signals)
    if isinstance(motion, LinearMotion) and motion.responses:
        table = Table.fitted(motion.sampler(model.signals), motion.start, end, motion.breaks(end))
        signals, first, last = writer.tabulated(table), motion.start, end
    else:
        signals = writer.sampler(Sampler(path, path.lowered(model.signals)))
    if isinstance(motion, LinearMotion) and motion.series:
        last = end + 1e-9 * motion.curve.length
    lines = [
        f"double r[{count}];",
        "int i;",
        f"if (!(t >= {literal(first)} && t <= {literal(last)})) return 1;",
    ]
    if isinstance(motion, TimedMotion):
        scaled = [count - len(model.inputs) + j for j, flag in enumerate(motion.clock.scaled) if flag]
        lines = [
            "double path[2];",
            *lines,
            f"{writer.program(motion.program)}(&t, path);",
            f"{signals}(path[0], r);",
        ]
        lines += [f"r[{j}] *= path[1];" for j in scaled]
    else:
        lines.append(f"{signals}(t, r);")
    lines.append(f"for (i = 0; i < {count}; i++) if (!isfinite(r[i])) return 1;")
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
    head = (
        "/* A trajectory from sage_flatness. The function below fills those of y (flat outputs), x (states)\n"
        f"   and u (inputs) that are not null. It returns 0, or 1 if it has no value at the time t.\n"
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

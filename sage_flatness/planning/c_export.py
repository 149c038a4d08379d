"""A motion as a C99 function that needs no library but the mathematical one, and allocates nothing."""

from __future__ import annotations

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputTypeError
from .motion.closed_form import ClosedMotion, NewtonMotion
from .curves.curve import FormulaCurve
from .graph import Node
from ..linear.for_planning import LinearMotion
from .motion.base import Sampler, TimedMotion
from .program import INSTRUCTIONS, Program

_OVERHANG = 0.01
_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto if
inline int long register restrict return short signed sizeof static struct switch typedef union unsigned void
volatile while main asm typeof bool true false double_t float_t signgam math_errhandling abs exit
free malloc time"""
_MATH = """acos asin atan atan2 cos sin tan acosh asinh atanh cosh sinh tanh exp exp2 exp10 expm1 frexp ilogb
ldexp log log10 log1p log2 logb modf scalbn scalbln cbrt fabs hypot pow sqrt erf erfc lgamma tgamma gamma ceil
floor nearbyint rint lrint llrint round lround llround trunc fmod remainder remquo copysign nan nextafter
nexttoward fdim fmax fmin fma j0 j1 jn y0 y1 yn drem finite scalb significand fpclassify isfinite isinf isnan
isnormal signbit isgreater isgreaterequal isless islessequal islessgreater isunordered"""
_RESERVED = {*_KEYWORDS.split(), *(name + size for name in _MATH.split() for size in ("", "f", "l"))}

_SPLINE = """static double @_spline(double s, int pieces, const double *breaks, int terms, const double *rows,
    int before, const double *past, int after, const double *future)
{
    double sum = 0, power = 1, u;
    int p = 0, k;
    if (s < 0 || s > 1) {
        for (k = (s < 0 ? before : after) - 1; k >= 0; k--)
            sum = s < 0 ? sum * s + past[k] : sum * (s - 1) + future[k];
        return sum;
    }
    while (p + 1 < pieces && s >= breaks[p + 1]) p++;
    u = (s - breaks[p]) / (breaks[p + 1] - breaks[p]);
    for (k = 0; k < terms; k++, power *= u)
        sum = sum * (1 - u) + rows[p * terms + k] * power;
    return sum;
}"""

_PLACE = """static int @_place(double t, int count, const double *times)
{
    int low = 0, middle;
    while (low < count) {
        middle = (low + count) / 2;
        if (times[middle] <= t) low = middle + 1; else count = middle;
    }
    return low;
}"""

_SERIES = """static double @_series{n}(double t)
{{
    double w[{count}], forcing[1], a[{terms}];
    int i, j, later;
    w[0] = {rest};
    for (i = {count} - 1; i >= 0; i--) {{
        const double s = t - {offsets}[i];
        w[i] = {rest};
        if (s < {onset}) continue;
        {forcing}(s, forcing);
        {weights}(&s, a);
        w[i] = forcing[0];
        for (j = 0; j < {terms}; j++) {{
            later = (int) {following}[i * {terms} + j];
            w[i] -= a[j] * (later < {count} ? w[later] : {rest});
        }}
    }}
    return w[0];
}}"""

_NEWTON = """/* Newton's method from a table. A step is J' z, where J J' z is the residual. */
static void @_newton(double t, double *w)
{{
    enum {{ E = {equations}, W = {unknowns} }};
    double a[1 + W], f[E + E * W], m[E][E + 1], jets[E], c;
    const double *J = f + E, *row;
    int p = @_place(t, {count} - 2, {times} + 1), settled = 0, pass, i, j, k;
    {jets}(t, jets);
    a[0] = t;
    c = fmin(fmax((t - {times}[p]) / ({times}[p + 1] - {times}[p]), 0.0), 1.0);
    row = {table} + p * W;
    for (j = 0; j < W; j++) a[1 + j] = (1 - c) * row[j] + c * row[W + j];
    for (pass = 0; pass < 20 && !settled; pass++) {{
        {residual}(a, f);
        for (i = 0; i < E; i++) {{
            m[i][E] = jets[i] - f[i];
            for (k = 0; k < E; k++)
                for (m[i][k] = 0, j = 0; j < W; j++) m[i][k] += J[i * W + j] * J[k * W + j];
        }}
        for (i = 0; i < E; i++)
            for (k = 0; k < E; k++)
                if (k != i)
                    for (c = m[k][i] / m[i][i], j = i; j <= E; j++) m[k][j] -= c * m[i][j];
        for (settled = 1, j = 0; j < W; j++) {{
            for (c = 0, i = 0; i < E; i++) c += J[i * W + j] * m[i][E] / m[i][i];
            a[1 + j] += c;
            if (!(fabs(c) <= 1e-9 * (1 + fabs(a[1 + j])))) settled = 0;
        }}
    }}
    for (j = 0; j < W; j++) w[j] = settled ? a[1 + j] : NAN;
}}"""


def identifier(name: str) -> str:
    """Return letters, digits and underscores that stand for a name."""
    spelled = (c if c.isascii() else unicodedata.name(c, "_").split()[-1].lower() for c in name)
    return re.sub(r"[^A-Za-z0-9]+", "_", "".join(spelled).replace("'", "_dot")).strip("_")


def _literal(x: float) -> str:
    text = repr(float(x)) if math.isfinite(x) else "NAN" if math.isnan(x) else "-" * (x < 0) + "INFINITY"
    return f"({text})" if text[0] == "-" else text


class _Writer:
    """Collects static definitions, each before its first use. ``@`` stands for the name of the function."""

    def __init__(self, motion: Any, end: float) -> None:
        self.parts: dict[str, None] = {}
        self._motion, self._end, self._count = motion, end, 0
        self._jets: dict[tuple[int, int], str] = {}

    def _name(self, stem: str) -> str:
        self._count += 1
        return f"@_{stem}{self._count}"

    def _table(self, numbers: Iterable[float]) -> str:
        name, text = self._name("table"), ", ".join(repr(float(x)) for x in numbers) or "0"
        body = textwrap.fill(
            text, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )
        self.parts[f"static const double {name}[] = {{\n{body}\n}};"] = None
        return name

    def _function(self, head: str, lines: Sequence[str]) -> None:
        self.parts["\n".join([f"static {head}", "{", *(f"    {line}" for line in lines), "}"])] = None

    def program(self, program: Program) -> str:
        def operand(i: int) -> str:
            return (
                f"a[{i}]"
                if i < program.arity
                else f"v{i}"
                if program.slots[i] is None
                else _literal(program.slots[i])
            )

        lines = [
            f"const double v{slot} = {INSTRUCTIONS[name][2].format(*map(operand, args))};"
            for name, slot, args in program.steps
        ]
        lines += [f"r[{k}] = {operand(i)};" for k, i in enumerate(program.results)]
        self._function(
            f"void {(name := self._name('formula'))}(const double *a, double *r)", ["(void) a;", *lines]
        )
        return name

    def _jet(self, i: int, k: int) -> str:
        curve = self._motion.curve
        if (i, k) not in self._jets:
            first = _literal(curve.first)
            if isinstance(curve, FormulaCurve):
                formula = self.program(Program([curve.formula(i, k)], [curve.time]))
                past = [f"if (t < {first}) {'return 0' if k else f't = {first}'};"] * curve.held
                lines = ["double r[1];", *past, f"{formula}(&t, r);", "return r[0];"]
            else:
                self.parts[_SPLINE] = None
                breaks, rows, before, after = curve.table(i, k)
                sizes = len(rows), rows.shape[1], len(before), len(after)
                tables = (
                    f"{n}, {self._table(x.ravel())}" for n, x in zip(sizes, (breaks, rows, before, after))
                )
                lines = [f"return @_spline((t - {first}) / {curve.length!r},", f"    {', '.join(tables)});"]
            self._jets[i, k] = f"@_output{i + 1}_derivative{k}"
            self._function(f"double {self._jets[i, k]}(double t)", lines)
        return self._jets[i, k]

    def _series(self, leaf: Node) -> str:
        series = self._motion.series[leaf]
        lattice, count = series.lattice, max(series.lattice.reach(self._end - series.onset), 1)
        lattice.reach(0)
        fields = {
            "forcing": self.sampler(series.forcing),
            "weights": self.program(series.weights),
            "offsets": self._table(lattice.offsets[:count]),
            "following": self._table(n for row in lattice.next[:count] for n in row),
            "rest": _literal(series.rest(self._motion.curve)[0]),
            "onset": _literal(series.onset),
        }
        self.parts[_SERIES.format(n=self._count, count=count, terms=len(lattice.next[0]), **fields)] = None
        return f"@_series{self._count}(t)"

    def _guide(self, leaf: Node) -> str:
        changes, levels = self._motion.tables[leaf.datum]
        if not len(changes):
            return _literal(levels[0])
        self.parts[_PLACE] = None
        return f"{self._table(levels)}[@_place(t, {len(changes)}, {self._table(changes)})]"

    def _newton(self) -> None:
        motion = self._motion
        self.parts[_PLACE] = None
        fields = {
            "jets": self.sampler(Sampler(motion, list(map(motion.model.jet_leaf, motion.model.jets)))),
            "residual": self.program(motion.map.with_jacobian),
            "times": self._table(motion.times),
            "table": self._table(motion.table.ravel()),
            "count": len(motion.times),
        }
        self.parts[
            _NEWTON.format(equations=len(motion.model.jets), unknowns=motion.table.shape[1], **fields)
        ] = None

    def sampler(self, sampler: Sampler) -> str:
        motion, lines = self._motion, []
        values = [
            "t",
            *(f"{self._jet(i, k)}(t{f' + {_literal(s)}' if s else ''})" for i, k, s in sampler.jets),
        ]
        if sampler.hidden and isinstance(motion, NewtonMotion):
            self._newton()
            lines = [f"double w[{motion.table.shape[1]}];", "@_newton(t, w);"]
            values += [f"w[{x.datum}]" for x in sampler.hidden]
        else:
            values += map(self._guide if isinstance(motion, ClosedMotion) else self._series, sampler.hidden)
        formula, name = self.program(sampler.program), self._name("signals")
        lines = [f"double a[{len(values)}];", *lines, *(f"a[{k}] = {x};" for k, x in enumerate(values))]
        self._function(f"void {name}(double t, double *r)", [*lines, f"{formula}(a, r);"])
        return name


def _range(motion: Any, end: float) -> list[float]:
    """Return the times between which the function is right."""
    if isinstance(motion, LinearMotion):
        return [-math.inf, end + 1e-9 * motion.curve.length if motion.series else math.inf]
    slack = _OVERHANG * motion.curve.length
    rests = motion.clock.still if isinstance(motion, TimedMotion) else map(motion.curve.rests, (0, 1))
    limits = zip(rests, (-math.inf, math.inf), (motion.start - slack, motion.end + slack))
    return [far if rest else near for rest, far, near in limits]


def source(motion: Any, name: str, end: float) -> str:
    if not isinstance(name, str):
        raise InputTypeError(f"the name of a C function must be text, not {name!r}")
    name = identifier(name)
    if not name[:1].isalpha() or name in _RESERVED or name.isupper():
        name = f"plan_{name}".rstrip("_")
    model, timed = motion.model, isinstance(motion, TimedMotion)
    path = motion.path if timed else motion
    writer, groups = _Writer(path, end), dict(zip("yxu", (model.outputs, model.states, model.inputs)))
    signals, count = writer.sampler(path.sampler(model.signals)), len(model.signals)
    first, last = _range(motion, end)
    lines = [
        f"double r[{count}];",
        "int i;",
        f"if (!(t >= {_literal(first)} && t <= {_literal(last)})) return 1;",
    ]
    if timed:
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

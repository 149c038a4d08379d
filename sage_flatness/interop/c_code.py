"""C99 source that needs no library but the mathematical one, and allocates nothing.

In all texts, ``@`` stands for the name of the function that is being written.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Sequence

from ..core.messages import warn
from ..errors import InputTypeError

_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto if
inline int long register restrict return short signed sizeof static struct switch typedef union unsigned
void volatile while main asm typeof bool true false double_t float_t signgam math_errhandling time linux
unix alignas alignof constexpr nullptr static_assert thread_local typeof_unqual M_\\w+"""
_MATH = """a?(cos|sin|tan)h?(pi)? atan2(pi)? sincos exp(2|10|m1)? frexp ilogb ldexp log(10|1p|2|b)? modf
scalb(l?n)? cbrt fabs hypot pow(10)? sqrt erfc? [lt]?gamma ceil floor nearbyint l{0,2}(rint|round) roundeven
trunc fmod remainder remquo copysign nan next(after|toward) fdim fma[x]? fmin [jy][01n] drem finite
significand fpclassify signbit
is(finite|inf|nan|normal|greater|less|(greater|less)equal|lessgreater|unordered|eqsig|signaling)
c(abs|a?(cos|sin|tan)h?|arg|exp|imag|log(10)?|pow|proj|real|sqrt) conj"""
# Compilers know these functions of the C library without a header, and refuse another type for them.
_LIBRARY = """u?(l{0,2}|i?max)abs abort exit free (m|c|re|aligned_)alloc alloca posix_memalign fork
exec[lv][ep]? b(cmp|copy|zero) r?index ffs(l{0,2}|imax) mem(chr|cmp|p?cpy|move|set) stpn?cpy
strn?(cat|cmp|casecmp|cpy|dup|len) str(r?chr|c?spn|fmon|ftime|pbrk|str) v?(f|s|sn)?(print|scan)f
f?put(c|s|char) fwrite (d|dc)?gettext
isw?(alnum|alpha|ascii|blank|cntrl|digit|graph|lower|print|punct|space|upper|xdigit) tow?(ascii|lower|upper)
fe((clear|hold|raise|test)except|[gs]et(env|exceptflag|round)|updateenv)"""
_RESERVED = re.compile(
    "{}|({})(f|l|[fd](16|32|64|128)x?)?(_r)?|({})(_unlocked)?".format(
        *("|".join(names.split()) for names in (_KEYWORDS, _MATH, _LIBRARY))
    )
)


SPLINE = """static double @_spline(double s, int pieces, const double *breaks, int terms, const double *rows,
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


PLACE = """static int @_place(double t, int count, const double *times)
{
    int low = 0, middle;
    while (low < count) {
        middle = (low + count) / 2;
        if (times[middle] <= t) low = middle + 1; else count = middle;
    }
    return low;
}"""


CHEBYSHEV = """static void @_tabulated{n}(double t, double *r)
{{
    const int p = @_place(t, {pieces} - 1, {breaks} + 1);
    const double s = 2 * (t - {breaks}[p]) / ({breaks}[p + 1] - {breaks}[p]) - 1;
    double a, b, c;
    int i, k;
    for (i = 0; i < {count}; i++) {{
        for (a = b = 0, k = {terms} - 1; k >= 0; k--) {{
            c = b, b = a;
            a = {series}[(p * {terms} + k) * {count} + i] + 2 * s * b - c;
        }}
        r[i] = a - s * b;
    }}
}}"""


SERIES = """static double @_series{n}(double t)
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


def identifier(name: str) -> str:
    """Return letters, digits and underscores that stand for a name."""
    spelled = (c if c.isascii() else unicodedata.name(c, "_").split()[-1].lower() for c in name)
    return re.sub(r"[^A-Za-z0-9]+", "_", "".join(spelled).replace("'", "_dot")).strip("_")


def function_name(wanted: object) -> str:
    """Return the name nearest to the user's that every compiler takes, and warn if it is another."""
    if not isinstance(wanted, str):
        raise InputTypeError(f"the name of a C function must be text, not {wanted!r}")
    name = identifier(wanted)
    if not name[:1].isalpha() or _RESERVED.fullmatch(name) or name.isupper():
        name = f"plan_{name}".rstrip("_")
    if name != wanted:
        warn(f"{wanted!r} is no safe name for a C function, so it is called {name}")
    return name


def literal(x: float) -> str:
    text = repr(float(x)) if math.isfinite(x) else "NAN" if math.isnan(x) else "-" * (x < 0) + "INFINITY"
    return f"({text})" if text[0] == "-" else text


class Source:
    """Collects static definitions, each before its first use."""

    def __init__(self) -> None:
        self.parts: dict[str, None] = {}
        self.count = 0

    def name(self, stem: str) -> str:
        self.count += 1
        return f"@_{stem}{self.count}"

    def table(self, numbers: Iterable[float]) -> str:
        name, text = self.name("table"), ", ".join(literal(x).strip("()") for x in numbers) or "0"
        body = textwrap.fill(
            text, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )
        self.parts[f"static const double {name}[] = {{\n{body}\n}};"] = None
        return name

    def function(self, head: str, lines: Sequence[str]) -> None:
        self.parts["\n".join([f"static {head}", "{", *(f"    {line}" for line in lines), "}"])] = None

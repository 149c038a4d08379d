"""A feedback as a function in C."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sage.structure.element import Expression

from ..interop.c_code import Source, function_name
from ..planning.c_export import write_program
from ..planning.graph import Node, substitute
from ..planning.program import Program
from ..planning.translation import read
from ..planning.values import Values

Arrays = Mapping[str, Sequence[Expression]]


def c_source(
    name: str, time: Expression, given: Arrays, steps: Sequence[Expression], results: Arrays, values: object
) -> str:
    """Return a function that fills an array with the right sides of each list of equations in ``results``."""
    known: dict[Node, Node] = {}
    for step in steps:
        (known[read(step.lhs())],) = substitute([read(step.rhs())], known)
    formulas = substitute([read(x.rhs()) for group in results.values() for x in group], known)
    arguments = [read(time), *(read(x) for group in given.values() for x in group)]
    signals = [x.datum[0] for x in arguments[1:]]
    writer = Source()
    inner = write_program(writer, Program(Values(values, arguments[0], signals).bind(formulas), arguments))
    taken, filled = (
        [f"{a}[{i}]" for a, group in arrays.items() for i in range(len(group))] for arrays in (given, results)
    )
    legend = [f"   {a}: {', '.join(map(str, group)) or 'unused'}" for a, group in given.items()]
    legend += [
        f"   {a}: {', '.join(str(x.lhs()) for x in group) or 'unused'}" for a, group in results.items()
    ]
    parameters = [*(f"const double *{a}" for a in given), *(f"double *{a}" for a in results)]
    lines = [
        f"const double a[] = {{{', '.join(['t', *taken])}}};",
        f"double r[{len(filled) + 1}];",
        "int i;",
        *(f"(void){a};" for a, group in (*given.items(), *results.items()) if not group),
        f"{inner}(a, r);",
        f"for (i = 0; i < {len(filled)}; i++) if (!isfinite(r[i])) return 1;",
        *(f"{entry} = r[{k}];" for k, entry in enumerate(filled)),
        "return 0;",
    ]
    head = ["/* A feedback from sage_flatness. It returns 0, or 1 where it has no value. Link with -lm."]
    body = [f"int @(double t, {', '.join(parameters)})", "{", *(f"    {x}" for x in lines), "}\n"]
    parts = ["\n".join([*head, *legend, "*/", "#include <math.h>"]), *writer.parts, "\n".join(body)]
    return "\n\n".join(parts).replace("@", function_name(name))

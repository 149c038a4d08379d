"""Text and LaTeX for forms. Coordinates lose their argument, and derivatives get primes or dots."""

from __future__ import annotations

import re
from collections.abc import Iterable
from zlib import crc32

from sage.misc.latex import latex, latex_variable_name

from ..coefficients import printing
from ..coefficients.maps import Substitution
from ..coefficients.quotient import Atom, Quotient
from ..coefficients.reading import symbol
from ..core.names import named_function, named_symbol, spelling
from ..operators.printing import is_sum
from .chart import Chart
from .terms import Generator, Monomial, Terms, degree


def as_printed(terms: Terms) -> list[tuple[Monomial, Quotient]]:
    """Return the terms as they print: highest power of the time derivative first, then by rising degree."""
    return sorted(terms.items(), key=lambda term: (-term[0][1], degree(term[0][0]), term[0][0]))


class TextPrinter:
    times, wedge = "*", "∧"

    def __init__(self, chart: Chart) -> None:
        self.chart = chart
        call = rf"(?<!\w)({'|'.join(map(re.escape, chart.names))})\({chart.time}\)"
        self._plain, self._derived = re.compile(call), re.compile(rf"diff\({call}((?:, {chart.time})+)\)")

    def jet(self, name: str, order: int) -> str:
        return name + "'" * order

    def coefficient(self, x: Quotient) -> str:
        text = self._derived.sub(lambda m: self.jet(m[1], m[2].count(",")), printing.text(x))
        return self._plain.sub(r"\1", text)

    def generator(self, g: Generator) -> str:
        return "d" * (g.derived or not g.unknown) + self.jet(g.name, g.order)

    def group(self, text: str) -> str:
        return f"({text})"

    def derivative(self, power: int) -> str:
        return "D" if power == 1 else f"D^{power}"

    def direction(self, a: Atom) -> str:
        return f"∂/∂{self.jet(a.name, a.order)}"

    def combination(self, pairs: Iterable[tuple[Quotient, str]]) -> str:
        texts = []
        for c, basis in pairs:
            factor = self.coefficient(c)
            if not basis:
                texts.append(factor)
            elif factor in ("1", "-1"):
                texts.append(factor[:-1] + basis)
            else:
                texts.append((self.group(factor) if is_sum(factor) else factor) + self.times + basis)
        return printing.join_terms(texts)

    def terms(self, terms: Terms) -> str:
        return self.combination(
            (c, self.wedge.join([*map(self.generator, word), *[self.derivative(k)] * (k > 0)]))
            for (word, k), c in as_printed(terms)
        )


class LatexPrinter(TextPrinter):
    times, wedge = r" \, ", r" \wedge "

    def __init__(self, chart: Chart) -> None:
        super().__init__(chart)
        self._dotted = Substitution(self._symbol)

    def _symbol(self, a: Atom) -> Quotient | None:
        if not self.chart.is_jet(a):
            return None
        shown = self.jet(a.name, a.order)  # the name depends on it, so that no symbol ever changes
        return symbol(str(named_symbol(f"flatness_jet_{a.name}_{a.order}_{crc32(shown.encode())}", shown)))

    def jet(self, name: str, order: int) -> str:
        own = str(latex(named_function(name))) if spelling(name) else name
        letter, bar, index = (latex_variable_name(name) if own == name else own).partition("_")
        if letter.count("{") != letter.count("}"):
            letter, bar, index = own, "", ""
        if order > 2:
            letter, bar, index = (f"{{{own}}}", "", "") if "^" in own else (letter, bar, index)
            return f"{{{letter}{bar}{index}^{{({order})}}}}"
        return ("#", r"\dot{#}", r"\ddot{#}")[order].replace("#", letter) + bar + index

    def coefficient(self, x: Quotient) -> str:
        return str(latex(printing.expression(self._dotted(x))))

    def generator(self, g: Generator) -> str:
        return r"\mathrm{d}" * (g.derived or not g.unknown) + self.jet(g.name, g.order)

    def group(self, text: str) -> str:
        return rf"\left({text}\right)"

    def derivative(self, power: int) -> str:
        raised = f"^{{{power}}}" * (power > 1)
        return rf"\frac{{d{raised}}}{{d{latex(self.chart.field.time())}{raised}}}"

    def direction(self, a: Atom) -> str:
        return rf"\frac{{\partial}}{{\partial {self.jet(a.name, a.order)}}}"

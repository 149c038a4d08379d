"""Text and LaTeX for operators. The text is Sage input for the same operator."""

from __future__ import annotations

from collections.abc import Sequence

from sage.misc.latex import latex, latex_variable_name

from ..coefficients.printing import expression, join_terms
from ..coefficients.quotient import Quotient
from .delays import DelayAlgebra, Exponents, level
from .skew import Polynomial, Scalar


def is_sum(text: str) -> bool:
    """Return whether a text has a sign between terms outside all brackets."""
    depth = 0
    for i, character in enumerate(text):
        depth += (character in "({[") - (character in ")}]")
        if depth == 0 and character in "+-" and i and text[i - 1] == " ":
            return True
    return False


class TextPrinter:
    times = "*"

    def __init__(self, algebra: DelayAlgebra, names: Sequence[str]) -> None:
        self.algebra, self.names = algebra, names

    def coefficient(self, x: Quotient) -> str:
        return self.algebra.field.text(x)

    def group(self, text: str) -> str:
        return f"({text})"

    def power(self, base: str, n: int) -> str:
        return base if n == 1 else f"{base}^{n}"

    def times_monomial(self, factor: str, powers: Sequence[tuple[str, int]]) -> str:
        return self.product(factor, self.times.join(self.power(name, n) for name, n in powers if n))

    def product(self, left: str, right: str) -> str:
        if not right:
            return left
        if left in ("1", "-1"):
            return left[:-1] + right
        return (self.group(left) if is_sum(left) else left) + self.times + right

    def polynomial(self, terms: dict[Exponents, Quotient]) -> str:
        return join_terms(
            [
                self.times_monomial(self.coefficient(c), list(zip(self.names[1:], exponents)))
                for exponents, c in reversed(terms.items())
            ]
        )

    def scalar(self, x: Scalar) -> str:
        if isinstance(x, Quotient) and not level(x):
            return self.coefficient(x)
        algebra = self.algebra
        den, num = algebra.left_fraction(x)
        below = algebra.terms(den)
        if len(below) == 1:  # a Laurent polynomial
            (low,) = below
            above = algebra.terms(algebra.mul(x, den))
            return self.polynomial({tuple(i - j for i, j in zip(e, low)): c for e, c in above.items()})
        inverse, top = self.power(self.group(self.polynomial(below)), -1), self.polynomial(algebra.terms(num))
        sign = "-" if top[0] == "-" and not is_sum(top) else ""
        top = top[len(sign) :]
        if top == "1":
            return sign + inverse
        return sign + inverse + self.times + (self.group(top) if is_sum(top) or "/" in top else top)

    def operator(self, coefficients: Polynomial) -> str:
        terms: list[tuple[int, Scalar]] = [(k, c) for k, c in enumerate(coefficients) if c]
        return join_terms(
            [self.times_monomial(self.scalar(c), [(self.names[0], k)]) for k, c in reversed(terms)]
        )


class LatexPrinter(TextPrinter):
    times = r" \, "

    def __init__(self, algebra: DelayAlgebra, names: Sequence[str]) -> None:
        super().__init__(algebra, [latex_variable_name(name) for name in names])

    def coefficient(self, x: Quotient) -> str:
        return str(latex(expression(x)))

    def group(self, text: str) -> str:
        return rf"\left({text}\right)"

    def power(self, base: str, n: int) -> str:
        return base if n == 1 else f"{base}^{{{n}}}"

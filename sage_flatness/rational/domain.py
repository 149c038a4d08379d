"""The rings in which a rational matrix lives, and the reading of entries into them."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import TypeAlias

from sage.matrix.constructor import matrix
from sage.rings.fraction_field import FractionField_generic
from sage.rings.fraction_field_element import FractionFieldElement
from sage.rings.integer_ring import ZZ
from sage.rings.number_field.number_field_base import NumberField
from sage.rings.polynomial.multi_polynomial import MPolynomial
from sage.rings.polynomial.polynomial_element import Polynomial
from sage.rings.polynomial.polynomial_ring_constructor import PolynomialRing
from sage.rings.rational_field import QQ
from sage.structure.element import Matrix, RingElement, parent
from sage.structure.parent import Parent
from sage.symbolic.expression import Expression
from sage.symbolic.ring import SR

from ..core.threads import require_main_thread
from ..errors import InputError, InputTypeError
from .growth import DEGREE
from .scalars import (
    IRRATIONAL,
    exact_scalar,
    in_number_field,
    ingredients,
    leaf_key,
    number_field,
    rebuild,
    symbolic,
)

USUAL_VARIABLES = ("s", "z", "sigma")
#: The rows of a matrix and their length, as ``as_rows`` gives them.
Table: TypeAlias = tuple[Sequence[Sequence[object]], int]


class Domain:
    """
    The rings for rational functions of one variable over a number field with parameters.

    Products and greatest common divisors are taken in ``flat``, a polynomial ring in the variable and the
    parameters together, which is far faster than Euclid's algorithm on nested fractions. Whatever needs
    degrees or division with remainder uses ``ring``, the polynomials over the field ``constants``.
    """

    def __init__(self, variable: str, parameters: tuple[str, ...], numbers: Parent) -> None:
        self.variable, self.parameters, self.numbers = variable, parameters, numbers
        self.flat = PolynomialRing(numbers, (variable, *parameters))
        self.field = self.flat.fraction_field()
        self.constants = numbers
        if parameters:
            # Sage cancels numerical factors in a multivariate fraction only over the integers.
            base = ZZ if numbers is QQ and len(parameters) > 1 else numbers
            self.constants = PolynomialRing(base, parameters).fraction_field()
        self.ring = PolynomialRing(self.constants, variable)
        self._fraction = type(self.field.one())

    def check_thread(self) -> None:
        """Stand before any work in this domain: Sage's polynomials over a number field use PARI."""
        if self.numbers is not QQ:
            require_main_thread(IRRATIONAL)

    def nested(self, polynomial: RingElement) -> RingElement:
        """Move a polynomial from ``flat`` to ``ring``."""
        if not self.parameters:
            return polynomial
        coefficients = polynomial.polynomial(self.flat.gen(0)).list()
        return self.ring([substitute(c, self.constants) for c in coefficients])

    def rational(self, x: RingElement) -> RingElement:
        """Move an element of ``ring`` or of ``constants`` to ``field``."""
        return substitute(x, self.field) if self.parameters else self.field(x)

    def fraction(
        self, numerator: RingElement, denominator: RingElement, coprime: bool = False
    ) -> RingElement:
        """Return a quotient of two elements of ``flat`` in lowest terms, with a monic denominator."""
        if not numerator:
            return self.field.zero()
        if not coprime and not (common := numerator.gcd(denominator)).is_constant():
            numerator, denominator = numerator // common, denominator // common
        if (lead := self.lead(denominator)) != 1:
            numerator, denominator = numerator * ~lead, denominator * ~lead
        return self._fraction(self.field, numerator, denominator, coerce=False, reduce=False)

    def reduced(self, entries: Iterable[RingElement], coprime: bool = False) -> list[RingElement]:
        """Return elements of ``field`` as :meth:`fraction` writes them."""
        return [self.fraction(x.numerator(), x.denominator(), coprime) for x in entries]

    def imported(self, entries: Sequence[RingElement], source: "Domain") -> list[RingElement]:
        """Move elements of another domain's ``field`` here, or refuse those that do not lie in this one."""
        if source.field is self.field:
            return list(entries)
        self.check_thread()
        source.check_thread()
        generators = self.flat.gens_dict()
        is_inside = source.numbers in (QQ, self.numbers) and generators.keys() >= set(
            source.flat.variable_names()
        )

        def number(c: RingElement) -> RingElement:
            if (found := in_number_field(c, self.numbers)) is None:
                raise InputTypeError(f"{c} is not in {self.field}")
            return self.flat(found)

        def moved(p: RingElement) -> RingElement:
            if is_inside:
                return self.flat(p)
            if foreign := [name for name in map(str, p.variables()) if name not in generators]:
                raise InputTypeError(f"{foreign[0]} is not in {self.field}")
            return self.flat(rebuild(p, lambda name: generators.get(name, self.flat.zero()), number))

        return [self.fraction(moved(x.numerator()), moved(x.denominator()), coprime=True) for x in entries]

    def degree(self, polynomial: RingElement) -> int:
        """Return the degree in the variable of an element of ``flat``."""
        return polynomial.degree(self.flat.gen(0)) if self.parameters else polynomial.degree()

    def lead(self, polynomial: RingElement) -> RingElement:
        """Return the leading number of an element of ``flat``."""
        return polynomial.lc() if self.parameters else polynomial.leading_coefficient()

    def common_denominator(self, entries: Sequence[RingElement]) -> tuple[list[RingElement], RingElement]:
        """Write elements of ``field`` over their least common denominator, in ``flat``."""
        distinct = dict.fromkeys(x.denominator() for x in entries)
        common = self.flat.one()
        for denominator in distinct:
            common *= denominator // common.gcd(denominator)
        common *= ~self.lead(common)
        factors = {denominator: common // denominator for denominator in distinct}
        return [x.numerator() * factors[x.denominator()] for x in entries], common

    def split(self, M: Matrix) -> tuple[Matrix, Polynomial]:
        """Write a matrix over ``field`` as a matrix over ``ring`` and its monic common denominator."""
        numerators, common = self.common_denominator(M.list())
        denominator = self.nested(common)
        scale = self.ring(~denominator.leading_coefficient())
        entries = [self.nested(x) * scale for x in numerators]
        return matrix(self.ring, M.nrows(), M.ncols(), entries), denominator * scale

    def join(self, N: Matrix, denominator: Polynomial | int = 1) -> Matrix:
        """Divide a matrix over ``ring`` or ``constants`` by a polynomial, giving a matrix over ``field``."""
        divisor = self.rational(denominator)
        quotients = (self.rational(x) / divisor for x in N.list())
        return matrix(self.field, *N.dimensions(), self.reduced(quotients, coprime=True))

    def factors(self, polynomial: RingElement) -> list[tuple[RingElement, int]]:
        """Return the monic irreducible factors in ``ring`` of an element of ``flat``, with their powers."""
        if self.numbers is QQ and not self.parameters:
            # Singular takes the place of PARI, and so works in any thread.
            polynomial = PolynomialRing(QQ, 1, self.variable)(polynomial)
        found = [(self.nested(self.flat(factor)), power) for factor, power in polynomial.factor()]
        return [(factor.monic(), power) for factor, power in found if factor.degree() > 0]

    def assumptions(self, entries: Sequence[RingElement]) -> list[Expression]:
        """Return the factors, free of the variable, of the denominators of elements of ``field``."""
        factors = self.common_denominator(entries)[1].factor() if self.parameters else []
        return sorted((symbolic(f) for f, _ in factors if self.degree(f) == 0), key=str)


get_domain = lru_cache(maxsize=128)(Domain)


def substitute(x: RingElement, target: Parent) -> RingElement:
    """Move ``x`` into a ring that has generators of the same names; other names must not occur in it."""
    generators = generators_of(target)
    return target(rebuild(x, lambda name: generators.get(name, 0), target))


@lru_cache(maxsize=128)
def generators_of(ring: Parent) -> dict[str, RingElement]:
    found: dict[str, RingElement] = {}
    level = ring
    while isinstance((level := _polynomials(level)).an_element(), Polynomial | MPolynomial):
        found = {name: ring(g) for name, g in zip(level.variable_names(), level.gens())} | found
        level = level.base_ring()
    return found


def _polynomials(ring: Parent) -> Parent:
    return ring.ring() if isinstance(ring, FractionField_generic) else ring


def home_field(M: object, domain: Domain) -> Parent | None:
    """Return the field of fractions of the ring of a Sage matrix, if it can hold results with parameters."""
    if not (domain.parameters and isinstance(M, Matrix) and M.base_ring().is_exact()):
        return None
    names = set(generators_of(M.base_ring()))
    return M.base_ring().fraction_field() if names == {domain.variable, *domain.parameters} else None


def variable_name(variable: object) -> str:
    """Return the name of a symbol, of a generator or of a string that is an identifier."""
    if not (str(variable).isidentifier() and str(variable)[0].isalpha()):
        raise InputError(f"a variable must be a symbol or a name that starts with a letter, not {variable!r}")
    return str(variable)


def _choose_variable(names: set[str], rings: set[Parent]) -> str:
    outermost = {ring.variable_name() for ring in rings if isinstance(ring.an_element(), Polynomial)}
    for candidates in (outermost & set(USUAL_VARIABLES), names & set(USUAL_VARIABLES), outermost, names):
        if len(candidates) == 1:
            return candidates.pop()
    if not names:
        return "s"
    raise InputError(f"say which of {', '.join(sorted(names))} is the variable, with variable=...")


def evident_variable(entries: Sequence[object]) -> str | None:
    """Return the name in ``entries`` that is a variable by custom or by their ring, if there is just one."""
    names = ingredients(entries)[0]
    generators = {x.variable_name() for x in entries if isinstance(x, Polynomial)}
    candidates = names & set(USUAL_VARIABLES) or generators or names & {"x"}
    return candidates.pop() if len(candidates) == 1 else None


def read(entries: Sequence[object], variable: object = None) -> tuple[Domain, list[RingElement]]:
    """Find the smallest domain for ``entries``, and return it with the entries in its ``field``."""
    name = None if variable is None else variable_name(variable)
    entries = [exact_scalar(x) if isinstance(x, (int, float)) else x for x in entries]
    parents = {parent(x) for x in entries} - {ZZ, QQ}
    rings = {_polynomials(ring) for ring in parents if not isinstance(ring, type)}
    if not any(isinstance(ring, type) for ring in parents) and (domain := _ready_domain(rings, name)):
        ring, one = domain.flat, domain.flat.one()

        def flat(x: object) -> Polynomial:
            if isinstance(x, Polynomial):  # it may be sparse
                DEGREE.check(x.degree())
            return ring(x)

        return domain, [
            domain.fraction(flat(x.numerator()), flat(x.denominator()))
            if isinstance(x, FractionFieldElement)
            else domain.fraction(flat(x), one, coprime=True)
            for x in entries
        ]
    names, leaves = ingredients(entries)
    expressions = [x for x in leaves if isinstance(x, Expression)]
    names.update(str(symbol) for x in expressions for symbol in x.variables())
    name = name or _choose_variable(names, rings)
    for x in expressions:
        if name in map(str, x.variables()):
            raise InputError(f"entries must be rational in {name}, but {x} is not")
    numbers, images = number_field(leaves, names | {name})
    domain = get_domain(name, tuple(sorted(map(variable_name, names - {name}))), numbers)
    known, generators = dict(zip(map(leaf_key, leaves), images)), domain.flat.gens_dict()

    def leaf(x: RingElement) -> RingElement:
        return domain.flat(x if x.parent() is QQ else known[leaf_key(x)])

    try:
        return domain, domain.reduced(domain.field(rebuild(x, generators.__getitem__, leaf)) for x in entries)
    except ZeroDivisionError as error:
        raise InputError("an entry divides by an expression that is identically zero") from error


def read_matrices(tables: Sequence[Table], variable: object = None) -> tuple[Domain, list[Matrix]]:
    """Return one domain for some matrices, and each of them over its ``field``."""
    domain, values = read([x for rows, _ in tables for row in rows for x in row], variable)
    rest = iter(values)
    return domain, [matrix(domain.field, len(M), n, list(islice(rest, len(M) * n))) for M, n in tables]


def _ready_domain(rings: set[Parent], name: str | None) -> Domain | None:
    """Recognise entries that are already univariate over the rationals or a number field."""
    if not rings:
        return get_domain(name or "s", (), QQ)
    if len(rings) > 1:
        return None
    (ring,) = rings
    if not isinstance(ring.an_element(), Polynomial) or name not in (None, ring.variable_name()):
        return None
    base = QQ if ring.base_ring() is ZZ else ring.base_ring()
    if isinstance(base, NumberField) and base.is_absolute():
        if base is not QQ:
            require_main_thread(IRRATIONAL)
        return get_domain(ring.variable_name(), (), base)
    return None


def compose(domain: Domain, G: Matrix, values: Mapping[str, object]) -> tuple[Domain, Matrix]:
    """Substitute ``values`` for names in a matrix over the domain's field, and give the result its domain."""
    names = domain.flat.variable_names()
    images = [values.get(name, SR.symbol(name)) for name in names]
    target, (generator, *images) = read([domain.numbers.gen(), *images], domain.variable)
    by_name = dict(zip(names, images))

    def leaf(x: RingElement) -> RingElement:
        return target.field(x if x.parent() is QQ else x.polynomial()(generator))

    try:
        results = [rebuild(x, by_name.__getitem__, leaf) for x in G.list()]
    except ZeroDivisionError as error:
        where = ", ".join(f"{name} = {value}" for name, value in values.items())
        raise InputError(f"the matrix has a pole at {where}") from error
    return target, matrix(target.field, *G.dimensions(), target.reduced(results))

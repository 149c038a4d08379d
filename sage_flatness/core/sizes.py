"""Limits on the sizes that a user controls. Each is checked before the work or the memory is spent."""

from typing import NamedTuple

from ..errors import InputError


class Limit(NamedTuple):
    what: str
    most: int

    def check(self, size: float) -> None:
        if size > self.most:
            raise InputError(f"{self.what} is {size}, above the limit of {self.most:,}")


DEGREE = Limit("the degree", 10_000)
ORDER = Limit("the order of a derivative", DEGREE.most)
STATES = Limit("the number of states, inputs or equations", 2_000)
MATRIX_SIDE = Limit("the number of rows or columns of a matrix", STATES.most)
ENTRIES = Limit("the number of entries of an array", 200_000_000)
NESTING = Limit("the nesting of functions and roots", 150)
DEPTH = Limit("the nesting of sums and products", 800)

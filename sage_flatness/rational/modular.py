"""
The adjugate and the determinant of a matrix of integer polynomials, by evaluation modulo primes.

The primes have roots of unity of the order needed, so that evaluation and interpolation are both
products with a Fourier matrix. Hadamard's bound fixes their number: the result is certain.
The elimination runs on all points at once in NumPy. Sage's FLINT takes one point at a time, and so twice
as long at 10 x 10 and 7 times as long at 20 x 20.
"""

import math
from collections.abc import Iterator
from itertools import accumulate, count

import numpy as np
from sage.rings.integer import Integer

from .blas import thin_product


def adjugate(coefficients: np.ndarray, degree: int) -> tuple[list[list[int]], list[int]]:
    """
    Return the coefficients of the adjugate's entries, row by row, and those of the determinant.

    ``coefficients[i, j, k]`` is the Python integer at the `k`-th power in the entry `(i, j)` of a
    nonsingular matrix, none of whose minors exceeds ``degree``.
    """
    squares = np.abs(coefficients).sum(axis=2) ** 2
    bound = 2 * math.isqrt(min(math.prod(squares.sum(axis=axis)) for axis in (0, 1))) + 2
    primes: list[int] = []
    images = []
    for p in _primes(len(coefficients), degree + 1):
        image = _adjugate_modulo((coefficients % p).astype(np.int64), degree + 1, p)
        if image is not None:
            primes.append(p)
            images.append(image)
            if math.prod(primes) > bound:
                break
    else:
        raise OverflowError("the coefficients are too long for word-size primes")
    *entries, determinant = _chinese_remainder(images, primes).tolist()
    return entries, determinant


def _primes(size: int, points: int) -> Iterator[int]:
    """Yield primes that are 1 modulo ``points`` and small enough for sums of products to stay exact."""
    bits = min(28, (62 - size.bit_length()) // 2, 39 - points.bit_length())
    step = 2 * points
    candidates = range((2**bits - 2) // step * step + 1, step, -step)
    return (p for p in candidates if Integer(p).is_prime())


def _powers(x: int, length: int, p: int) -> np.ndarray:
    return np.array(list(accumulate(range(length - 1), lambda power, _: power * x % p, initial=1)))


def _reduce(X: np.ndarray, p: int) -> np.ndarray:
    # NumPy vectorises floor division by a scalar, but not the remainder.
    return X - X // p * p


def _product(X: np.ndarray, Y: np.ndarray, p: int) -> np.ndarray:
    """Multiply modulo ``p`` in floating point, with ``Y`` cut into halves of 14 bits."""
    X = X.astype(float)
    high, low = (thin_product(X, half.astype(float)).astype(np.int64) for half in (Y >> 14, Y & 0x3FFF))
    return _reduce((_reduce(high, p) << 14) + low, p)


def _adjugate_modulo(coefficients: np.ndarray, points: int, p: int) -> np.ndarray | None:
    """Return the adjugate's entries and the determinant as rows, or ``None`` for an unlucky prime."""
    size, _, length = coefficients.shape
    # Sage's primitive_root needs PARI, and so the main thread.
    candidates = (_powers(pow(g, (p - 1) // points, p), points, p) for g in count(2))
    roots = next(powers for powers in candidates if 1 not in powers[1:])
    # The points are a coset of the roots of unity, since 1 and -1 are often roots of the determinant.
    offset = pow(3, 1234577, p)
    exponents = np.outer(np.arange(points), np.arange(points))
    evaluation = roots[exponents[:length] % points] * _powers(offset, length, p)[:, None] % p
    values = _product(coefficients.reshape(-1, length), evaluation, p)
    adjugates = _adjugates(values.reshape(size, size, points), p)
    if adjugates is None:
        return None
    scale = _powers(pow(offset, -1, p), points, p) * pow(points, -1, p) % p
    return _product(adjugates, _reduce(roots[-exponents % points] * scale, p), p)


def _reciprocals(values: list[int], p: int) -> np.ndarray:
    """Invert all ``values`` with one modular inversion."""
    prefixes = [1]
    for x in values:
        prefixes.append(prefixes[-1] * x % p)
    suffixes = [pow(prefixes.pop(), -1, p)]
    for x in values[:0:-1]:
        suffixes.append(suffixes[-1] * x % p)
    return np.array(prefixes) * np.array(suffixes[::-1]) % p


def _adjugates(A: np.ndarray, p: int) -> np.ndarray | None:
    """Run Gauss-Jordan elimination in place on all ``A[:, :, point]``, reducing only what is multiplied."""
    size, _, points = A.shape
    determinant = np.ones(points, dtype=np.int64)
    order = list(range(size))
    update = np.empty_like(A)
    for k in range(size):
        column = _reduce(A[:, k], p)
        pivot = next((i for i in range(k, size) if column[i].all()), None)
        if pivot is None:
            return None
        if pivot != k:
            A[[k, pivot]], column[[k, pivot]] = A[[pivot, k]], column[[pivot, k]]
            order[k], order[pivot] = order[pivot], order[k]
            determinant = -determinant
        determinant = determinant * column[k] % p
        A[:, k], A[k, k] = 0, 1
        row = _reduce(_reduce(A[k], p) * _reciprocals(column[k].tolist(), p), p)
        A -= np.multiply(column[:, None], row, out=update)
        A[k] = row
    inverse = _reduce(A[:, np.argsort(order)], p).reshape(-1, points)
    return np.vstack([_reduce(inverse * determinant, p), determinant])


def _chinese_remainder(images: list[np.ndarray], primes: list[int]) -> np.ndarray:
    """Return the integers of least size with the given residues, through their mixed-radix digits."""
    digits: list[np.ndarray] = []
    for digit, p in zip(images, primes):
        for earlier, radix in zip(digits, primes):
            digit = _reduce((digit - earlier) * pow(radix, -1, p), p)
        digits.append(digit - p * (digit > p // 2))
    total = np.zeros((), object)
    # Two digits fit a machine word, which halves the work on Python integers.
    for i in reversed(range(0, len(digits), 2)):
        word = (digits[i] + primes[i] * digits[i + 1] if i + 1 < len(digits) else digits[i]).astype(object)
        total = total * (primes[i] * primes[i + 1]) + word if total.ndim else word
    return total

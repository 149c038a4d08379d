"""Seeded random matrices for the tests of rational matrices and ARMA systems."""

from sage.all import QQ, identity_matrix, matrix

R = QQ["s"]
s = R.gen()


def random_polynomial(rng, degree, size=4):
    return R([rng.randint(-size, size) for _ in range(degree + 1)])


def random_matrix(rng, nrows, ncols, degree, size=4):
    return matrix(R, nrows, ncols, [random_polynomial(rng, degree, size) for _ in range(nrows * ncols)])


def random_unimodular(rng, size, steps=3):
    U = identity_matrix(R, size).__copy__()
    for _ in range(steps if size > 1 else 0):
        i, j = rng.sample(range(size), 2)
        U.add_multiple_of_row(i, j, random_polynomial(rng, 1, 2))
    return U


def random_rational(rng, nrows, ncols, degree, poles):
    """Draw a matrix whose entries share poles, so that realizations have something to cancel."""

    def entry():
        x = R.fraction_field()(random_polynomial(rng, degree))
        for _ in range(poles):
            x /= rng.choice([s, s + 1, s - 2, s**2 + 1])
        return x

    return matrix(R.fraction_field(), nrows, ncols, [entry() for _ in range(nrows * ncols)])

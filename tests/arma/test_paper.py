"""The three examples of Jones, Karampetakis and Pugh."""

from rational_support import s
from sage.all import QQ, SR, function, matrix, vector

from sage_flatness import ARMASystem

y1, y2, y3, u = (function(name) for name in ("y1", "y2", "y3", "u1"))
k, N = SR.var("k N")
B = [[0], [0], [1]]
FIRST = ARMASystem([[s**2 + 5 * s + 6, s + 1, 0], [2 * s - 5, 3 * s + 2, 1], [0, -1, 0]], B)
SECOND = ARMASystem([[s**2 + 5 * s, s + 1, 0], [2 * s, 3 * s, 1], [0, -1, 0]], B)


def assert_right_sides(equations, expected):
    assert [str((equation.rhs() - x).expand()) for equation, x in zip(equations, expected)] == ["0"] * 3


def solution_space(equations, unknowns):
    sides = [(equation.lhs() - equation.rhs()).expand() for equation in equations]
    return matrix(QQ, [[side.coefficient(x) for x in unknowns] for side in sides]).right_kernel()


def outputs(*times):
    return [y(t) for t in times for y in (y1, y2, y3)]


def test_forward_solution():
    assert_right_sides(
        FIRST.forward_recurrence(),
        [
            -5 * y1(k - 1) - 6 * y1(k - 2) - 5 * y2(k - 2) - 4 * u(k - 2) + u(k - 1),
            -u(k),
            -63 * y1(k - 1) - 90 * y1(k - 2) - 63 * y2(k - 2) - 48 * u(k - 2) + 13 * u(k - 1) + 3 * u(k + 1),
        ],
    )


def test_forward_admissible_set():
    left = matrix(
        [
            [0, -4, 0, 0, 1, 0],
            [-5, 2, 1, 2, 3, 0],
            [0, -1, 0, 0, 0, 0],
            [0, -6, 0, 0, 1, 0],
            [-12, -10, 0, -15, 2, 1],
            [0, 0, 0, 0, -1, 0],
        ]
    )
    right = matrix([[4, -1, 0], [0, 0, 0], [1, 0, 0], [6, -1, 0], [8, -2, 3], [0, 1, 0]])
    ours = solution_space(FIRST.forward_conditions(), [*outputs(0, 1), u(0), u(1), u(2)])
    assert ours == left.augment(-right).change_ring(QQ).right_kernel()
    family = FIRST.admissible_initial()
    assert family.dimension() == 2
    assert left * vector([x for y in family.values() for x in y]) == right * vector([u(0), u(1), u(2)])


def test_backward_solution():
    assert_right_sides(
        SECOND.backward_recurrence(),
        [
            (y1(k + 2) + y2(k + 1) + 4 * u(k) + 5 * u(k - 1)) / 25,
            -u(k),
            (2 * y1(k + 2) - 13 * y2(k + 1) - 2 * u(k)) / 5,
        ],
    )


def test_backward_admissible_set():
    ours = solution_space(SECOND.backward_conditions(), [*outputs(N, N - 1), u(N), u(N - 1), u(N - 2)])
    assert ours == matrix(QQ, [[1, 0, 0, 5, 1, 0, 0, 0, -1]]).right_kernel()
    assert SECOND.admissible_final(None, 10).dimension() == 5


def test_symmetric_solution():
    def combination(boundary, inputs):
        weights = zip([y1(1), y1(0), y2(0)], boundary)
        return sum(x * c for x, c in weights) + sum(c * u(t) for t, c in enumerate(reversed(inputs)))

    first = [1, -4, 14, -46, 146, -454, 1394, -4246]
    third = [13, -48, 162, -522, 1638, -5058, 15462, -46962]
    printed = {
        2: ([-5, -6, -5], [-63, -90, -63], 3 * u(3)),
        3: ([19, 30, 19], [225, 378, 225], 3 * u(4)),
        7: ([2059, 3990, 2059], [22905, 44658, 22905], 3 * u(8)),
        8: ([-6305, -12354, -6305], [-69867, -137430, -69867], -3 * y2(9)),
    }
    for t, (top, bottom, ahead) in printed.items():
        expected = [combination(top, first[:t]), -u(t), combination(bottom, third[:t]) + ahead]
        assert_right_sides(FIRST.symmetric_formula(t, 10), expected)


def test_symmetric_admissible_set():
    # Six rows of the printed boundary mapping equation, on y(10), y(9), y(1), y(0), then u(8) to u(0).
    unknowns = outputs(10, 9, 1, 0) + [u(t) for t in range(8, -1, -1)]
    ours = solution_space(FIRST.boundary_mapping(10), unknowns)
    printed = [
        (
            [1, 0, 0, 0, 1, 0, 58025, 0, 0, 115026, 58025, 0],
            [-4, 14, -46, 146, -454, 1394, -4246, 12866, -38854],
        ),
        (
            [0, 0, 0, 1, 0, 0, -19171, 0, 0, -37830, -19171, 0],
            [1, -4, 14, -46, 146, -454, 1394, -4246, 12866],
        ),
        ([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, -1, 0], [0, 0, 0, 0, 0, 0, 0, 0, 1]),
        ([0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0, -1, 0]),
        ([0, 0, 0, 0, 0, 0, -15, 0, 1, -12, -15, 0], [0, 0, 0, 0, 0, 0, 3, 0, 13]),
        ([0, 0, 0, 0, 0, 0, 2, 0, 0, -5, 2, 1], [0, 0, 0, 0, 0, 0, 0, 3, 0]),
    ]
    assert ours == matrix(QQ, [left + [-c for c in right] for left, right in printed]).right_kernel()
    # With the eleven inputs, these are the paper's seventeen parameters.
    assert FIRST.admissible_boundary(None, 10).dimension() == 6

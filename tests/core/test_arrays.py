"""Every kind of array gives what NumPy's own does, and a bad entry is refused by its position."""

import datetime
import itertools
from collections import deque
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from sage.all import CDF, QQ, RDF, RR, SR, NaN, matrix, sqrt, vector
from scipy import sparse

from sage_flatness import InputError, InputTypeError, RationalMatrix
from sage_flatness.core.arrays import (
    as_float_vector,
    as_floats,
    as_list,
    as_rows,
    as_vector,
    is_array,
    shape_of,
)

pandas, sympy = pytest.importorskip("pandas"), pytest.importorskip("sympy")

ROWS = [[0.5, 0, 3], [-2, 7, 0.25]]


class Table(pandas.DataFrame):
    pass


def masked(rows):
    return np.ma.masked_invalid(np.array(rows, float))


MATRICES = [
    list, tuple, iter, deque, np.array, masked, matrix, sympy.Matrix, sympy.SparseMatrix, sympy.Array,
    sparse.csr_matrix, sparse.coo_array, sparse.lil_matrix, sparse.dok_matrix, pandas.DataFrame, Table,
    lambda rows: np.array(rows, np.float32), lambda rows: np.array(rows, object),
    lambda rows: sparse.csr_matrix(rows).todense(), lambda rows: matrix(QQ, rows, sparse=True),
    lambda rows: matrix(SR, rows), lambda rows: [vector(RDF, row) for row in rows],
    lambda rows: [pandas.Series(row, index=[2, 0, 1]) for row in rows],
    lambda rows: pandas.DataFrame(rows, range(len(rows), 0, -1), ["dimensions", "ncols", "toarray"]),
    lambda rows: pandas.DataFrame(rows).convert_dtypes(),
    lambda rows: np.array(list(map(tuple, rows)), "f8,i4,f8"),
]  # fmt: skip


@pytest.mark.parametrize("kind", MATRICES)
def test_every_kind_of_matrix(kind):
    assert is_array(kind(ROWS))
    rows, width = as_rows(kind(ROWS), "M")
    assert (np.array(rows, float).tolist(), width) == (ROWS, 3)
    assert as_floats(kind(ROWS), "M").tolist() == ROWS
    assert as_float_vector(kind(ROWS[:1]), "v").tolist() == ROWS[0]
    assert list(map(float, as_vector(kind(ROWS[:1]), "v", "abc"))) == ROWS[0]
    assert len(as_list(kind(ROWS), "M")) == 2
    with pytest.raises(InputError, match="3 entries, but should have 2"):
        as_rows(kind(ROWS), "M", 2)
    with pytest.raises(InputError, match="one-dimensional"):
        as_float_vector(kind(ROWS), "v")


@pytest.mark.parametrize("reader", [as_rows, as_floats, as_list, as_vector])
@pytest.mark.parametrize(
    "kind",
    [list, np.array, masked, sympy.Matrix, sparse.csr_matrix, pandas.DataFrame, lambda x: matrix(RDF, x)],
)
def test_a_gap_is_refused_by_position(kind, reader):
    with pytest.raises(InputError, match=rf"M\[1, 0\] is {'masked' if kind is masked else 'NaN'}"):
        reader(kind([[1.0, 2.0], [np.nan, 3.0]]), "M")


@pytest.mark.parametrize(
    "gap",
    [np.float32("nan"), RR("nan"), CDF(0, np.nan), NaN, sympy.nan, pandas.NA, pandas.NaT, Decimal("nan")],
)
def test_every_kind_of_nan(gap):
    with pytest.raises(InputError, match=r"v\[1\] is NaN"):
        as_vector([1, gap], "v")


@pytest.mark.parametrize("dtype", [bool, int, object, "timedelta64[s]", "f8,f8"])
def test_masks_on_every_type(dtype):
    values = np.ma.zeros(3, dtype)
    values[2] = np.ma.masked
    for given in (values, list(values)) if dtype != "f8,f8" else (values,):
        with pytest.raises(InputError, match=r"v\[2.* is masked"):
            as_floats(given, "v")


def test_time_spans_are_seconds():
    spans = np.array([250, 1500], "timedelta64[ms]")
    for given in (spans, list(spans), spans.tolist(), pandas.Series(spans), pandas.to_timedelta(spans)):
        assert as_floats(given, "t").tolist() == [0.25, 1.5]
    assert as_floats(pandas.DataFrame({"t": spans, "z": [1, 2]}), "M").tolist() == [[0.25, 1], [1.5, 2]]
    for dates in (np.array(["2020-01-01"], "datetime64[D]"), [datetime.date(2020, 1, 1)]):
        with pytest.raises(InputTypeError, match="subtract the starting time"):
            as_floats(dates, "t")


def test_labels_are_read_only_if_they_are_the_names():
    assert as_vector(pandas.Series({"v": 7, "p": 5}), "x0", ["p", "v"]) == [5, 7]
    assert as_vector(pandas.DataFrame([{"v": 7, "p": 5}]), "x0", ["p", "v"]) == [5, 7]
    assert as_vector(pandas.Series({"v": 7, "q": 5}), "x0", ["p", "v"]) == [7, 5]
    with pytest.raises(InputError, match="each of p, v, but it has 1"):
        as_vector(3, "x0", ["p", "v"])


def test_floats_are_real_finite_and_new():
    mixed = [Fraction(1, 4), sqrt(SR(4)), Decimal("0.5"), sympy.Rational(3, 2), 2 + 0j, True]
    assert as_floats(mixed, "v").tolist() == [0.25, 2, 0.5, 1.5, 2, 1]
    given = np.ones(2)
    assert not np.shares_memory(given, as_floats(given, "v"))
    for bad, kind in (
        ([1, 1j], "not real"),
        ([sqrt(2), np.complex64(1j)], "not real"),
        ([0, np.inf], "infinite"),
    ):
        with pytest.raises(InputError, match=rf"v\[1\] is {kind}"):
            as_floats(bad, "v")
    for bad in (None, [1, None], "text", {0: 1}, {1}, [SR.var("a")], [[1], [1, 2]], [10**400], np.ndarray):
        with pytest.raises(InputTypeError, match="must hold real numbers"):
            as_floats(bad, "v")


def test_shapes():
    for empty in (matrix(QQ, 0, 3), np.zeros((0, 3)), sympy.zeros(0, 3)):
        assert as_rows(empty, "M") == as_rows([], "M", 3) == ([], 3)
    assert as_rows(matrix(QQ, 2, 0), "M") == ([[], []], 0)
    for given in (range(0), range(5, 0), range(1, 9, 3), range(9, -2, -4)):
        assert shape_of(given) == (len(given),)
    for bad in (None, "ab", 3, [1, 2], np.ones(2), {0: [1]}, RationalMatrix([[1]]), type(matrix([[1]]))):
        with pytest.raises(InputTypeError, match="list of rows"):
            as_rows(bad, "M")


def test_what_is_too_large_is_refused_unread():
    endless = []
    endless.append(endless)
    for given in (endless, itertools.repeat(0), range(10**30), sparse.coo_matrix((10**6, 10**6))):
        with pytest.raises(InputError, match="above the limit"):
            as_floats(given, "M")
    for given in (matrix(QQ, 5000, 5000, sparse=True), [[0] * 5000], itertools.repeat([0], 5000)):
        with pytest.raises(InputError, match="rows or columns"):
            as_rows(given, "M")


@pytest.mark.parametrize("kind", ["float32", "Float32"])
def test_a_short_float_of_pandas_is_the_number_that_it_prints_as(kind):
    column = pandas.Series([0.1, 0.3], dtype=kind)
    table = pandas.DataFrame({"short": column, "long": [0.7, 2]})
    assert [str(x) for x in as_vector(column, "x")] == ["0.1", "0.3"]
    assert [str(x) for x in as_vector(table, "x")] == ["0.1", "0.7", "0.3", "2.0"]
    with pytest.raises(InputError, match=r"x\[1\] is NaN"):
        as_vector(pandas.Series([0.1, None], dtype=kind), "x")


def test_a_label_may_be_a_signal_or_its_name():
    assert as_vector(pandas.Series({"v(t)": 7, "p(t)": 5}), "x0", ["p", "v"]) == [5, 7]
    assert as_vector(pandas.Series({"v": 7, "p": 5}), "x0", ["p(t)", "v(t)"]) == [5, 7]

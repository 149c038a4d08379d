import pytest

from sage_flatness import InputError, InputTypeError, read_signal

PLAIN = "time,z\n0.0,1.5\n0.5,-2.25\n1.0,1000.125\n"
VALUES = [[0, 0.5, 1], [1.5, -2.25, 1000.125]]
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, *arguments, **options):
        path = tmp_path / "signal.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return [column.tolist() for column in read_signal(path, *arguments, **options)]

    return read


SAME = {
    "plain": PLAIN,
    "no header": PLAIN.partition("\n")[2],
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "spaces": "# t z\n  0.0   1.5\n  0.5  -2.25\n# pause\n  1.0 1000.125\n",
    "windows": PLAIN.replace("\n", "\r\n") + "\x1a",
    "old mac": PLAIN.replace("\n", "\r"),
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": GERMAN.replace("time;z", "Zeit;Größe in µm").encode("cp1252"),
    "declared": "sep=;\n" + GERMAN,
    "titles and units": 'Run 7, 2024\n"Rate",2\n\ntime,z\n(s),(V)\n' + PLAIN.partition("\n")[2],
    "empty rows and a footer": PLAIN.replace("\n", ",\n,,\n\n") + "End of data\n",
    "quoted": '"t","z"\n"0,0","1,5"\n"0,5","-2,25"\n"1,0","1.000,125"\n',
    "grouped": PLAIN.replace("1000.125", '"1,000.125"'),
    "typeset": GERMAN.replace("-", "\u2212").replace("1000", "1\u202f000"),
    "exponents": "0E0, +1.5D+00\n5e-1, -225.e-2\n1, .1000125E4\n",
    "time second": "z,Time (s)\n1.5,0\n-2.25,0.5\n1000.125,1\n",
    "row numbers": ",t,z\n0,0.0,1.5\n1,0.5,-2.25\n2,1.0,1000.125\n",
    "labels": "a,0,1.5\nb,0.5,-2.25\nc,1,1000.125\n",
    "settings beside the data": "Length,3,,0,1.5\nSource,CH1,,0.5,-2.25\n,,,1,1000.125\n",
    "sample numbers": "X,CH1,Start,Increment,\nSequence,Volt,0.0,5.0e-1\n0,1.5,\n1,-2.25,\n2,1000.125,\n",
}


@pytest.mark.parametrize("name", SAME)
def test_ways_to_save_the_same_signal(read, name):
    assert read(SAME[name]) == VALUES


def test_choosing_columns(read):
    text = "Scope\nn,when (ms),CH1,CH2\n,ms,V,V\n1,10,5,7\n2,20,6,8\n"
    assert read(text, "when", "ch2") == read(text, 1, -1) == [[10, 20], [7, 8]]
    assert read(text, time="when (ms)") == [[10, 20], [5, 6]]
    assert read("1,2\n3,4\n", signal=0) == [[2, 4], [1, 3]]


def test_options_settle_what_is_ambiguous(read):
    assert read("1;1,250\n2;2,500\n", decimal=",")[1] == [1.25, 2.5]
    assert read("1;1,250\n2;2,500\n", decimal=".")[1] == [1250, 2500]
    assert read("1:2\n3:4\n", delimiter=":") == [[1, 3], [2, 4]]
    assert read("t,ток\n1,2\n".encode("cp1251"), signal="ток", encoding="cp1251") == [[1], [2]]


@pytest.mark.parametrize(
    ("content", "options", "text"),
    [
        ("t;z\n1;1,250\n2;2,500\n", {}, "line 2.*'1,250'.*thousands"),
        ("t;z\n1;1.250\n2;2.500\n", {}, "line 2.*'1.250'.*thousands"),
        ("t;z\n1;1,5\n2;2.5\n", {}, "line 3.*decimal mark"),
        ("t,z\n0,0,1,5\n0,5,2,5\n", {}, "line 2 has 4 values for 2 columns"),
        ("0,0,1,5\n0,5,2,5\n", {}, "line 1 has 4 columns.*time="),
        ("t,z\n0,1\n1,\n2,3\n3,4\n", {}, "line 3, column 1: the value is missing"),
        ("t,z\n0,\n1,2\n2,3\n3,4\n", {}, "line 2, column 1: the value is missing"),
        ("t,z\n,1\n1,2\n2,3\n3,4\n", {}, "line 2, column 0: the value is missing"),
        ("t,z\n0,NaN\n1,2\n2,3\n3,4\n", {}, "line 2.*'NaN' is not a number"),
        ("t,z\n0,overload\n1,2\n2,3\n3,4\n", {}, "line 2.*'overload' is not a number"),
        ("t,z\n0,1\n#N/A,2\n2,3\n3,4\n", {}, "line 3.*'#N/A'"),
        ("t,z\n0,1\n1,2\nt,z\n0,3\n", {}, "line 4.*'t' is not a number"),
        ("t,a,b\nabout 0,1,2\n1,2,3\n2,3,4\n", {}, "line 2.*'about 0'"),
        ("inf,1\n1,2\n2,3\n", {}, "line 1.*'inf'"),
        ("t,z\n0,1e999\n", {}, "line 2.*too large"),
        ("time,a,b\n12:00:01,1,2\n12:00:02,3,4\n", {}, "line 2.*'12:00:01' is not a number"),
        ("z\n1.5\n2.5\n", {}, "no two columns.*line 3"),
        ("z\n1,5\n2,5\n", {}, "line 2"),
        ("", {}, "no two columns"),
        (b"PK\x03\x04", {}, "workbook"),
        (b"t,z\n\xff,1", {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        (PLAIN, {"encoding": "none"}, "unknown encoding"),
        (PLAIN, {"signal": "y"}, "line 1 has time, z"),
        ("1,2\n", {"signal": "y"}, "no header"),
        ("t,V,V\n1,2,3\n", {"signal": "V"}, "choose by number"),
        (PLAIN, {"signal": 2}, "columns 0 to 1"),
        (PLAIN, {"time": 1, "signal": "z"}, "both column 1"),
        (PLAIN, {"decimal": ";"}, "decimal must be"),
        (PLAIN, {"delimiter": ", "}, "one character"),
    ],
)
def test_files_that_are_refused(read, content, options, text):
    with pytest.raises(InputError, match=text):
        read(content, **options)


def test_a_column_is_a_name_or_a_number(read):
    with pytest.raises(InputTypeError):
        read(PLAIN, 0.5)

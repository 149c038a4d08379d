import numpy
import pytest

from sage_flatness import InputError, InputTypeError, read_signal

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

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
    assert read(text, "when", "ch2", seconds=False) == read(text, 1, -1, seconds=False) == [[10, 20], [7, 8]]
    assert read(text, time="when (ms)", seconds=False) == [[10, 20], [5, 6]]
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
        ("t,z\n0,1\n1,2\nt,z\n0,3\n", {}, "2 runs: run=0 from line 2; run=1 from line 5"),
        ("t,a,b\nabout 0,1,2\n1,2,3\n2,3,4\n", {}, "line 2.*'about 0'"),
        ("inf,1\n1,2\n2,3\n", {}, "line 1.*'inf'"),
        ("t,z\n0,1e999\n", {}, "line 2.*too large"),
        ("time,a,b\n12:00:01,1,2\nnoon,3,4\n", {}, "line 3.*'noon' is not a time"),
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


@pytest.mark.parametrize(
    "options",
    [{"time": 0.5}, {"time": [0]}, {"signal": {}}, {"run": 1.5}, {"delimiter": 5}, {"seconds": "yes"}],
    ids=str,
)
def test_options_of_the_wrong_kind(read, options):
    with pytest.raises(InputTypeError, match=next(iter(options))):
        read(PLAIN, **options)
    with pytest.raises(InputTypeError, match="path"):
        read_signal(None)


def table(header, row, times=(0, 0.5, 1)):
    """Return a file with the signals 4, 2.5, 3 and 7, 9, 8 in rows of this form."""
    rows = [row.format(n=n, m=n + 1, t=t, a=a, b=b) for n, t, a, b in zip(range(3), times, A, B)]
    return "\r\n".join([*header.splitlines(), *rows, ""])


def labview(names, row, start=0):
    width = names.count("\t")
    settings = {"Samples": 3, "Date": "2021/03/04", "Time": "09:15:00.25", "X_Dimension": "Time"}
    settings |= {"X0": f"{start:.4E}", "Delta_X": "0.500000"}
    lines = [key + f"\t{value}" * width for key, value in settings.items()]
    header = ["\t", f"Channels\t{width}", *lines, "***End_of_Header***\t\t", f"{names}\tComment"]
    return table("\n".join(header), row, [start + t for t in (0, 0.5, 1)])


A, B = [4, 2.5, 3], [7, 9, 8]
LVM = "LabVIEW Measurement\t\r\nWriter_Version\t2\r\nTime\t09:15:00.25\r\n***End_of_Header***\t\r\n"
CLOCK = ["23:59:59.5", "00:00:00.0", "00:00:00.5"]
INSTRUMENTS = {
    "Rigol, counted": table("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0e0,5e-1", "{n},{a},{b},"),
    "Rigol, two channels": table("CH1,CH2,Start,Increment,\nVolt,Volt,0e0,5e-1", "{a},{b},"),
    "Rigol, one channel": table("CH1,Start,Increment,\nVolt,0e0,5e-1", "{a},"),
    "Rigol, t0 and tInc": table("CH1V,t0 =0.0e+00, tInc = 5.0e-01,", "{a},,"),
    "Rigol, timed": table("X,CH1,\nSecond,Volt,", "{t},{a},"),
    "Tektronix, settings above": table("Model,MSO\nSample Interval,0.5\nLabel,\nTIME,CH1", "{t},{a}"),
    "Tektronix, settings beside": '"Record Length",3,"Points",0,4\n"Sample Interval",0.5,s,0.5,2.5\n,,,1,3\n',
    "Siglent": table("Sample Interval,CH1:0.5\nHorizontal Units,s\nSource,CH1\nSecond,Value", "{t},{a}"),
    "Keysight, pairs": table("x-axis,1,2\nsecond,Volt,Volt", "{t:+E},{a:+E},{b:+E}"),
    "Keysight, values": table("Points:,3\nXInc:,5E-1\nXOrg:,0E0\nX Units:,second\nData:,", "{a}"),
    "GW Instek": table("Memory Length,3,\nSampling Period,5.0E-01,\nWaveform Data,", "{a},"),
    "Owon": table("Time interval  :,500.0mS\n\nindex,CH1_Voltage(mV)", "{m},{a}"),
    "Yokogawa": table('"TraceName","CH1","CH2"\n"HResolution",0.5,0.5\n"HUnit","s","s"', ",{a},{b}"),
    "a rate in a comment": table("# Sample rate: 0.002 kHz\n# left right", "{a} {b}"),
    "a step over unnamed times": table("dt = 0.5 s", "{t}\t{a}"),
    "LabVIEW, no times": LVM + labview("X_Value\tu\ty", "\t{a}\t{b}"),
    "LabVIEW, one channel": (LVM + labview("X_Value\tu", "\t{a:f}")).replace(".", ","),
    "LabVIEW, one time": LVM + labview("X_Value\tu\ty", "{t}\t{a}\t{b}\tfine"),
    "LabVIEW, a time each": LVM + labview("X_Value\tu\tX_Value\ty", "{t}\t{a}\t{t}\t{b}"),
    "LabVIEW, a graph": table("Time - Plot 0\tAmplitude - Plot 0\tTime - Plot 1\tY", "{t}\t{a}\t{t}\t{b}"),
    "Logger Pro": table('"Run 1: Time (s)","Run 1: Force (N)","Run 1: x (m)"', "{t},{a},{b}"),
    "the time last": table("V,Time_s", "{a},{t}"),
    "the time by its unit": table("n,offset,V\n,s,V", "{n},{t},{a}"),
    "units after spaces": table("Force (N) Time (s)", "{a} {t}"),
    "midnight": table("Uhrzeit;U", "{t};{a}", CLOCK).replace(".", ","),
    "minutes and seconds": table("Time,U", "{t},{a}", ["59:59.5", "00:00.0", "00:00.5"]),
    "a date beside the clock": table("Date,Time,U,I", "04/03/2021,10:00:0{t:.1f},{a},{b}"),
    "a date after the clock": table("Time,Date,U", "10:00:0{t:.1f},4-Mar-21,{a}"),
    "a date and spaces": table("", "3/4/2021 1:00:0{t:.1f} PM {a}"),
    "numbered rows": table('"#","Date Time, GMT+01:00","Temp"', "{m},2021-03-04 10:00:0{t:.1f},{a}"),
    "a clock and seconds": table("Timestamp,Elapsed (s),U", "10:00:0{n},{t},{a}"),
    "a clock and milliseconds": table("Date&Time,ms,CH1", "10:00:{t},{a}", ["00,500", "01,0", "01,500"]),
    "a date that stays": table("day,dose,rate", "2021-03-04,{t},{a}"),
    "t for a temperature": table("date,t,p", "2021-03-04 10:00:0{t:.1f},{a},{b}"),
    "Campbell": table("TIMESTAMP,RECORD,T\nTS,RN,C\n,,Avg", "2021-03-04 10:00:0{t:.1f},{n},{a}"),
    "zones": table("when,U", "2021-03-28T{t},{a}", ["01:59:59.5+01:00", "03:00:00+02:00", "01:00:00.5Z"]),
    "noon": table("when,U", "{t},{a}", ["11:59:59.5 AM", "12:00:00 PM", "12:00:00.5 PM"]),
}


@pytest.mark.parametrize("name", INSTRUMENTS)
def test_what_instruments_write(read, name):
    assert read(INSTRUMENTS[name]) == [[0, 0.5, 1], A]


def test_several_channels_and_their_own_times(read):
    assert read(INSTRUMENTS["Rigol, two channels"], signal=["CH2", 0]) == [[0, 0.5, 1], [B, A]]
    assert read(INSTRUMENTS["LabVIEW, a time each"], signal=numpy.array(["u", "y"])) == [[0, 0.5, 1], [A, B]]
    assert read(PLAIN, signal=["z"])[1] == [VALUES[1]]
    text = "Time,u,Time,y\n0,1,5,7\n1,2,6,8\n2,3,,\n"
    assert (read(text), read(text, signal="y")) == ([[0, 1, 2], [1, 2, 3]], [[5, 6], [7, 8]])
    assert read("u,t,y,t\n1,0,7,5\n2,1,8,6\n", signal="y") == [[5, 6], [7, 8]]
    with pytest.raises(InputError, match=r"1 \(u\), 3 \(y\) have different times"):
        read(text, signal=["u", "y"])
    text = "X0\t1\t2\nDelta_X\t1\t3\nX_Value\tu\ty\n\t5\t7\n\t6\t8\n"
    assert (read(text), read(text, signal="y")) == ([[1, 2], [5, 6]], [[2, 5], [7, 8]])


def test_several_runs(read):
    steps = table("time\tV(out)\nStep Information: R=1  (Run: 1/2)", "{t}\t{a}")
    steps += table("Step Information: R=10  (Run: 2/2)", "{t}\t{b}")
    with pytest.raises(InputError, match=r"2 runs: run=0 from line 3 .*R=1 .*run=1 from line 7 .*R=10"):
        read(steps)
    assert read(steps, run=0) == read(steps, run="R=1") == [[0, 0.5, 1], A]
    assert read(steps, run=-1) == read(steps, signal="V(out)", run="R=10") == [[0, 0.5, 1], B]
    for wrong in (2, "R", "C=1"):
        with pytest.raises(InputError, match="does not pick one"):
            read(steps, run=wrong)
    with pytest.raises(InputError, match=r"no column is named 'V\(in\)'.*nearest is V\(out\)"):
        read(steps, signal="V(in)", run=0)
    for time in ("", "{t}"):
        segments = [labview("X_Value\tu", f"{time}\t{z}", t) for z, t in (("{a}", 0), ("{b}", 8))]
        with pytest.raises(InputError, match=r"2 runs"):
            read(LVM + "".join(segments))
        found = [read(LVM + "".join(segments), run=k) for k in range(2)]
        assert found == [[[0, 0.5, 1], A], [[8, 8.5, 9], B]]
    joined = table("t,z", "{t},{a}") + table("", "{t},{b}")
    assert read(joined, run=1) == [[0, 0.5, 1], B]
    with pytest.warns(UserWarning, match=r"starts anew.*run=1 from line 5"):
        assert read(joined)[1] == A + B


@pytest.mark.parametrize(
    ("header", "size"),
    [("Time (ms),U", 1e-3), ("t/\u00b5s,U", 1e-6), ("time_min,U", 60), ("Time,U\n(h),(V)", 3600)],
)
def test_times_in_other_units_stay_unless_asked(read, header, size):
    text = table(header, "{n},{a}")
    with pytest.warns(UserWarning, match="seconds=True"):
        assert read(text) == read(text, seconds=False) == [[0, 1, 2], A]
    assert read(text, seconds=True) == [[0, size, 2 * size], A]


def test_dates_are_not_guessed(read):
    text = table("Date,U", "{t}/02/2021,{a}", ["01", "02", "03"])
    with pytest.raises(InputError, match=r"day or the month first.*time_format"):
        read(text)
    assert read(text, time_format="%d/%m/%Y")[0] == read(text.replace("/", "."))[0] == [0, 86400, 172800]
    assert read(text, time_format="%m/%d/%Y")[0] == [0, 31 * 86400, 59 * 86400]
    assert read(text.replace("03/", "13/"))[0] == [0, 86400, 12 * 86400]
    text = table("Time,U", "10:0{n},{a}")
    with pytest.raises(InputError, match="hours and minutes, or minutes and seconds"):
        read(text)
    assert [read(text, time_format=form)[0][1] for form in ("%H:%M", "%M:%S")] == [60, 1]
    with pytest.raises(InputError, match="line 2: '10:00' does not have the format"):
        read(text, time_format="%Y")


@pytest.mark.parametrize(
    ("content", "times", "text"),
    [
        (table("CH1,CH2", "{a},{b}"), A, r"does not rise.*0 \(CH1\), 1 \(CH2\)"),
        (table("Length,Period (s)", "{m},{t}"), [1, 2, 3], "column 1 may be it"),
        (table("Time (s),Time (min),U", "{t},{n},{a}"), [0, 0.5, 1], "column 0 and the next"),
        (table("Sample rate,1000\nu,v", "{t},{a}"), [0, 0.5, 1], "another step"),
        (table("Time,U", "{t}:00:00,{a}", [11, 12, 1]), [0, 3600, -36000], "goes back in line 4"),
        ("dt,0.5\nU\n4\n3\n\n1\n", [0, 0.5, 1], "empty lines"),
    ],
)
def test_a_time_in_doubt_gives_a_warning(read, content, times, text):
    with pytest.warns(UserWarning, match=text):
        assert read(content)[0] == times


@pytest.mark.parametrize(
    ("content", "options", "text"),
    [
        (table("a,b,c", "{t},{a},{b}"), {}, r"0 \(a\), 1 \(b\), 2 \(c\)"),
        (table("Rise time,Fall time,U", "{t},{n},{a}"), {}, "may be the time"),
        (table("CH1,Start,Increment\nVolt,0,0", "{a}"), {}, "positive increment"),
        ("dt,1\nU\nNaN\n1\n2\n", {}, "line 3.*'NaN'"),
        ("dt,1\nU\n1\n2\nNaN\n", {}, "line 5.*'NaN'"),
        ("t,z\n0,1\nNaN,NaN\n2,3\n", {}, "line 3.*'NaN'"),
        (table("Date,U", "2021-02-3{n},{a}"), {}, "calendar"),
        (table("t (years),U", "{t},{a}"), {"seconds": True}, "no known unit"),
        (PLAIN, {"signal": []}, "one column or more"),
        (PLAIN, {"run": 1}, "1 run, and run=1"),
    ],
)
def test_instruments_files_that_are_refused(read, content, options, text):
    with pytest.raises(InputError, match=text):
        read(content, **options)

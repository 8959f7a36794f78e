import csv
import datetime
import io
import sys
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ipsurrogate.errors import InputError
from ipsurrogate.tables import body, read_sample, read_table, reader, source

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
VALUES = [12.5, 1013.25, -7.0]


@pytest.fixture(scope="module")
def save(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "tests.csv"

    def write(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("12.5\n1013.25\n-7", None),
        ("Yield strength\n12,5\n1.013,25\n-7\n", None),
        ("Glass, 1993\nSKIP 25\n \n  Y\n------\n12.500\n1013.250\n-7.000\n\x1a", None),
        ("Wind\nDecember 1993\nSKIP 25\n\nSPEED  YEAR\n-----------\n 12.5  1958\n1013.25 1959  \n -7 1960\n", 0),
        ("WIND SPEED\n\nSPEED  YEAR\n 12.5  1958\n1013.25 1959\n -7 1960\n", "speed"),
        ("# q  flow\n#\nsite\tq\tcode\n5s\t8s\t3s\nA\t12.5\t\nA\t1013.25\t2,5,8\nA\t-7\t2,5\n", "q"),
        ('sep=;\n"id"; " Load "\n;kN\n1;"12,5"\n;\n\n2;1 013,25\n3;\u22127\n', "LOAD"),
        ('id,load\na,"12.5"\n# checked\nb,"1,013.25"\nc,-7\n', "load"),
        ("id;load\na;12.5\nb;1'013.25\nc;-.7D1\n", "load"),
        ("Operator,Ann\nTemperature,23\n\nid,load\n-,[kN]\n1,12.5\n2,1013.25\n3,-7\n", "load"),
        ("Load\nid,load\n#1,12.5\n#2,1013.25\n#3,-7\n", "load"),
        ("# t load\n1 12.5\n2 1013.25\n3 -7\n", "load"),
        ("#YY WDIR WSPD\n#yr degT m/s\n2020 99 12.5\n2020 120 1013.25\n2020 7 -7\n", "WSPD"),
        ("# M, m\n# kg, mm\n# ------\n1.5,12.5\n2.5,1013.25\n3.5,-7\n", "m"),
        ("# id load\n#    kN\n1 12.5\n2 1013.25\n3 -7\n", "load"),
        ("# F M\n# kN Nm\n1 12.5\n2 1013.25\n3 -7\n", "Nm"),
        ("# f tests\n# t F\n1 12.5\n2 1013.25\n3 -7\n", "F"),
        ("t (s) load (kN)\n1 12,5\n2 1013,25\n3 -7\n", "load (kN)"),
        ("test no  peak load\n1  12.5\n2  1013.25\n3  -7\n", "peak load"),
        ('note,load\n"a, b\nc",12.5\n5" bolt,1013.25\n,-7\n', "load"),
        ("load,note,\n12.5,,\n1013.25,bent\n-7,,\n", "load"),
        (",,\n,load,\n,12.5,\n,1013.25,\n,-7,\n,,\n", None),
        ("| id | load |\n|---|---:|\n| a | 12.5 |\n| b | 1013.25 |\n| c | -7 |\n", "load"),
        ("id,2020\na,12.5\nb,1013.25\nc,-7\n", "2020"),
        ("0.5,12.5\n1.5,1013.25\n2.5,-7\n", 1),
    ],
)
def test_each_form_gives_what_the_clean_file_gives(save, text, column):
    assert read_sample(save(text), column).tolist() == VALUES


@pytest.mark.parametrize(
    "unit", ["Mrev", "10^6 rev", "10⁶ cycles", "x1000", "in.", "lb/sq. in.", "microstrain", "MPa√m", "F8.2", "%.2f"]
)
def test_a_row_of_units_or_formats_changes_nothing(save, unit):
    first = {"F8.2": "A10", "%.2f": "%s"}.get(unit, "-")
    assert read_sample(save(f"x\n{unit}\n12.5\n1013.25\n-7\n")).tolist() == VALUES
    for mark in ",\t ":
        text = f"id|x\n{first}|{unit}\na|12.5\nb|1013.25\nc|-7\n".replace("|", mark)
        assert read_sample(save(text), "x").tolist() == VALUES


@pytest.mark.parametrize(
    "first", ["A,(broke)", ",[run out]", "A,(slipped)", "A,F", "A,10^7 cycles", ",10^7", ",106 rev", "A1,A2"]
)
def test_a_failed_first_test_is_not_a_row_of_units(save, first):
    with pytest.raises(InputError, match=r"line 2: .* not a number"):
        read_sample(save(f"id,x\n{first}\nB,412\nC,398\n"), "x")


def test_an_unknown_word_in_brackets_is_taken_as_a_unit_with_a_warning(save):
    with pytest.warns(UserWarning, match=r"line 2: '\(slipped\)' was taken as a unit"):
        assert read_sample(save("x\n(slipped)\n1\n2\n"), "x").tolist() == [1, 2]


SERIES = "id,load\n1,412\n2,398\n3,431\n"  # mean 413.67, sum 1241, deviation 16.56


@pytest.mark.parametrize(
    ("rows", "lines"),
    [
        *((f"{name},400", [5]) for name in ("Mean value", "Mean (MPa)", "Batch average", "Max load", "SD [kN]")),
        ("\nAverage strength,400\nStandard deviation (MPa),15\nn,3", [6, 7, 8]),
        ("n,3\nKeskiarvo,413.7", [5, 6]),
        (",1241", [5]),
        ("s,16.56", [5]),
        ("\n0,414\n0,16.6", [6, 7]),
    ],
)
def test_summary_rows_are_told_by_label_or_by_value(save, rows, lines):
    path = save(SERIES + rows)
    with pytest.raises(InputError, match=rf"summary.*skip=\{lines}"):
        read_sample(path, "load")
    assert read_sample(path, "load", skip=lines).tolist() == [412, 398, 431]
    assert len(read_sample(path, "load", keep=lines)) == 3 + len(lines)


def test_summaries_are_found_between_groups_in_long_files_and_in_workbooks(save):
    for content, line in [
        (SERIES + "Mean of batch 1,413.7\n" + "4,400\n" * 20, 5),
        ("id,load\n" + "a1,1\na2,2\n" * 800 + "all,2400", 1602),
        (workbook(only=[["load"], [412], [398], [431], [], [1241 / 3]]), 6),
    ]:
        with pytest.raises(InputError, match=f"line {line}: .* summary"):
            read_sample(save(content), "load")


def test_ordinary_labels_and_remarks_are_not_summaries(save):
    for name in ("SD-1", "Std 2", "Max B", "Max Weber", "Summer", "Meander", "AVG-3", "4 (below average)", "\n4"):
        assert read_sample(save(f"{SERIES}{name},420"), "load").tolist() == [412, 398, 431, 420]
    for rows in "4,414", "\n4,414", "\n4,414\n5,430":
        assert read_sample(save(SERIES + rows), "load")[3] == 414
    with pytest.warns(UserWarning, match="summary.*read as measurements"):
        assert read_sample(save("x,load\n1.5,412\n2.5,398\n0.5,431\n\n1.2,414"), "load")[3] == 414
    assert read_sample(save("name,x\nAnna,4\nMax,3\nTom,2"), "x").tolist() == [4, 3, 2]
    assert read_sample(save("id,x,note\na,1,\nb,2,below average\nc,4,at max load"), "x").tolist() == [1, 2, 4]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-32", "σ"), ("cp1252", "Höhe"), ("cp850", "Höhe"), ("cp1250", "siła"), ("cp1251", "сила"), ("cp932", "荷重")],  # noqa: RUF001
)
def test_names_are_found_in_any_encoding(save, encoding, name):
    path = save(f"id,{name}\n1,12.5\n2,1013.25\n3,-7\n".encode(encoding))
    assert read_sample(path, name).tolist() == read_sample(path, 1).tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "column", "message", "remedy", "expected"),
    [
        ('x\n"1,234"\n"2,345"\n', "x", "line 2: '1,234' .* ambiguous", {"decimal": "."}, [1234, 2345]),
        ("x\n1,234\n2,345\n", None, "line 2: .* ambiguous", {"decimal": ","}, [1.234, 2.345]),
        ("i;x\n1;1.234\n2;2.345\n", "x", "line 2: .* ambiguous", {"decimal": ","}, [1234, 2345]),
        ("x\n987\n1.234\n", "x", "line 3: .* ambiguous", {"decimal": "."}, [987, 1.234]),
        ("i\tx\n0,5\t1.234\n1,5\t2.345\n", "x", "line 2: .* ambiguous", {"decimal": "."}, [1.234, 2.345]),
        ("12,5\n13,5\n", 0, "line 1: .* more than one way", {"delimiter": ","}, [12, 13]),
        ("12,5\n13,5\n", None, "line 1: .* more than one way", {"decimal": ","}, [12.5, 13.5]),
        ("Load, kN\n12,5\n13,5\n", "load", "line 2: .* more than one way", {"delimiter": ","}, [12, 13]),
        ("1 234\n2 345\n", None, "line 1: .* more than one way", {"delimiter": ""}, [1234, 2345]),
        ("x\n1\nbent\n2\n", None, "line 3: 'bent' .* not a number", {"skip": [3]}, [1, 2]),
        ("x\nbent\n1\n2\n", "x", "line 2: 'bent' .* not a number", {"skip": [2]}, [1, 2]),
        ("x\n<0.5\n1\n", None, "line 2: '<0.5' .* a limit", {"censored": True}, [[-np.inf, 0.5], [1, 1]]),
        ("#time rise\n#s m\n1 2\n", "rise", "line 2: .* units, or the names", {"header_line": 1}, [2]),
        ("i,x\na,1\nb,3\nMean,2\n", "x", "line 4: 'Mean' .* summary", {"skip": [4]}, [1, 3]),
        ("i,x\nlow,1\nmean,2\n", "x", "line 3: 'mean' .* summary", {"keep": [3]}, [1, 2]),
        ("i,x\n1,5\n#2,6\n3,7\n", "x", "line 3: .* row or a comment", {"keep": [3]}, [5, 6, 7]),
        ("m,L\nkg,m\n1.5,2\n", "m", "line 2: .* different columns", {"header_line": 1}, [1.5]),
        ("2024\nx\n1\n2\n", None, "line 2: 'x' .* not a number", {"header_line": 2}, [1, 2]),
    ],
)
def test_an_ambiguous_file_is_refused_until_an_option_settles_it(save, text, column, message, remedy, expected):
    with pytest.raises(InputError, match=f"tests.csv, {message}"):
        read_sample(save(text), column)
    assert read_sample(save(text), column, **remedy).tolist() == expected


@pytest.mark.parametrize(
    ("content", "column", "message"),
    [
        ("a,b\n1,2\n", None, "line 1: there are 2 columns: 'a', 'b'"),
        ("load,span\n1,2\n", "lode", "line 1: Unknown name 'lode'.*'load', 'span'"),
        ("a,b\n1,2\n", 2, "no column 2"),
        ("# load tests\n# t force\n1 2\n", "load", "Unknown name 'load'.*'t', 'force'"),
        ("1.5,2\n", "a", "no header names 'a'"),
        ("a,a\n1,2\n", "a", "all named 'a'"),
        ("a,b\n1,2\n1,234,5\n3,4\n", "b", "line 3: .* 3 cells where the table has 2"),
        ("a b c\n1 2 3\n4 6\n7 8 9\n", "b", "line 3: .* 2 cells where the table has 3"),
        ('a,b\n1,"\n2,"\n3,c\n', "a", "line 2: a quote opens"),
        ("a;b\n1;2.5\n2;3,5\n", "b", "line 3: .* one mark throughout"),
        ("a\n1\n2\n\na\n3\n", "a", "line 5: 'a' .* not a number"),
        ("a\n1\ninf\n", "a", "line 3: 'inf' .* not a number"),
        ("a\n1\n1_000\n", "a", "line 3: '1_000' .* not a number"),
        ("a\n1\n1e999\n", "a", "line 3: .* too large"),
        ("a,b\n1,\n2,\n", "b", "holds no numbers"),
        ("x\nabout 12.5\n1\n2\n", None, "line 2: .* the header or a damaged row"),
        ("id,x\na,bent\nb,1\nc,2\n", 1, "line 2: .* the header or a damaged row"),
        ("id,x\ns1,F\ns5,3\n", "x", "line 2: 'F' .* not a number"),
        ("x\n12 MPa\n13 MPa\n", "x", "line 2: '12 MPa' .* not a number"),
        ("", None, "no rows of numbers"),
        ("a,b\n", "a", "no rows of numbers"),
        (b"a\n1\n2\x00\x003\n", "a", "line 3: holds binary data"),
        (b"\xd0\xcf\x11\xe0", None, "old xls"),
        (b"PK\x03\x04", None, "not a sound xlsx"),
        pytest.param("1," * 5000, 0, "line 1: there are more than 4096 columns", id="wide"),
        pytest.param("1" * 2**21, 0, "line 1: is over 1,048,576 characters", id="long"),
    ],
)
def test_a_bad_file_is_refused_with_its_line_and_cause(save, content, column, message):
    with pytest.raises(InputError, match=f"tests.csv.*{message}"):
        read_sample(save(content), column)


@pytest.mark.parametrize("mark", ['""', "NA", "n/a", "NaN", "#N/A", "#DIV/0!", "-"])
@pytest.mark.parametrize(
    ("form", "column", "line"), [("x\n{}\n1\n2\n", None, 2), ("x\n1\n2\n{}\n", "x", 4), ("x,i\n1,a\n{},b\n2,c", "x", 3)]
)
def test_missing_values_are_always_reported(save, mark, form, column, line):
    path = save(form.format(mark))
    with pytest.raises(InputError, match=f"line {line}: .* 1 missing"):
        read_sample(path, column)
    with pytest.warns(UserWarning, match=f"line {line}: .* left out"):
        assert read_sample(path, column, missing="drop").tolist() == [1, 2]


@pytest.mark.parametrize(("text", "message"), [("x\n1\n\n2\n", "line 3: 1 empty line"), ("x\nbent\n1\n2\n", "'bent'")])
def test_a_line_that_may_have_been_a_value_gives_a_warning(save, text, message):
    with pytest.warns(UserWarning, match=message):
        assert read_sample(save(text)).tolist() == [1, 2]


def test_a_table_keeps_its_rows_aligned(save):
    path = save("E,e,y,note\n1,2,3,\n4,5,,crashed\n7,8,9,\n")
    np.testing.assert_array_equal(read_table(path, ["y", "e"], allow_missing=["y"]), [[3, 2], [np.nan, 5], [9, 8]])
    with pytest.raises(InputError, match="line 3: column 'y' has 1 missing"):
        read_table(path, ["E", "y"], allow_missing=["E"])
    with pytest.raises(InputError, match="the same column"):
        read_table(path, ["y", "Y"])


def test_a_late_surprise_is_found_beyond_the_lines_that_give_the_layout(save):
    start = "a;b\n" + "1;2\n" * 1500
    assert read_sample(save(start + "1;2,5\n"), "b")[-1] == 2.5
    for last in ("1;2;3", "1;2.345", "1;", "Total;3000"):
        with pytest.raises(InputError, match="line 1502"):
            read_sample(save(start + last), "b")


@pytest.mark.parametrize("odd", ["", "# checked", "8;NA", '"a\nb";2.5', "8;<2.5"])
def test_one_odd_row_sends_only_its_block_cell_by_cell(save, monkeypatch, odd):
    rows, seen, split = [f"{k};{k}.5" for k in range(2000)], [], body.split
    monkeypatch.setattr(body, "_BLOCK", 100)
    monkeypatch.setattr(body, "split", lambda *given: (seen.append(row) or row for row in split(*given)))
    path = save("\n".join(["a;b", *rows[:1499], odd, *rows[1499:]]))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        found = read_sample(path, "b", missing="drop", censored=True)[:, 1]
    assert found.tolist() == np.insert(np.arange(2000) + 0.5, 1499, [2.5] * ("2.5" in odd)).tolist()
    assert 0 < len(seen) <= 200
    seen.clear()
    with pytest.raises(InputError, match="line 2002: 'oops'"):
        read_sample(save("\n".join(["a;b", *rows, "9;oops"])), "b")
    assert len(seen) == 1


def test_workbooks(save, monkeypatch):
    day = datetime.date(2020, 1, 2)
    rows = [["Tests"], [], [None, "day", " Load"], [None, None, "kN"], [None, day, 1.234], [], [None, day, "12,5"]]
    path = save(workbook(notes=[["by Ann"]], first=rows, other=[["span"], [987], [1.234]]))
    assert read_sample(path, "load").tolist() == [1.234, 12.5]
    assert read_sample(path, sheet="Other").tolist() == [987, 1.234]
    for column, sheet, message in [(0, None, "several sheets"), (0, "z", "'first'"), ("day", None, "'first', line 5")]:
        with pytest.raises(InputError, match=message):
            read_sample(path, column, sheet=sheet)
    for cell, message in [("=A2*2", "1 missing"), (True, "not a number"), ("1,234", "ambiguous")]:
        with pytest.raises(InputError, match=f"line 4: .*{message}"):
            read_sample(save(workbook(only=[["x"], [1], [2.5], [cell]])))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"ipsurrogate\[xlsx\]"):
        read_sample(path)


def test_limits_on_size(save, monkeypatch):
    path = save("")
    with path.open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 512 MiB"):
        read_sample(path)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2**21))
    monkeypatch.setattr("ipsurrogate.tables.workbook.MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to over"):
        read_sample(path)
    with pytest.raises(InputError, match="more than 4096 columns"):
        read_sample(save(workbook(wide=[{5000: 1}])))


def test_bad_arguments(save):
    path = save("x\n1\n")
    options = {"column": -1, "missing": 0, "decimal": ";", "delimiter": "ab", "encoding": "?", "sheet": "a", "skip": 2}
    for name, value in (options | {"header_line": -1, "decimals": ","}).items():
        with pytest.raises(InputError, match=name):
            read_sample(path, **{name: value})
    for other in (path.parent, path.with_name("absent.csv"), None):
        with pytest.raises(InputError, match="path"):
            read_sample(other)
    for columns, allowed in (("x", ()), ([], ()), (["x"], ["y"])):
        with pytest.raises(InputError, match=r"columns|allow_missing"):
            read_table(path, columns, allow_missing=allowed)


@st.composite
def tables(draw):
    """Draw a table, and return its bytes in a random dialect, its names and its values."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    names = ["load", "Höhe", "x1", "span"][: pick(1, 2, 3, 4)]
    number = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**9), 10**9).map(lambda k: k / 100)
    values = [[0.25] * len(names), *draw(st.lists(st.tuples(*[number] * len(names)), max_size=6))]
    values = draw(st.permutations(values))
    delimiter, form = pick(*",;\t| "), pick("{!r}", "{:,}", "{:.17e}")
    marks = str.maketrans(pick({}, {".": ",", ",": "."}, {",": "'"}, {".": ",", ",": "\xa0"}))
    case, labelled = pick(str, str.upper, " {} ".format if delimiter != " " else str), pick(0, 1)
    file = io.StringIO()
    file.write(pick("", "", f"sep={delimiter}\n"))
    file.write(pick("", "Tensile tests, May 2024\n\n", "# by Ann; 3 rigs\n", 'The "best" 5\nRig: 2\n\n'))
    writer = csv.writer(file, delimiter=delimiter, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), lineterminator="\n")
    writer.writerow(["id"] * labelled + [case(name) for name in names])
    writer.writerows([["-"] * labelled + ["kN", "°C", "[-]", "m/s"][: len(names)]] * pick(0, 1))
    for k, row in enumerate(values):
        writer.writerow([f"bar {k}"] * labelled + [form.format(value).translate(marks) for value in row])
        file.write(pick("", "", "\n") if len(names) + labelled > 1 else "")
    text = file.getvalue().replace("\n", pick("\n", "\r\n", "\r"))
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
    return text.encode(encoding), names, np.array(values)


@settings(max_examples=80)
@given(tables())
def test_random_tables_in_random_dialects_are_read_to_the_last_bit(save, table):
    content, names, values = table
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*seems to be a summary")  # A last row may be a sum by chance.
        assert read_table(save(content), names[::-1], na_values=[]).tobytes() == values[:, ::-1].tobytes()


WORKBOOK = workbook(only=[["load"], [1.5], [2]])
DAMAGE = st.binary(max_size=3) | st.sampled_from([b'"', b",", b";", b"\n", b"#", b" ", b".", b"NA", b"e999", b"\t"])


@settings(max_examples=80)
@given(
    tables().map(lambda table: table[0]) | st.just(WORKBOOK),
    st.lists(st.tuples(st.integers(0, 9999), st.sampled_from([0, 1, 5, 9999]), DAMAGE), min_size=1, max_size=4),
    st.sampled_from(["load", None, 0, 1]),
)
def test_damaged_tables_give_an_input_error_or_the_same_numbers_by_both_routes(save, content, edits, column):
    for place, removed, added in edits:
        place %= len(content) + 1
        content = content[:place] + added + content[place + removed :]

    def outcome():
        try:
            values = read_sample(save(content), column)
        except InputError as error:
            return str(error)
        assert len(values) and np.isfinite(values).all()
        return values.tolist()

    with warnings.catch_warnings(action="ignore", category=UserWarning), pytest.MonkeyPatch.context() as patch:
        quick = outcome()
        patch.setattr(body, "_BLOCK", 2)
        assert outcome() == quick
        patch.setattr(reader, "read_plain", lambda *_: None)
        assert outcome() == quick

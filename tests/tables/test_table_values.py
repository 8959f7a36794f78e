"""Cells that are not plain measurements: codes for missing values, limits, and blanks in tables of fixed widths."""

import json
import warnings

import numpy as np
import openpyxl
import pytest

import ipsurrogate as ips
from ipsurrogate.cli.main import main
from ipsurrogate.tables import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
INF = np.inf


@pytest.fixture
def save(tmp_path):
    def write(text):
        (tmp_path / "tests.csv").write_text(text, encoding="utf-8")
        return tmp_path / "tests.csv"

    return write


def column(*cells):
    return "\n".join(["x", *map(str, cells)])


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("x\n101\n-9999.00\n116", [-9999]),
        ("x\n101\n-9999.00\n116", ["-9999"]),
        ("i;x\n1;101,0\n2;99,00\n3;116,0", 99),
        ("i x\n1 101\n2 mm\n3 116", ["MM", 0]),
        ("x\nMM\n101\n116", "MM"),
        ("i,x\n101,101\n2,0\n3,116", {"X": [0], "i": [101]}),
    ],
)
def test_a_code_is_a_missing_value(save, text, codes):
    with pytest.raises(ips.InputError, match="1 missing"):
        ips.read_sample(save(text), "x", na_values=codes)
    with pytest.warns(UserWarning, match="1 missing .* left out"):
        assert ips.read_sample(save(text), "x", na_values=codes, missing="drop").tolist() == [101, 116]


def test_each_column_can_have_its_own_codes(save):
    path = save("#YY WDIR WVHT\n#yr degT m\n2020 99 1.2\n2020 999 99.00\n2020 80 0.9\n2020 120 1.0\n")
    names = ["WDIR", "WVHT"]
    found = read_table(path, names, allow_missing=names, na_values={"WDIR": [999], "WVHT": [99]})
    np.testing.assert_array_equal(found, [[99, 1.2], [np.nan, np.nan], [80, 0.9], [120, 1.0]])
    for wanted, codes in ("WVHT", {"WAVE": [99]}), (2, {"WVHT": [99]}), (2, [None]), (2, ["99,00"]), (2, True):
        with pytest.raises(ips.InputError, match="na_values"):
            ips.read_sample(path, wanted, na_values=codes)


@pytest.mark.parametrize(
    "form",
    ["Missing values are coded -9999\n{}", "# -9999 = no data\n{}", "NODATA_value,-9999.0\n\n{}", "{}\n# NA: -9999"],
)
def test_a_code_that_the_file_declares_is_refused_until_it_is_settled(save, form):
    path = save(form.format("id,x\n1,101\n2,-9999\n3,116"))
    with pytest.raises(ips.InputError, match=r"code for a missing value: line \d says .*na_values=\[-9999\]"):
        ips.read_sample(path, "x")
    assert ips.read_sample(path, "x", na_values=[]).tolist() == [101, -9999, 116]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        (column(1.1, "99.00", 0.9, 1.3), "99"),
        (column(101, -9999, 116), "-9999"),
        (column(101, -1, 116), "-1"),
        (column(5, 60, 99, 99, 20), "99"),
        (column(400, 9000, -999.25), "-999.25"),
        (column(1, "9.96921e36", 2), r"9.96921e\+36"),
        (column(99.0, 99.0), "99"),
        ("0 marks a missing value\n\n" + column(3, 0, 8), "0"),
        ("missing: 555\n\n" + column(3, 555, 8), "555"),
        ("missing: 99\n\n" + column(30, 99, 180), "99"),
    ],
)
def test_a_likely_code_is_never_read_without_a_word(save, text, code):
    with pytest.warns(UserWarning, match=rf"read as data.*na_values=\[{code}\]"):
        values = ips.read_sample(save(text), "x", na_values=[-8888])
    assert np.array_equal(ips.read_sample(save(text), "x", na_values=[]), values)
    assert np.array_equal(ips.read_sample(save(text), "x", keep=range(2, 9) if text[0] == "x" else range(4, 9)), values)


@pytest.mark.parametrize(
    "text",
    [
        column(95, 96, 99),
        column(10, 99, 350),
        column(-1, 1, 1, -1),
        column(-9, 4, 12, -3),
        column(999, 1013, 1020),
        column(1, 2, 5000),
        "3 tests are missing\n\n" + column(2, 3, 4),
    ],
)
def test_ordinary_values_are_not_taken_for_codes(save, text):
    assert ips.read_sample(save(text), "x").tolist() == list(map(float, text.partition("x\n")[2].split()))


@pytest.mark.parametrize(
    "text",
    [
        "x\n< 6\n7.5\n>80\n<0.5",
        "id x\na < 6\nb 7.5\nc >= 80\nd <.5",
        "id;x\n;mg\na;≤6\nb;7,5\nc;≥ 80\nd;<0,5",
        'id,x\na,"<6"\nb,7.5\nc,>8e1\nd,<=0.5',
    ],
)
def test_limits_are_read_as_pairs_and_never_advised_away(save, text):
    for wanted in "x", int("id" in text):
        found = ips.read_sample(save(text), wanted, censored=True)
        assert found.tolist() == [[-INF, 6], [7.5, 7.5], [80, INF], [-INF, 0.5]]
        with pytest.raises(ips.InputError, match=r"bias.*censored=True") as caught:
            ips.read_sample(save(text), wanted)
        assert "skip" not in str(caught.value)


@pytest.mark.parametrize("cell", ["<LOD", "run-out", "120+", "BDL", "ND"])
def test_a_limit_without_its_number_or_sign_gets_the_same_advice(save, cell):
    with pytest.raises(ips.InputError, match=r"like <0\.5 or >80.*censored=True"):
        ips.read_sample(save(column(1, cell, 2)), censored=True)


def test_a_sign_in_a_column_of_its_own_gives_a_warning(save):
    with pytest.warns(UserWarning, match="line 3: a sign stands alone"):
        ips.read_sample(save("remark,x\n,7\n<,6\n,8"), "x")


def test_a_workbook_has_codes_and_limits_too(tmp_path):
    book = openpyxl.Workbook()
    for cell in "x", ">99", 1.234, 99, 2:
        book.active.append([cell])
    book.save(path := tmp_path / "tests.xlsx")
    with pytest.warns(UserWarning, match="line 4: .* left out"):
        found = ips.read_sample(path, na_values=[99], censored=True, missing="drop")
    assert found.tolist() == [[99, INF], [1.234, 1.234], [2, 2]]


def test_a_study_file_takes_the_same_words_and_its_result_repeats_the_doubts(save, tmp_path, capsys):
    save(column(*range(1, 17), *[">16"] * 4, -9999))
    (tmp_path / "plain.py").write_text("def g(x):\n    return x[:, 0] - 10.5\n")
    (study := tmp_path / "study.toml").write_text(
        '[model]\npython = "plain.py:g"\nstore = false\n[run]\nsurrogate = "none"\nseed = 0\n[inputs.x]\n'
        'data = "tests.csv"\nsupport = [0, 30]\ncensored = true\nna_values = [-9999]\nmissing = "drop"\n'
    )
    with warnings.catch_warnings(action="default"):
        main(["run", str(study), "--json"])
    printed = capsys.readouterr()
    found = json.loads(printed.out)
    assert "left out" in printed.err
    assert (found["lower"], found["upper"]) == pytest.approx((0.5 - 0.29408, 0.5 + 0.29408), abs=1e-4)
    assert any("left out" in warning for warning in found["warnings"])


def test_a_coded_output_is_imported_as_a_failed_run(save, tmp_path):
    ips.Store(store := tmp_path / "runs.db", ["a"]).close()
    main(["runs", "import", str(store), str(save("a,g\n1,5\n2,-9999\n")), "--na-values", "-9999"])
    with ips.Store(store) as runs:
        assert [run.y is None for run in runs] == [False, True]


@pytest.mark.parametrize(
    ("text", "wanted", "line"),
    [
        ("a     b     c\n1.0   2.0   3.0\n4.0         6.0\n7.0   8.0   9.0", "b", 3),
        ("a     b     c\n1.0   2.0\n4.0         6.0\n7.0   8.0", "b", 2),
        ("a     b     c\n1.0   2.0\n4.0         6.0\n7.0   8.0", 1, 3),
        ("# a   b     c\n1.0   2.0\n      5.0   6.0\n7.0   8.0", 0, 3),
        ("id      load   span\nA       12.5   3.0\nbar 2          4.0\nC       13.5   5.0", "load", 3),
        ("id      load   span\nA       12.5   3.0\nbar 2   14.0\nC       13.5   5.0", "span", 3),
        ("t  load  note\n1  12.5  ok\n2        7 days\n3  13.5  ok", "load", 3),
        pytest.param("year load flag\n" + "1990 12.5\n" * 1500 + "1991      3", 1, 1502, id="late"),
    ],
)
def test_a_blank_cell_in_a_table_of_fixed_widths_is_refused(save, text, wanted, line):
    with pytest.raises(ips.InputError, match=f"line {line}: .*blank cell"):
        ips.read_sample(save(text), wanted)


@pytest.mark.parametrize(
    "text",
    [
        "    5\nA   2\nB   6\nC   8",
        "1.0   2.0\n4.0         6.0\n7.0   8.0",
        "a    b    c\n1.0       2\n4.0       6\n7.0       8",
    ],
)
def test_a_blank_cell_that_may_be_mere_spacing_gives_a_warning(save, text):
    with pytest.warns(UserWarning, match="blank cell"):
        assert ips.read_sample(save(text), 1).tolist() == [2, 6, 8]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("a b\n1 2\n1000 6\n1000 8", "b"),
        ("a  b\n1  2\n1000  6\n1000  8", "b"),
        ("year  peak load\n1990          2\n1991          6\n1992          8", 1),
        ("id      load\nbar 1      2\nbar 2      6\nbar 10     8", 2),
        ("id      load   span\nA       12.5   2\nbar 2          6\nC       13.5   8", "span"),
        ("a     b     c\n2     1.5\n6           3.5\n8     2.5", 0),
        ("a     b     c\n1.0   NA    2\n4.0   5.0   6\n7.0   NA    8", "c"),
    ],
)
def test_ragged_tables_and_columns_that_no_blank_moves_are_read(save, text, wanted):
    assert ips.read_sample(save(text), wanted).tolist() == [2, 6, 8]

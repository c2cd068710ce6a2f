import csv
import zipfile
from datetime import date, time
from pathlib import Path

import openpyxl
import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.files.steps_file import read_steps

TABLE1 = Path(__file__).parents[1] / "data" / "table1.csv"
HEADER = ["dish", "duration_s", "from", "arms", "hold"]


@pytest.fixture
def read(tmp_path):
    def read(book):
        book.save(tmp_path / "steps.xlsx")
        return read_steps(tmp_path / "steps.xlsx")

    return read


def book_of(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


def test_a_workbook_reads_like_its_csv(read):
    header, *rows = csv.reader(TABLE1.read_text().splitlines())
    typed = [[*row[:2], *map(float, row[2:6]), row[6] == "1"] for row in rows]
    book = book_of(["Breakfast"], [], header, *typed)
    book.create_sheet("Read me", 0).append(["The steps are on the next sheet"])
    assert read(book) == read_steps(TABLE1)


@pytest.mark.parametrize(
    ("value", "shown_as", "duration_s"),
    [
        (1.5, '0.0 "min"', 90),
        (1.125, '0.000" Minutes"', 67.5),
        (0.025, '0.000 "h"', 90),
        (5, '0 "m"', 300),
        (5, r"0\ \m\i\n", 300),
        (2, r"0\h", 7200),
        (5, '[Blue]"about "General" min.";[Red]-0', 300),
        (1200, '_(* #,##0.00_);_(* (#,##0.00);_(* "-"??_);_(@_)', 1200),
        (90, "0.00E+00", 90),
        (90, "@", 90),
        ("5", '@" min"', 300),
        ("90 s", '0 "min"', 90),
        (5 / 1440, "[M]", 300),
        (5 / 1440, '[m] "min"', 300),
        (90 / 86400, "[SS]", 90),
        (time(0, 1, 30), "h:mm:ss", 90),
        (time(0, 1, 30), "[$-F400]h:mm:ss;@", 90),
        (time(0, 30), "mm:ss", 1800),
        (time(0, 1, 30, 500_000), "mm:ss.0", 90.5),
        (time(1, 30), "[mm]:ss", 5400),
        (time(1, 30), 'h "h" mm "min"', 5400),
    ],
)
def test_a_duration_is_what_the_cell_shows(read, value, shown_as, duration_s):
    book = book_of(HEADER, ["tea", value, 1, 1])
    book.active["B2"].number_format = shown_as
    assert read(book)["tea"][0].duration_s == duration_s


def test_a_format_changes_only_times(read):
    book = book_of(HEADER, ["tea", 5, 3, 1])
    book.active["C2"].number_format = '"Station "0'
    book.active["D2"].number_format = '0 "hands"'
    (step,) = read(book)["tea"]
    assert (step.source, step.arms) == ("3", 1)


@pytest.mark.parametrize(
    ("value", "shown_as", "expected"),
    [
        (time(1, 30), "h:mm", "'1:30' is ambiguous"),
        (time(1, 30), "mm:ss", "ambiguous"),
        (time(0, 1, 30), "ss", "ambiguous"),
        (time(0, 5), "h:mm:ss AM/PM", "ambiguous"),
        (time(0, 5), "mm", "ambiguous"),
        (time(1, 30), 'h "min" mm "s"', "ambiguous"),
        (2, '0 "Std"', "'2 Std' is not a time"),
        (500, '0 "ms"', "'500 ms' is not a time"),
        (5, '0"分"', "ambiguous"),
        (5, r"0\'", "ambiguous"),
        (5, '"min "0', "ambiguous"),
        (130, '0":"00', "ambiguous"),
        (5, "0%", "ambiguous"),
        (5000, '0, "s"', "ambiguous"),
        (90, '[<60]0 "s";0 "min"', "ambiguous"),
        (date(2025, 5, 1), "d.m", "the date 2025-05-01"),
        ("1.200", "@", "'1.200' is ambiguous"),
        ("=60*3", "General", "no saved result"),
    ],
)
def test_a_doubtful_cell_is_refused(read, value, shown_as, expected):
    book = book_of(HEADER, ["tea", value, 1, 1])
    book.active["B2"].number_format = shown_as
    with pytest.raises(InputError, match=f"row 2, duration_s: .*{expected}"):
        read(book)


def test_a_number_with_three_decimals_is_not_doubted(read):
    assert read(book_of(HEADER, ["tea", 1.125, 1, 1]))["tea"][0].duration_s == 1.125


def test_a_merged_cell_holds_for_all_its_rows(read):
    book = book_of(HEADER, ["tea", 1, 1, 1, "x"], *[["tea", 1, 1, 1]] * 3)
    book.active.merge_cells("E2:E3")
    assert [step.hold for step in read(book)["tea"]] == [True, True, False, False]


def test_two_tables_are_refused_until_one_is_hidden(read):
    book = book_of(HEADER, ["tea", 1, 1, 1])
    old = book.copy_worksheet(book.active)
    old["A2"] = "coffee"
    with pytest.raises(InputError, match="'Sheet', 'Sheet Copy' each have a steps table"):
        read(book)
    old.sheet_state = "hidden"
    assert list(read(book)) == ["tea"]


@pytest.mark.parametrize(("size", "expected"), [(10, "not a readable"), (11_000_000, "unpacks to")])
def test_a_damaged_or_swollen_workbook_is_refused(tmp_path, size, expected):
    with zipfile.ZipFile(tmp_path / "steps.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * size)
    with pytest.raises(InputError, match=expected):
        read_steps(tmp_path / "steps.xlsx")

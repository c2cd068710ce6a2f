import codecs
import csv
import io
from itertools import pairwise
from pathlib import Path

import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen, default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Load, Step

DATA = Path(__file__).parents[1] / "data"
TABLE1 = list(csv.reader(io.StringIO((DATA / "table1.csv").read_text())))
HEADER = "dish,step,duration_s,from,to,arms,continuous,max_wait_s,hold,keep_arm\n"


@pytest.fixture
def read(tmp_path):
    def read(content, kitchen=None):
        path = tmp_path / "steps.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_steps(path, kitchen)

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, kitchen=None):
        with pytest.raises(InputError, match=r"steps\.csv") as error:
            read(content, kitchen)
        return str(error.value)

    return refusal


def kitchen_with(*stations):
    return Kitchen({name: Station(name) for name in stations}, ("left", "right"))


def saved(rows, delimiter=",", lineterminator="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=lineterminator).writerows(rows)
    return text.getvalue()


def respelt(column, change):
    def respell(rows):
        at = TABLE1[0].index(column)
        return [rows[0], *([*row[:at], change(row[at]), *row[at + 1 :]] for row in rows[1:])]

    return respell


def dish_on_first_row_only(rows):
    named = [["" if r[0] == above[0] else r[0], *r[1:]] for above, r in pairwise(rows)]
    return [rows[0], *named]


HABITS = {
    "clock times": respelt("duration_s", lambda s: f"0:{int(s) // 60:02}:{int(s) % 60:02}"),
    "station 3.0": respelt("from", lambda s: f"{s}.0"),
    "arms 1,0": respelt("arms", lambda s: f"{s},0"),
    "x for yes": respelt("continuous", {"0": "", "1": "x"}.get),
    "dish on first row": dish_on_first_row_only,
    "capital headers": lambda rows: [[cell.upper() for cell in rows[0]], *rows[1:]],
    "stray spaces": lambda rows: [[f" {cell}\u00a0" for cell in row] for row in rows],
    "extra columns": lambda rows: [
        ["No.", *rows[0], "Notes"],
        *(["1", *r, "a, b"] for r in rows[1:]),
    ],
    "reordered": lambda rows: [row[::-1] for row in rows],
    "empty rows": lambda rows: [line for row in rows for line in (row, [], [""] * len(row))],
    "title": lambda rows: [["Breakfast; winter, from May"], [], *rows],
}


def test_each_column_lands_in_its_field(read):
    recipes = read(
        "dish,step,duration_s,from,to,arms,continuous,max_wait_s,hold,keep_arm,skill\n"
        "tea,Pour,2.5,kettle,pot,2,1,30,1,1,pour\n"
        "tea,,4,pot,,2,,,,,\n"
    )
    assert recipes == {
        "tea": (
            Step(
                "tea", 1, "Pour", 2.5, "kettle", "pot", 2, True, 30, True, True, "pour", load=Load()
            ),
            Step("tea", 2, "step 2", 4, "pot", "pot", 2, brought=Load()),
        )
    }
    assert recipes["tea"][1].origin.endswith("steps.csv, row 3")


def test_the_last_step_has_no_ties(read):
    (step,) = read(HEADER + "tea,Pour,1,a,a,1,1,30,1,1")["tea"]
    assert not step.hurries and not step.occupies


@pytest.mark.parametrize("habit", HABITS)
def test_a_habit_of_typing_changes_nothing(read, habit):
    assert read(saved(HABITS[habit](TABLE1))) == read(saved(TABLE1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(("separator", "line_end"), [(",", "\r\n"), (";", "\r"), ("\t", "\n")])
def test_all_the_habits_at_once_change_nothing(read, encoding, separator, line_end):
    rows = TABLE1
    for habit in HABITS.values():
        rows = habit(rows)
    assert read(saved(rows, separator, line_end).encode(encoding)) == read(saved(TABLE1))


def test_excels_sep_line_names_the_separator(read):
    assert read("sep=|\r\n" + saved(TABLE1, "|")) == read(saved(TABLE1))


def test_joined_files_may_repeat_the_header(read):
    parts = saved(TABLE1[:16]), "# drinks\n", saved([TABLE1[0], *TABLE1[16:]])
    joined = b"".join(codecs.BOM_UTF8 + part.encode() for part in parts)
    assert read(joined) == read(saved(TABLE1))


def test_a_dish_keeps_its_usual_spelling_and_may_be_interleaved(read):
    recipes = read("dish,duration_s,from,arms\nTEA.,1,a,1\negg,2,a,1\ntea,3,a,1\ntea,4,a,1")
    assert {dish: [s.duration_s for s in steps] for dish, steps in recipes.items()} == {
        "tea": [1, 3, 4],
        "egg": [2],
    }


def test_stations_are_spelt_as_in_the_kitchen(read):
    recipes = read(
        HEADER + "a,,1,PAN,3.0,1\na,,1,1.10,2.0,1",
        kitchen_with("Pan", "3", "1.1", "1.10", "2", "2.0"),
    )
    assert [step.stations for step in recipes["a"]] == [("Pan", "3"), ("1.10", "2.0")]


@pytest.mark.parametrize("name", ["Crème brûlée", "Käsespätzle 180°C", "Smørrebrød", "Ragù"])
def test_western_names_are_read_from_windows_1252(read, name):
    assert list(read(f"{HEADER}{name},,1,a,a,1".encode("cp1252"))) == [name]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *(("Борщ", "cp1251"), ("Żurek", "cp1250"), ("čaj", "cp1250"), ("řízek", "cp1250")),
        *(("味噌汁", "cp932"), ("Crème", "mac-roman"), ("Café", "cp850")),
    ],
)
def test_another_code_page_is_refused_rather_than_garbled(refusal, name, encoding):
    message = refusal(f"{HEADER}{name},,1,a,a,1".encode(encoding))
    assert "line 2" in message and "UTF-8" in message


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        *(("continous", "continuous"), ("hodl", "hold"), ("keep_arms", "keep_arm")),
        *(("max wait (min)", "max_wait_s"), ("too", "to"), ("Hold station", "hold")),
    ],
)
def test_a_header_that_is_nearly_a_column_is_refused(refusal, written, meant):
    message = refusal(f"dish,duration_s,from,arms,{written}\ntea,1,a,1,1")
    assert f"{written!r}. Did you mean {meant!r}?" in message


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "no header row"),
        (HEADER, "no steps"),
        ("dish,from,arms\ntea,a,1", "'duration_s' is missing"),
        ("dish,duration_s,from,arms,Arms\ntea,1,a,1,2", "'arms' is given twice"),
        (HEADER + ",,1,a,a,1", "row 2, dish: the cell is empty"),
        (HEADER + "tea,,0,a,a,1", "row 2, duration_s: '0' is too short"),
        (HEADER + "tea,,1e30,a,a,1", "'1e30' is not between 0 and 86400 s"),
        (HEADER + "tea,,1,a,a,1.5", "'1.5' is not a whole number"),
        (HEADER + "tea,,1,a,a,1,maybe", "row 2, continuous: 'maybe'"),
        (HEADER + "tea,,1,#REF!,a,1", "spreadsheet's error"),
        (HEADER + "tea,,1,5,1,1,1,0,,0,0", "11 cells under a header of 10"),
        (HEADER + "tea,,1,1,1,1,,,,\n" * 2 + "tea,,1,5,1,1,1,,,,", "row 4: 11 cells"),
        (HEADER + 'tea,"Pour,1,a,a,1,,,,\ntea,Cut 2",1,a,a,1,,,,', "left open"),
        ("dish;duration_s;from;arms\ntea;1.200;a;1", "'1.200' is ambiguous"),
        ("egg,,1,a,a,1\n" + HEADER + "tea,,1,a,a,1", "row 1: a step stands above the header"),
        (HEADER + "egg\ntea,,1,a,a,1", "'egg' has no steps"),
        (HEADER + "tea,,1,a,a,1\n#tea,,1,a,a,1", "'#tea' would be a dish"),
        (HEADER + "salad,,1,a,a,1\nsaald,,1,a,a,1\nsalad,,1,a,a,1", "row 3, dish: 'saald'"),
        (HEADER + "tea,Lift,1,a,a,1,,,,1\ntea,Wait,1,a,a,0", "'Lift' uses 1 and 'Wait' uses 0"),
        (HEADER + "tea,Lift,1,a,a,2,,,,1\ntea,Pour,1,a,a,1", "'Lift' uses 2 and 'Pour' uses 1"),
        (HEADER + "tea,Wait,1,a,a,0,,,,1\ntea,Rest,1,a,a,0", "none to keep"),
        (b"\xd0\xcf\x11\xe0", "Save it as xlsx or CSV"),
    ],
)
def test_a_fault_is_named(refusal, content, expected):
    assert expected in refusal(content)


def test_all_faults_are_listed_at_once_with_the_choices(refusal):
    message = refusal(HEADER + "tea,,soon,pam,,1\n\ntea,,1,pan,,3", kitchen_with("pan", "pot"))
    assert "3 faults" in message
    assert "row 2, duration_s: 'soon'" in message
    assert (
        "row 2, from: unknown station 'pam'. Did you mean 'pan'? Choose from: pan, pot" in message
    )
    assert "row 4, arms: the step needs 3 arms, but the kitchen has 2 (left, right)" in message


@pytest.mark.parametrize(
    ("row", "count", "expected"),
    [
        ("tea,,1,a,a,1\n", 3_000_000, "limit of 10 MB"),
        ("tea,,1,a,a,1\n", 10_001, "limit of 10,000 rows"),
        ("," * 1000 + "\n", 2001, "limit of 2,000,000 cells"),
        ("tea,,x,a,a,1\n", 1000, "more than 100 faults"),
    ],
    ids=["size", "rows", "cells", "faults"],
)
def test_a_table_past_a_limit_is_refused(refusal, row, count, expected):
    assert expected in refusal(HEADER + row * count)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv: cannot be read"):
        read_steps(tmp_path / "gone.csv")


def test_the_mark_that_keeps_text_from_being_a_formula_is_dropped(tmp_path):
    (path := tmp_path / "out.csv").write_text("dish,step,duration_s,from,arms\n'=1+1,'@a,1,'-b,1\n")
    assert read_steps(path) == {"=1+1": (Step("=1+1", 1, "@a", 1, "-b", "-b", 1),)}


def test_the_shipped_recipes_keep_the_papers_steps():
    def work(steps):
        placed = (step.placed({"worktop": "6", "hob": "3"}) for step in steps)
        return [(s.name, s.duration_s, s.stations, s.arms, s.continuous) for s in placed]

    shipped = read_steps(default_recipes(), read_kitchen(default_kitchen()))
    for dish, steps in read_steps(DATA / "table1.csv").items():
        assert work(shipped[dish]) == work(steps)


PARTS = "dish,step,duration_s,from,arms,hold,part,waits_for,dish_ready,batch_max,batch_extra_s\n"


def test_groups_parts_and_batches_are_read():
    kitchen = read_kitchen(DATA / "cafe/kitchen.yaml")
    recipes = read_steps(DATA / "cafe/recipes.csv", kitchen)
    coffee, soup = recipes["coffee"], recipes["soup"]
    assert (soup[0].source, kitchen.choices("worktop")) == ("worktop", ("6", "7"))
    assert (coffee[1].part, coffee[2].waits_for, coffee[5].dish_ready) == (
        "water",
        ("water",),
        True,
    )
    assert [(step.batch_max, step.batch_extra_s) for step in coffee[:2]] == [(3, 3), (3, 30)]


def test_a_column_called_part_means_nothing_without_waits_for(read):
    recipe = read("dish,step,duration_s,from,arms,part\nx,a,1,s,1,no. 5\nx,b,1,s,1,no. 6\n")["x"]
    assert [step.part for step in recipe] == ["", ""]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("x,a,1,s,1,,water,,,,\nx,b,1,s,1,,,watr,,,\n", "'watr'.*water"),
        ("x,a,1,s,1,,p,q,,,\nx,b,1,s,1,,q,p,,,\n", "cannot end before this step starts"),
        ("x,a,1,s,1,,,,yes,,\nx,b,1,s,1,,,,yes,,\n", "already makes the dish ready"),
        ("x,a,1,s,1,,,,,2,\nx,b,1,s,1,,,,,3,\n", "first row"),
        ("x,a,1,s,1,,,,,0,\n", "batch_max"),
        ("x,a,1,s,1,,,,,2,-1\n", "batch_extra_s"),
    ],
)
def test_a_fault_in_parts_or_batches_is_named(read, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(PARTS + rows)


def test_the_shipped_recipes_still_work_in_a_kitchen_without_groups_or_vessels():
    kitchen = read_kitchen(DATA / "cafe/plain_kitchen.yaml")
    released = read_steps(DATA / "cafe/plain_recipes.csv", kitchen)
    assert read_steps(default_recipes(), kitchen) == released

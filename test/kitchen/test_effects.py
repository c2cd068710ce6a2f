"""Where a recipe's steps take the food, as worked out when the table is read."""

import pytest
from commands import run

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen, default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.account import Account, Progress
from cookplan_ros.kitchen.recipe import Content

HEADER = "dish,duration_s,from,to,arms,hold,keep_arm,in_hand,food_at\n"


@pytest.fixture(scope="module")
def kitchen():
    return read_kitchen(default_kitchen())


@pytest.fixture
def read(kitchen, tmp_path):
    def read(*rows):
        (tmp_path / "steps.csv").write_text(HEADER + "".join(f"tea,5,{row}\n" for row in rows))
        return read_steps(tmp_path / "steps.csv", kitchen)["tea"]

    return read


def food_after_each(steps):
    account, found = Account(), []
    for step in steps:
        account = account.after(step, ("left", "right")[: step.arms], Progress.COMPLETE, 0.0)
        food = (thing for thing in account.holdings if thing.content is not Content.VESSEL)
        found.append(" ".join(sorted(thing.station or "hand" for thing in food)))
    return found


@pytest.mark.parametrize(
    ("recipe", "places"),
    [
        ("pancakes", [*["worktop"] * 3, "hand", *["worktop"] * 4, *["hob"] * 5, "10", "10"]),
        ("coffee", ["1", "1 2", "1", "1", "1", "10", "10"]),
        ("salad", ["9"] * 3 + ["10"] * 7),
    ],
)
def test_the_shipped_food_is_where_a_cook_would_say(kitchen, recipe, places):
    assert food_after_each(read_steps(default_recipes(), kitchen)[recipe]) == places


def test_food_at_overrides_what_the_other_columns_imply(read):
    rows = ["12,hob,1,yes,,,", "hob,,1,yes,yes,cup,{}", "hob,,1,yes,,,", "hob,10,1,,,,"]
    assert food_after_each(read(*(row.format("") for row in rows)))[1] == "hand"
    assert food_after_each(read(*(row.format("Hob") for row in rows)))[1] == "hob"


def test_food_at_may_name_several_places_or_none_and_keeps_its_stations(read):
    steps = read("12,5,1,,,,5", '5,6,1,,yes,,"5, hand"', "6,7,1,,,,-", "7,,1,,,,")
    assert food_after_each(steps) == ["5", "5 hand", "", ""]
    assert [step.held for step in steps] == [("5",), ("5",), (), ()]


@pytest.mark.parametrize(
    ("first", "words"),
    [
        ("12,5,1,,,,hand", "only if keep_arm"),
        ("12,5,1,,,,hob", "no step so far has chosen a station of the group 'hob'"),
        ("12,hob,1,,,,3", "any station of 'hob', so name that group"),
        ("12,5,1,,,,ofen", "unknown station 'ofen'"),
        ("12,5,1,,yes,cup,", "still holds the 'cup'.*cannot hold the 'pan'"),
    ],
)
def test_what_cannot_be_so_is_refused(read, first, words):
    with pytest.raises(InputError, match=words):
        read(first, "5,10,1,,,pan,")


def test_a_kept_hand_keeps_its_vessel(read):
    steps = read("6,1,1,,yes,cup,", "1,2,1,,yes,,", "2,10,1,,,,")
    assert [step.move.load.vessel for step in steps] == ["cup"] * 3


def test_check_explains_each_step():
    lines = run("check", default_recipes(), "--explain").out.splitlines()
    row = next(line for line in lines if "Return the bottle" in line)
    assert row.split() == ["10", "Return", "the", "bottle", "hob", "(pan)", "-", "hob"]

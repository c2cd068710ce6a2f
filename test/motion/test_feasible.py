import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Load, Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.feasible import check_recipes

STATIONS = [Station("west", reach=("left",)), Station("middle"), Station("east", reach=("right",))]
TABLE = AbstractTable(Kitchen({s.name: s for s in STATIONS}, ("left", "right")))


def recipe(*moves, duration_s=10, **ties):
    steps = (
        Step("soup", i, "carry", duration_s, *move, origin=f"book.csv, row {i + 1}", **ties)
        for i, move in enumerate(moves, 1)
    )
    return {"soup": tuple(steps)}


def test_every_step_that_cannot_be_done_is_listed_with_its_row():
    with pytest.raises(InputError) as caught:
        check_recipes(TABLE, recipe(("west", "east", 1), ("west", "west", 1), ("moon", "west", 0)))
    first, second = str(caught.value).splitlines()
    assert first.startswith("book.csv, row 2: step 1 of soup (carry) cannot be done")
    assert "row 4" in second and "no station 'moon'. Choose from: west, middle, east" in second


def test_a_dish_may_change_hands_unless_it_keeps_its_arm():
    moves = ("west", "middle", 1), ("middle", "middle", 1), ("middle", "east", 1)
    assert check_recipes(TABLE, recipe(*moves)) == []
    with pytest.raises(InputError, match=r"row 2.*keep_arm.*step 1 by left; .*step 3 by right"):
        check_recipes(TABLE, recipe(*moves, keep_arm=True))


def test_keep_arm_into_a_step_without_arms_is_refused():
    with pytest.raises(InputError, match="step 2 by no arm"):
        check_recipes(TABLE, recipe(("west", "west", 1), ("west", "west", 0), keep_arm=True))


def test_a_carry_that_outlasts_its_step_is_noted(shipped):
    assert check_recipes(shipped, recipe(("3", "10", 2))) == []
    (note,) = check_recipes(shipped, recipe(("3", "10", 2), duration_s=1))
    carry_s = min(mode.carry_s for mode in shipped.modes("3", "10", 2, Load()))
    assert f"row 2: step 1 of soup (carry) lasts {carry_s:g} s, not 1 s" in note

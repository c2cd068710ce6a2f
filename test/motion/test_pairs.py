from dataclasses import replace
from itertools import product

import pytest
from small_robots import DATA

from cookplan_ros.errors import InputError
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.pairs import check_pair, relation_matrix

LEFT, RIGHT, BOTH = ("left",), ("right",), ("left", "right")
STATIONS = [Station("a"), Station("b"), Station("bench", capacity=2), Station("far", reach=LEFT)]
KITCHEN = Kitchen({s.name: s for s in STATIONS}, BOTH, clashes=((("left", "b"), ("right", "a")),))


@pytest.mark.parametrize(
    ("first", "second", "possible", "reason"),
    [
        (("a", "a", ()), ("b", "b", ()), True, "arm left works at a while arm right works at b"),
        (("a", "a", RIGHT), ("b", "b", ()), False, "the arms would touch"),
        (("a", "b", ()), ("b", "b", ()), False, "both steps use station b, which has room for one"),
        (("bench", "bench", ()), ("bench", "bench", ()), True, "arm left works at bench"),
        (("a", "a", ()), ("far", "far", RIGHT), False, "station far: it is out of reach"),
        (("a", "a", LEFT), ("far", "far", ()), False, "the same arm: left"),
        (("a", "a", ("right", "left")), ("b", "b", RIGHT), False, "the same arm: right"),
    ],
)
def test_a_pair_in_an_abstract_kitchen_gets_its_reason(first, second, possible, reason):
    answer, why = check_pair(AbstractTable(KITCHEN), first, second)
    assert answer is possible
    assert reason in why


@pytest.mark.parametrize(
    ("first", "second", "possible", "reason"),
    [
        (("3", "3", LEFT), ("13", "13", RIGHT), True, "arm left works at 3"),
        (("15", "15", LEFT), ("1", "1", RIGHT), False, "the arms would touch"),
        (("15", "15", LEFT), ("3", "3", RIGHT), False, "no common heading: the waist"),
        (("3", "10", LEFT), ("13", "13", ()), False, "the carry from 3 to 10 turns the waist"),
    ],
)
def test_a_pair_on_the_robot_gets_its_reason(shipped, first, second, possible, reason):
    answer, why = check_pair(shipped, first, second)
    assert answer is possible
    assert reason in why


@pytest.mark.parametrize(
    ("side", "message"),
    [(("a", "z", ()), "no station 'z'.*a, b, bench"), (("a", "a", ("up",)), "no arm 'up'.*left")],
)
def test_an_unknown_name_is_refused_with_the_choices(side, message):
    with pytest.raises(InputError, match=message):
        check_pair(AbstractTable(KITCHEN), ("b", "b", ()), side)


def test_the_relation_matrix_is_check_pair_for_every_two_steps(shipped):
    steps = [s for dish in read_steps(DATA / "table1.csv").values() for s in dish if s.arms == 1]
    for arms, sides in ((None, ((), ())), (BOTH, (LEFT, RIGHT))):
        matrix = relation_matrix(shipped, steps, arms)
        assert matrix.any() and not matrix.all()
        for (i, a), (j, b) in product(enumerate(steps), repeat=2):
            pair = (a.source, a.target, sides[0]), (b.source, b.target, sides[1])
            assert matrix[i, j] == check_pair(shipped, *pair)[0]


def test_an_unattended_step_overlaps_any_elsewhere_and_an_impossible_one_none():
    boil = Step("dish", 1, "boil", 9, "a", "a", 0)
    steps = [
        boil,
        replace(boil, arms=1),
        Step("dish", 3, "", 9, "b", "b", 2),
        Step("dish", 4, "", 9, "far", "far", 2),
    ]
    matrix = relation_matrix(AbstractTable(KITCHEN), steps)
    assert matrix[0].tolist() == [False, False, True, False]
    assert not matrix[3].any()

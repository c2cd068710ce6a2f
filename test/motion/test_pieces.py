"""The table grows piece by piece, and is the same whatever is built first, and by whom."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from small_robots import STATIONS, kitchen, urdf

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.effects import with_effects
from cookplan_ros.kitchen.layout import Arm, Discard, Station
from cookplan_ros.kitchen.recipe import Load, Move, Step
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.load import load_table

ANGLES = [0, 0.2, 1.5, np.pi - 1.7, 0]
MOVES = [Move(a, b, 1, Load()) for a, b in product(STATIONS, STATIONS) if "pass" in (a, b)]


@pytest.fixture
def made(tmp_path, monkeypatch):
    monkeypatch.setenv("COOKPLAN_CACHE", str(tmp_path / "cache"))
    made = kitchen(tmp_path, urdf(5, "revolute"), waist_joint="swivel")
    arms = [Arm(a, f"{a}_tip", {f"{a}_j{n}": q for n, q in enumerate(ANGLES, 1)}) for a in "ab"]
    return replace(made, robot=replace(made.robot, arms=tuple(arms)))


def everything(table):
    modes = [mode for move in MOVES for mode in table.modes(*move)]
    legs = [(*table.approach(m), *table.carry(m), *table.retreat(m, m.target)) for m in modes]
    rows = [leg.positions.tolist() for each in legs for leg in each]
    return table.fingerprint, modes, table.gaps_ms(modes).tolist(), rows


def built(made, moves):
    """How much of each stage had to be built."""
    totals = {}
    load_table(made, "pinocchio", lambda stage, _, n: totals.update({stage: n})).prepare(moves)
    return totals


def test_a_table_built_ahead_equals_one_built_on_demand_by_several_threads(
    made, monkeypatch, tmp_path
):
    ahead = load_table(made, "pinocchio")
    ahead.prepare(MOVES)
    monkeypatch.setenv("COOKPLAN_CACHE", str(tmp_path / "another computer"))
    late = load_table(made, "pinocchio")
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda move: late.conflicts(late.modes(*move)), MOVES[::-1]))
    assert everything(late) == everything(ahead)


def test_moving_a_station_rebuilds_only_its_own_moves(made):
    assert built(made, MOVES)["paths"] == 2 * len(MOVES)
    assert built(made, MOVES) == {}
    moved = replace(made, stations=made.stations | {"sink": Station("sink", (0.5, -0.5, 0.9))})
    again = built(moved, MOVES)
    assert (again["reach"], again["paths"]) == (1, 2 * 2)
    assert load_table(moved, "pinocchio").fingerprint != load_table(made, "pinocchio").fingerprint


def test_checking_recipes_builds_each_station_of_a_group_and_the_clearing_away(made):
    made = replace(made, groups={"side": ("hob", "sink")}, discard=Discard("sink", 5))
    recipes = {"tea": with_effects([Step("tea", 1, "Pour", 9, "side", "pass", 1)])}
    assert check_recipes(load_table(made, "pinocchio"), recipes) == []
    needed = [("hob", "pass"), ("sink", "pass"), ("pass", "sink")]
    assert built(made, [Move(*ends, 1, Load()) for ends in needed]) == {}
    assert built(made, [Move("sink", "sink", 1, Load(), brought=Load())]) == {}
    assert built(made, [Move("pass", "hob", 1, Load())])["paths"] == 2


def test_a_group_is_refused_for_one_bad_station_but_a_discard_out_of_reach_is_not(made):
    stations = made.stations | {"far": Station("far", (3, 0, 0.9))}
    made = replace(
        made, stations=stations, groups={"side": ("hob", "far")}, discard=Discard("far", 5)
    )
    table = load_table(made, "pinocchio")
    assert check_recipes(table, {"tea": (Step("tea", 1, "Pour", 9, "hob", "pass", 1),)}) == []
    with pytest.raises(InputError, match="cannot work at station far"):
        check_recipes(table, {"tea": (Step("tea", 1, "Pour", 9, "side", "pass", 1),)})


def test_velocities_and_accelerations_are_those_of_the_spline_through_the_rows(made):
    table = load_table(made, "pinocchio")
    mode = table.modes(*MOVES[0])[0]
    for leg in (*table.turn(0, 2), *table.approach(mode), *table.carry(mode)):
        assert not leg.velocities[[0, -1]].any() and not leg.accelerations[[0, -1]].any()
        before, here, after = (leg.sample(leg.times_s[1:-1] + by) for by in (-1e-5, 0, 1e-5))
        assert (after - before) / 2e-5 == pytest.approx(leg.velocities[1:-1], abs=1e-4)
        assert (after - 2 * here + before) / 1e-10 == pytest.approx(
            leg.accelerations[1:-1], abs=0.01
        )

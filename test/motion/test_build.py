"""Robots that are not the shipped one."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from small_robots import COUNTER, STATIONS, all_modes, film, joint, kitchen, link, urdf

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Arm, Obstacle, Station
from cookplan_ros.motion.load import load_table

HOB = {"hob": STATIONS["hob"]}


def assert_sound(table, folder):
    modes = all_modes(table, (1, 2, 3))
    assert {mode.source for mode in modes} == set(table.kitchen.stations)
    assert film(table, modes[:: 1 + len(modes) // 20]).faults(folder) == []


@pytest.mark.parametrize(
    ("joints", "waist"), [(5, "prismatic"), (6, None), (7, "revolute"), (5, "continuous")]
)
def test_arms_of_any_length_on_any_waist_need_no_srdf_or_rest(joints, waist, backend, tmp_path):
    made = kitchen(tmp_path, urdf(joints, waist), waist_joint=waist and "swivel")
    table = load_table(made, backend)
    assert [len(own) for own in table.joints.values()] == [joints, joints, *[1] * bool(waist)]
    assert (len(table.turns_s) > 1) == bool(waist)
    assert_sound(table, tmp_path)


def test_three_arms_work_alone_and_in_pairs(backend, tmp_path):
    text = urdf(5, arms=(("a", 0.6), ("b", 0), ("c", -0.6)))
    table = load_table(kitchen(tmp_path, text, arms="abc"), backend)
    pair = next(mode for mode in table.modes("hob", "hob", 2) if mode.arms == ("a", "b"))
    alone = next(mode for mode in table.modes("sink", "sink", 1) if mode.arms == ("c",))
    assert not table.conflicts([pair, alone])[0, 1]
    assert_sound(table, tmp_path)


def test_other_joints_stay_still_or_follow_the_joint_they_mimic(backend, tmp_path):
    finger = '<box size="0.01 0.01 0.02"/>'
    extra = link("thumb", finger) + joint(
        "grip", "prismatic", "a_tip", "thumb", axis="y", span=0.03
    )
    extra += link("flag", finger, "0 0.1 0")
    extra += joint("wave", "revolute", "a1", "flag", extra='<mimic joint="a_j2" multiplier="-1"/>')
    # The shared joint is not named as the waist, and its range leaves zero out.
    text = urdf(6, "prismatic", extra=extra).replace('lower="-0.6"', 'lower="0.05"')
    table = load_table(kitchen(tmp_path, text), backend)
    assert table.joints["a"] == tuple(f"a_j{number}" for number in range(1, 7))
    assert table.still == {"swivel": 0.05}
    assert_sound(table, tmp_path)


def test_a_joint_of_the_arm_may_mimic_another(backend, tmp_path):
    text = urdf(7).replace(
        '<child link="a3"/>', '<child link="a3"/><mimic joint="a_j1" multiplier="0.5"/>'
    )
    table = load_table(kitchen(tmp_path, text, HOB), backend)
    assert "a_j3" not in table.joints["a"]
    assert_sound(table, tmp_path)


def test_meshes_from_a_package_in_xacro_are_solid(backend, tmp_path, monkeypatch):
    package = tmp_path / "küche_description"
    package.mkdir()
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path))
    trimesh.creation.box((60, 60, 340)).export(package / "rod.stl")
    trimesh.creation.box((0.2, 0.2, 0.2)).export(package / "lump.obj")
    lump = '<mesh filename="package://küche_description/lump.obj"/>'
    text = urdf(
        5, extra=link("lump", lump) + joint("bolt", "fixed", "floor", "lump", "0.5 -0.55 0.9")
    )
    rod = '<mesh filename="rod.stl" scale="0.001 0.001 0.001"/>'
    text = text.replace('<cylinder radius="0.03" length="0.34"/>', rod)
    plain = kitchen(package, text, name="parts.urdf")
    wrapper = """<robot name="rig" xmlns:xacro="http://www.ros.org/wiki/xacro">
        <xacro:include filename="$(find küche_description)/parts.urdf"/></robot>"""
    table = load_table(kitchen(package, wrapper, name="robot.xacro"), backend)

    assert "rod.stl" in table.description
    with pytest.raises(InputError, match=r"station sink: link 'b\d' hits link 'lump'"):
        table.modes("sink", "sink", 1)
    made = film(table, all_modes(table))
    made.kitchen = plain
    assert made.tasks and made.faults(tmp_path) == []


def test_a_station_may_be_approached_from_the_side(backend, tmp_path):
    oven = Station("oven", (0.7, 0.4, 1.2), approach=(1.0, 0.0, 0.0))
    table = load_table(kitchen(tmp_path, urdf(6), STATIONS | {"oven": oven}), backend)
    assert_sound(table, tmp_path)


def test_a_blocked_straight_path_is_taken_round(backend, tmp_path):
    rest = dict(zip([f"a_j{n}" for n in range(1, 6)], [-0.6, 0.7, 1.55, 0.89, 0], strict=True))
    screen = Obstacle("screen", (0.4, 0.02, 0.45), (0.6, 0.3, 1.02))
    text, arms = urdf(5, arms=(("a", 0.3),)), (Arm("a", "a_tip", rest),)
    made = kitchen(tmp_path, text, HOB, (), arms="a")
    made = replace(made, robot=replace(made.robot, arms=arms))
    walled = replace(made, obstacles=(screen,))

    table = load_table(made, backend)
    straight = film(table, table.modes("hob", "hob", 1))
    straight.kitchen = walled
    assert any("hits screen" in fault for fault in straight.faults(tmp_path))
    assert_sound(load_table(walled, backend), tmp_path)


def test_a_turn_that_would_hit_something_is_not_offered(backend, tmp_path):
    wall = Obstacle("wall", (0.1, 2, 1.1), (-0.4, 0, 0.55))
    stations = HOB | {"back": (-1.05, 0.0, 0.95)}
    made = kitchen(tmp_path, urdf(5, "continuous"), stations, (COUNTER, wall), waist_joint="swivel")
    table = load_table(made, backend)
    angles = [table.rest(heading)["swivel"] for heading in range(len(table.turns_s))]
    assert 1 < np.ptp(angles) < np.pi
    turns = film(table, [])
    turns.play([*table.turn(table.home_heading, 0), *table.turn(0, len(angles) - 1)])
    assert turns.faults(tmp_path) == []
    with pytest.raises(InputError, match=r"the waist cannot turn all the way.*'wall'"):
        table.modes("back", "back", 1)


def test_a_station_at_the_edge_of_reach_gets_a_heading_of_its_own(backend, tmp_path):
    edge = {"edge": (1.065 * np.cos(0.4), 1.065 * np.sin(0.4), 0.98)}
    made = kitchen(tmp_path, urdf(5, "continuous"), edge, (), waist_joint="swivel")
    table = load_table(made, backend)
    assert len(table.turns_s) == 9
    assert_sound(table, tmp_path)


def test_a_station_just_above_a_counter_can_be_used(backend, tmp_path):
    extra = link("nail", '<sphere radius="0.01"/>', "0 0 -0.01") + joint(
        "glue", "fixed", "a_tip", "nail"
    )
    made = kitchen(tmp_path, urdf(5, extra=extra), {"mat": (0.5, 0.55, 0.801)})
    assert_sound(load_table(made, backend), tmp_path)

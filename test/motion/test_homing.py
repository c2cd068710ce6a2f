import random
from dataclasses import replace

import pytest
from small_robots import Film, all_modes, kitchen, urdf

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.layout import Arm, Obstacle
from cookplan_ros.motion.load import load_table


def assert_gets_home(table, positions, folder):
    heading, legs = table.way_home(positions)
    made = Film(table, positions)
    made.play(legs)
    assert made.rows[-1] == pytest.approx(table.rest(heading), abs=1e-4)
    assert all(
        set(leg.joints) >= set(own) or set(leg.joints).isdisjoint(own)
        for leg in legs
        for own in table.joints.values()
    )
    assert made.faults(folder) == []
    return heading, legs


def working(table, station):
    """The joints with the left arm at a station."""
    mode = table.modes(station, station, 1)[0]
    return table.rest(mode.heading) | table.approach(mode)[0].at(mode.approach_s)


def test_a_robot_at_rest_stays_there(shipped):
    assert shipped.way_home(shipped.rest(1) | {"gripper": 0.3}) == (1, ())


def test_a_small_error_is_settled_in_a_moment(shipped, tmp_path):
    positions = {joint: q + 0.002 for joint, q in shipped.rest(2).items()}
    heading, legs = assert_gets_home(shipped, positions, tmp_path)
    assert heading == 2
    assert sum(leg.duration_s for leg in legs) < 0.5


def test_arms_stopped_in_mid_motion_get_home(shipped, tmp_path):
    chance = random.Random(0)
    modes = all_modes(shipped, stations=["1", "4", "8"])
    for mode in chance.sample([m for m in modes if m.source != m.target], 12):
        leg = shipped.carry(mode)[0]
        if "waist" in leg.joints:
            continue
        positions = shipped.rest(mode.heading) | leg.at(chance.uniform(0, leg.duration_s))
        assert assert_gets_home(shipped, positions, tmp_path)[0] == mode.heading


def test_a_waist_between_headings_goes_to_the_nearest_once_the_arms_are_in(shipped, tmp_path):
    positions = working(shipped, "3") | {"waist": 0.5}
    heading, legs = assert_gets_home(shipped, positions, tmp_path)
    assert shipped.rest(heading)["waist"] == pytest.approx(0.785, abs=0.001)
    assert legs[-1].joints == ("waist",)


def test_an_arm_inside_the_margin_gets_out_but_one_in_contact_is_refused(shipped, tmp_path):
    def lowered(by_rad):
        positions = working(shipped, "3")
        positions["left_shoulder_pitch"] += by_rad
        positions["left_wrist_pitch"] -= by_rad
        return positions

    clear, touching = 0.0, 0.3
    for _ in range(8):
        middle = (clear + touching) / 2
        faults = Film(shipped, lowered(middle)).faults(tmp_path)
        clear, touching = (clear, middle) if faults else (middle, touching)
    assert_gets_home(shipped, lowered(clear - 0.003), tmp_path)
    with pytest.raises(CookplanError, match="link 'left_hand' hits obstacle 'counter 1-3'"):
        shipped.way_home(lowered(touching + 0.003))


def test_a_joint_without_a_position_is_named(shipped):
    with pytest.raises(CookplanError, match="'left_elbow' is not known"):
        shipped.way_home(shipped.rest(0) | {"left_elbow": float("nan")})


def test_the_way_home_goes_round_an_obstacle(backend, tmp_path):
    rest = {"a_j1": -0.6, "a_j2": 0.7, "a_j3": 1.55, "a_j4": 0.89, "a_j5": 0.0}
    screen = Obstacle("screen", (0.4, 0.02, 0.45), (0.6, 0.3, 1.02))
    made = kitchen(tmp_path, urdf(5, arms=(("a", 0.3),)), {"a": (0.5, 0, 0.9)}, (screen,), arms="a")
    made = replace(made, robot=replace(made.robot, arms=(Arm("a", "a_tip", rest),)))
    _, (leg,) = assert_gets_home(load_table(made, backend), rest | {"a_j1": 0.6}, tmp_path)
    assert abs(leg.positions[:, 1:] - leg.positions[0, 1:]).max() > 0.1

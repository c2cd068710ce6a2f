"""Slips in a robot's files that would otherwise pass in silence, or hang the build."""

from dataclasses import replace

import pytest
import trimesh
from small_robots import COUNTER, joint, kitchen, link, urdf

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.limits_file import read_joint_limits
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.kitchen.layout import Arm, JointLimits, Obstacle, Origin, Vessel
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion.load import load_table
from cookplan_ros.robot.description import read_description

REST = {"a_j1": 0, "a_j2": 0.2, "a_j3": 1.5, "a_j4": 1.44, "a_j5": 0}
FINGERS = (
    link("finger", '<box size="0.01 0.01 0.04"/>')
    + link("thumb")
    + joint("grip", "prismatic", "a_tip", "finger", axis="y", span=0.15)
    + joint("follower", "prismatic", "a_tip", "thumb", span=0.15, extra='<mimic joint="grip"/>')
)


def one_arm(folder, extra="", obstacles=(COUNTER,), gripper=None, **robot):
    text = urdf(5, arms=(("a", 0.3),), extra=extra)
    made = kitchen(folder, text, {"hob": (0.5, 0.3, 0.9)}, obstacles, arms="a", **robot)
    return replace(made, robot=replace(made.robot, arms=(Arm("a", "a_tip", REST, gripper),)))


def limits(*names):
    return dict.fromkeys(names, JointLimits(velocity=0.5))


@pytest.mark.parametrize("typo", ["a_k3", "A_J3", "aj3", "a_j3_joint"])
def test_a_misspelt_joint_in_the_limits_is_refused(typo, tmp_path):
    with pytest.raises(InputError, match=f"names the joint '{typo}'.*Did you mean 'a_j3'"):
        load_table(one_arm(tmp_path, joint_limits=limits("a_j1", typo)))


def test_other_unknown_joints_in_the_limits_are_listed(tmp_path, caplog):
    read_description(one_arm(tmp_path, joint_limits=limits("a_j1", "b_j1", "a_j7", "head")).robot)
    assert "joint_limits names joints that it lacks: 'b_j1', 'a_j7', 'head'" in caplog.text


def test_the_limits_of_mounted_arms_go_by_the_makers_names(tmp_path, caplog):
    def read(*names):
        arms = tuple(Arm(side, f"{side}_a_tip", mount=Origin()) for side in ("left", "right"))
        stated = limits(*names, *(arm.prefix + name for arm in arms for name in names))
        read_description(replace(one_arm(tmp_path).robot, arms=arms, joint_limits=stated))

    read("a_j1", "a_j2")
    assert not caplog.text
    with pytest.raises(InputError, match=r"'a_k2', which the URDF lacks. Did you mean 'a_j2'"):
        read("a_j1", "a_k2")


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gripp", "unknown joint 'gripp'. Did you mean 'grip'"),
        ("follower", "only mimics 'grip'"),
        ("a_j5", "moves an arm"),
    ],
)
def test_a_gripper_needs_a_joint_that_a_controller_can_move(name, message, tmp_path):
    with pytest.raises(InputError, match=f"k.yaml: the gripper of arm 'a' has .*{message}"):
        load_table(one_arm(tmp_path, FINGERS, gripper=Gripper(name, 0.1, 0)))


@pytest.mark.parametrize("ends", [(0.1, 0.0), (0.0, 0.1)])
def test_fingers_keep_clear_both_open_and_closed(ends, backend, tmp_path):
    taps = (Obstacle(f"tap {y}", (0.1, 0.04, 0.13), (0.5, y, 0.865)) for y in (0.2, 0.4))
    boxes = COUNTER, *taps
    assert load_table(one_arm(tmp_path, FINGERS, boxes), backend).modes("hob", "hob", 1)
    table = load_table(one_arm(tmp_path, FINGERS, boxes, Gripper("grip", *ends)), backend)
    with pytest.raises(InputError, match="link 'finger' hits obstacle 'tap"):
        table.modes("hob", "hob", 1)


def test_a_vessel_in_other_units_is_refused_until_it_has_a_scale(tmp_path):
    trimesh.creation.box((200, 200, 50)).export(tmp_path / "pot.stl")
    pot = Vessel("pot", mesh=tmp_path / "pot.stl")

    def modes(vessel):
        table = load_table(replace(one_arm(tmp_path), vessels={"pot": vessel}))
        return table.modes("hob", "hob", 1, Load("pot"))

    assert modes(replace(pot, scale=0.001))
    for vessel, message in (
        (pot, "it spans 200 m.*in millimetres: give it `scale: 0.001`"),
        (replace(pot, scale=1e-6), "it spans only 0.2 mm"),
        (Vessel("pot", cylinder=(10, 5)), "it spans 20 m.*in centimetres"),
        (Vessel("pot", box=(0.1,) * 3, position=(0, 0, 35)), "with its distance.*millimetres"),
    ):
        with pytest.raises(InputError, match=f"k.yaml: vessel 'pot': {message}"):
            modes(vessel)


def test_a_link_in_millimetres_is_refused(tmp_path):
    trimesh.creation.box((60, 60, 120)).export(tmp_path / "hand.stl")
    hand = link("hand", '<mesh filename="hand.stl"/>') + joint("cuff", "fixed", "a_tip", "hand")
    with pytest.raises(InputError, match=r"link 'hand': it spans 120 m.*scale=\"0.001 0.001 0.001"):
        load_table(one_arm(tmp_path, hand))


def test_a_gripper_must_be_on_its_own_arm(tmp_path):
    text = urdf(5, arms=(("a", 0.3), ("b", -0.3)), extra=FINGERS)
    made = kitchen(tmp_path, text, {"hob": (0.5, 0.3, 0.9)}, (COUNTER,), arms="ab")
    arms = Arm("a", "a_tip"), Arm("b", "b_tip", gripper=Gripper("grip", 0.1, 0))
    with pytest.raises(InputError, match="arm 'b' has the joint 'grip', which is not on that arm"):
        load_table(replace(made, robot=replace(made.robot, arms=arms)))


@pytest.mark.parametrize(
    ("ends", "message"),
    [((60, 0), "`open: 60`.*millimetres, write 0.06"), ((0.1, -0.5), "`closed: -0.5`.*in metres")],
)
def test_a_gripper_cannot_go_far_outside_its_joints_range(ends, message, tmp_path):
    assert load_table(one_arm(tmp_path, FINGERS, gripper=Gripper("grip", 0.16, 0)))
    with pytest.raises(InputError, match=message):
        load_table(one_arm(tmp_path, FINGERS, gripper=Gripper("grip", *ends)))


def read_two_hands(folder, left, right):
    (folder / "r.urdf").touch()
    (folder / "k.yaml").write_text(f"""
format: 1
robot:
  urdf: r.urdf
  arms:
    a: {{tool: a_tip, gripper: {{open: 1, closed: 0, {left}}}}}
    b: {{tool: b_tip, gripper: {{open: 1, closed: 0, {right}}}}}
stations: {{hob: {{position: [0.5, 0, 0.9]}}}}
""")
    return read_kitchen(folder / "k.yaml")


@pytest.mark.parametrize(
    ("left", "right", "shared"),
    [
        ("joint: f", "joint: f", "joint 'f'"),
        ("joint: f, action: hand/go", "joint: g, action: /hand/go", "action 'hand/go'"),
        ("joint: f", "joint: g, action: a_gripper_controller/gripper_cmd", "action 'a_gripper"),
    ],
)
def test_two_grippers_share_no_joint_and_no_action(left, right, shared, tmp_path):
    assert read_two_hands(tmp_path, "joint: f, action: a/go", "joint: g, action: b/go")
    with pytest.raises(InputError, match=f"arm 'a' has the {shared}"):
        read_two_hands(tmp_path, left, right)


def read_elbow(folder, keys):
    (folder / "limits.yaml").write_text(f"joint_limits: {{elbow: {{{keys}}}}}")
    return read_joint_limits(folder / "limits.yaml")["elbow"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("max_velocty: 0.5", "Did you mean 'max_velocity'"),
        ("max_accel: 0.5", "Did you mean 'max_acceleration'"),
        ("has_velocity_limit: true, max_velocity: 1", "Did you mean 'has_velocity_limits'"),
        ("has_velocity_limits: true", "there is no max_velocity"),
        ("has_position_limits: true", "there is no min_position or max_position"),
    ],
)
def test_a_limit_that_would_be_lost_is_refused(keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_elbow(tmp_path, keys)


def test_the_limits_that_other_programs_read_are_passed_over(tmp_path):
    keys = (
        "max_velocity: 0.5, has_acceleration_limits: false, has_deceleration_limits: true, "
        "max_deceleration: -5, has_jerk_limits: true, max_jerk: 9, angle_wraparound: true, "
        "has_soft_limits: true, k_velocity: 1, soft_lower_limit: 0, vendor_gain: 3"
    )
    assert read_elbow(tmp_path, keys) == JointLimits(velocity=0.5)

"""Robot files as makers ship them."""

from dataclasses import replace

import numpy as np
import pytest
import trimesh
from commands import DATA, run
from small_robots import kitchen, link, urdf

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.kitchen.layout import Arm, Origin
from cookplan_ros.robot.description import read_description
from cookplan_ros.robot.meshes import read_mesh
from cookplan_ros.robot.shapes import link_shapes

ROBOTS = DATA / "robots"
BOX = trimesh.creation.box([0.1, 0.2, 0.4])
XACRO = urdf().replace("<robot", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"')


def described(folder, text, **robot):
    return read_description(kitchen(folder, text, **robot).robot)


def test_xacro_gets_its_arguments_and_a_missing_or_misspelt_one_is_named(tmp_path, caplog):
    text = XACRO.replace("0 0 1.1", "0 0 $(arg height)")
    with pytest.raises(InputError, match=r"needs the argument 'height'.*xacro_args"):
        described(tmp_path, text, name="a.xacro")
    made = described(tmp_path, text, name="a.xacro", xacro_args={"height": "2", "hight": "3"})
    assert made.tree.links["beam"][1][2, 3] == 2
    assert "no use for the xacro_args 'hight'" in caplog.text


def test_a_package_in_a_folder_of_another_name_plans(monkeypatch):
    arguments = "plan", ROBOTS / "steps.csv", "--kitchen", ROBOTS / "package_name.yaml"
    assert "'pair_description' was not found" in run(*arguments).err
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(ROBOTS / "workspace"))
    assert run(*arguments, "--time-limit", 0).status == 0


def test_xml_that_only_urdfdom_forgives_is_read(tmp_path):
    robot = kitchen(tmp_path, "").robot
    text = urdf(extra="<gazebo><sensor:camera/></gazebo>").replace("<robot", '<robot xmlns="urdf"')
    robot.urdf.write_bytes(f'\n<!-- Körper -- 1 -->\n<?xml version="1.0"?>{text}'.encode("latin-1"))
    assert len(read_description(robot).tree.joints) == 12


def test_an_srdf_that_names_a_link_that_is_gone_gives_a_warning(caplog):
    robot = replace(read_kitchen(default_kitchen()).robot, srdf=ROBOTS / "stale.srdf")
    assert not read_description(robot).exempt
    assert "stale.srdf" in caplog.text and "'optional_camera'" in caplog.text


@pytest.mark.parametrize(
    ("soft", "limits"),
    [
        ('soft_lower_limit="-1" soft_upper_limit="9"', (-1, 2.3)),
        ('soft_lower_limit="0" soft_upper_limit="1"', (0, 1)),
        ('soft_lower_limit="0" soft_upper_limit="0"', (-2.3, 2.3)),
        ("", (-2.3, 2.3)),
    ],
)
def test_soft_limits_bind(tmp_path, soft, limits):
    text = urdf().replace("<limit", f'<safety_controller k_velocity="2" {soft}/><limit')
    joint = described(tmp_path, text).tree.joint("a_j2")
    assert (joint.lower, joint.upper) == limits


@pytest.mark.parametrize("name", ["latin1.stl", "latin1.obj"])
def test_a_mesh_need_not_be_in_utf8(name):
    assert np.allclose(read_mesh(ROBOTS / name).extents, BOX.extents)


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("a.STL", lambda data: b"solid K\xf6rper".ljust(80) + data[80:] + b"\0\0"),
        ("a.ply", lambda data: data.replace(b"comment ", b"comment \xf6")),
        ("a.dae", lambda data: data.replace(b"<asset>", b"<asset><!-- \xf6 -->")),
        ("a.obj", lambda data: b"mtllib gone.mtl\nusemtl steel\n" + data),
        ("a.glb", bytes),
    ],
)
def test_each_format_loads_and_a_mirrored_mesh_keeps_its_outside(tmp_path, name, spoil):
    BOX.export(tmp_path / name, file_type=name[2:].lower())
    (tmp_path / name).write_bytes(spoil((tmp_path / name).read_bytes()))
    assert read_mesh(tmp_path / name, np.array([2, -1, 1])).volume == pytest.approx(2 * BOX.volume)


def test_a_collada_files_unit_counts(tmp_path):
    data = BOX.export(file_type="dae").replace(b"</asset>", b'<unit meter="0.0254"/></asset>')
    (tmp_path / "a.dae").write_bytes(data.replace(b"<unit ", b'<unit name="inch" '))
    assert np.allclose(read_mesh(tmp_path / "a.dae").extents, 0.0254 * BOX.extents)


def test_a_hand_that_is_only_drawn_does_not_pass_through_the_counter(caplog):
    made = read_kitchen(ROBOTS / "bare_hand.yaml")
    assert "station 'board': its working point lies inside the obstacle 'counter'" in caplog.text
    (hand,) = link_shapes(read_description(made.robot))["left_tool"]
    assert np.allclose(hand.half, [0.02, 0.04, 0.08])
    assert "missing <collision> of 'left_tool', 'right_tool'" in caplog.text


def test_a_drawn_link_may_touch_its_neighbours_though_the_srdf_is_silent(tmp_path):
    (tmp_path / "a.srdf").write_text('<robot><disable_collisions link1="a1" link2="a2"/></robot>')
    drawn = link("a_tip", '<sphere radius="0.1"/>').replace("collision", "visual")
    made = described(tmp_path, urdf().replace(link("a_tip"), drawn), srdf=tmp_path / "a.srdf")
    assert made.exempt == {("a1", "a2"), ("a5", "a_tip"), ("a6", "a_tip")}


@pytest.mark.parametrize("mesh", ["gone.stl", "junk.stl"])
def test_a_link_whose_drawing_cannot_stand_in_is_named(tmp_path, caplog, mesh):
    (tmp_path / "junk.stl").write_text("not a mesh")
    drawn = link("a_tip", f'<mesh filename="{mesh}"/>').replace("collision", "visual")
    assert "a_tip" not in link_shapes(described(tmp_path, urdf().replace(link("a_tip"), drawn)))
    assert "link 'a_tip' can pass through things" in caplog.text


def test_a_hand_that_the_description_leaves_out_is_named(tmp_path, caplog):
    described(tmp_path, urdf())
    assert not caplog.text
    robot = kitchen(tmp_path, urdf()).robot
    reaching = Arm("a", "a_tip", tool_offset=Origin((0, 0, 0.12)))
    read_description(replace(robot, arms=(reaching,)))
    assert "arm 'a' works 0.12 m from the link 'a_tip', which has no shape" in caplog.text
    described(tmp_path, urdf().replace("collision>", "contact>"))
    assert "none of its links has a shape: 'b6', 'b_tip'" in caplog.text


def test_a_drawn_hand_that_would_be_in_the_counter_refuses_the_step(tmp_path):
    (tmp_path / "steps.csv").write_text("dish,duration_s,from,arms\negg,5,board,1\n")
    result = run("check", tmp_path / "steps.csv", "--kitchen", ROBOTS / "bare_hand.yaml")
    assert result.status == 2 and "hits obstacle 'counter'" in result.err

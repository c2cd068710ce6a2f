"""What `reach` says and shows of a station that no arm can use."""

from math import dist

import numpy as np
import pytest
from commands import DATA, RING, document, run
from matplotlib.image import imread
from small_robots import urdf

KITCHEN = """
robot:
  urdf: robot.urdf
  arms: {a: {tool: a_tip}, b: {tool: b_tip}}
stations:
  hob: {position: [0.5, 0.4, 0.9]}
  shelf: {position: SHELF}
  sink: {position: SINK}
groups: {hot: [hob]}
vessels:
  cup: {cylinder: [0.05, 0.08], position: [0, 0, 0.02]}
obstacles:
  - {name: counter, size: [0.5, 1.6, 0.8], position: [0.6, 0, 0.4]}
  - {name: crate, size: [0.2, 0.2, 0.15], position: [0.5, -0.45, 0.875]}
"""
SHELF, SINK = [0.5, 1.5, 0.9], [0.5, -0.45, 0.9]


@pytest.fixture
def write(tmp_path):
    def written(shelf=SHELF, sink=SINK, waist=None):
        (tmp_path / "robot.urdf").write_text(urdf(waist=waist))
        path = tmp_path / "kitchen.yaml"
        path.write_text(KITCHEN.replace("SHELF", str(shelf)).replace("SINK", str(sink)))
        return path

    return written


def test_the_nearest_place_works_and_half_the_way_there_does_not(write):
    hob, shelf, sink = document("reach", "--kitchen", write())["stations"]
    assert hob["nearest"] is None
    assert "too far by" in shelf["refusals"]["a"] and "obstacle 'crate'" in sink["refusals"]["b"]
    assert dist(sink["nearest"], SINK) < 0.1
    moved = write(shelf["nearest"], sink["nearest"])
    assert all(each["arms"] for each in document("reach", "--kitchen", moved)["stations"])
    halfway = np.add([SHELF, SINK], [shelf["nearest"], sink["nearest"]]) / 2
    stations = document("reach", "--kitchen", write(*halfway.tolist()))["stations"]
    assert [bool(each["arms"]) for each in stations] == [True, False, False]


def test_a_shared_joint_is_named_only_where_it_would_help(write):
    path = write([0.5, 1.3, 0.9], [3, 0, 0.9], waist="prismatic")
    _, shelf, sink = document("reach", "--kitchen", path)["stations"]
    assert "waist_joint: swivel" in shelf["refusals"]["a"]
    assert "too far" in sink["refusals"]["a"] and "swivel" not in sink["refusals"]["a"]


def test_the_rail_of_a_pair_is_named_and_then_does_help(tmp_path):
    path = tmp_path / "kitchen.yaml"
    text = (DATA / "robots" / "pair.yaml").read_text().replace("0.35, 0.85", "0.35, 1.85")
    robot = f"{DATA / 'robots'}/pair.urdf.xacro\n  xacro_args: {{mount: shared_rail}}"
    path.write_text(text.replace("pair.urdf.xacro", robot))
    (tmp_path / "steps.csv").write_text("dish,duration_s,from,arms\nmilk,5,fridge,1\n")
    arguments = "check", tmp_path / "steps.csv", "--kitchen", path
    assert "It would reach with waist_joint: rail" in run(*arguments).err
    path.write_text(text.replace("pair.urdf.xacro", f"{robot}\n  waist_joint: rail"))
    assert run(*arguments).status == 0


def test_the_picture_has_the_robot_the_vessel_and_what_is_wrong(write, tmp_path):
    steps, svg, png = (tmp_path / name for name in ("steps.csv", "reach.svg", "reach.png"))
    result = run("reach", "--kitchen", write(), "--picture", svg)
    assert result.out.count("The nearest place found that works is [") == 2
    assert all(words in svg.read_text() for words in ("too far", "'crate'", "Vessel cup"))
    steps.write_text("dish,duration_s,from,arms,in_hand\ntea,5,hot,1,cup\n")
    assert run("reach", steps, "--kitchen", write(), "--picture", png).status == 0
    run("reach", steps, "--kitchen", write(), "--picture", svg)
    assert "hob, with the cup" in svg.read_text()
    red, green, blue = imread(png)[..., :3].reshape(-1, 3).T
    assert ((blue > 1.8 * red) & (blue > green)).sum() > 5000, "the first arm is blue"
    assert ((red > 3.5 * blue) & (green > 2 * blue)).sum() > 100, "the cup is orange"


def test_a_picture_needs_a_robot_and_a_known_format():
    assert "without `robot`" in run("reach", "--kitchen", RING, "--picture", "a.png").err
    assert "must end in" in run("reach", "--picture", "a.bmp").err

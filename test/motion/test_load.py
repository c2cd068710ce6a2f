"""The cache, the choice of back end, and what is said of a faulty robot."""

import gzip
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import pytest
import trimesh
from small_robots import DATA, STATIONS, joint, kitchen, link, urdf

import cookplan_ros
from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.kitchen.layout import Arm, Obstacle
from cookplan_ros.motion.load import load_table

HOB = {"hob": STATIONS["hob"]}
REST = {"a_j1": 0.5, "a_j2": 0.7, "a_j3": 1.55, "a_j4": 0.89}
ONE_ARM = urdf(5, arms=(("a", 0.3),))


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("COOKPLAN_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def small(folder, text=ONE_ARM, **changes):
    made = kitchen(folder, text, HOB, arms="a")
    return replace(
        made, robot=replace(made.robot, **{"arms": (Arm("a", "a_tip", REST),)} | changes)
    )


def builds(made):
    reports = []
    load_table(made, "pinocchio", lambda *report: reports.append(report))
    assert all(0 <= done <= total for _, done, total in reports)
    return bool(reports)


def test_a_kitchen_without_a_robot_is_abstract():
    table = load_table(read_kitchen(DATA / "ring_kitchen.yaml"))
    assert (table.backend, table.description, table.joints) == ("abstract", "", {})


def test_a_table_is_built_again_only_when_its_geometry_changes(tmp_path, cache):
    text = ONE_ARM.replace('<box size="0.12 0.9 0.06"/>', '<mesh filename="beam.stl"/>')
    trimesh.creation.box((0.1, 0.9, 0.06)).export(tmp_path / "beam.stl")
    made = small(tmp_path, text)
    assert builds(made)
    assert not builds(made)
    assert not builds(replace(made, stations={"hob": replace(made.stations["hob"], label="Hob")}))
    assert builds(replace(made, obstacles=()))
    trimesh.creation.box((0.1, 0.8, 0.06)).export(tmp_path / "beam.stl")
    assert builds(made)
    assert builds(small(tmp_path, text.replace('velocity="2"', 'velocity="1"')))


@pytest.mark.parametrize(
    "spoil", [lambda b: b[:-9], lambda b: b.replace(b"0.7", b"0.8"), lambda b: b"\xff"]
)
def test_a_damaged_cache_is_built_again(spoil, tmp_path, cache):
    fingerprint = load_table(small(tmp_path), "pinocchio").fingerprint
    (path,) = cache.glob("*.txt")
    path.write_bytes(spoil(path.read_bytes()))
    assert load_table(small(tmp_path), "pinocchio").fingerprint == fingerprint
    assert not builds(small(tmp_path))


def test_a_table_cached_by_an_older_version_is_built_again_even_under_todays_name(tmp_path, cache):
    fingerprint = load_table(small(tmp_path), "pinocchio").fingerprint
    (path,) = cache.glob("*.txt")
    path.write_bytes(gzip.decompress((DATA / "released" / "motions.txt.gz").read_bytes()))
    assert builds(small(tmp_path))
    assert load_table(small(tmp_path), "pinocchio").fingerprint == fingerprint


@pytest.mark.parametrize("module", ["robot/curves", "collision/swept_volume", "motion/pieces"])
def test_a_table_is_built_again_when_the_code_that_builds_it_changes(module, tmp_path, cache):
    assert builds(small(tmp_path))
    read = Path.read_bytes
    with patch.object(Path, "read_bytes", lambda p: read(p) + b" " * p.match(f"{module}.py")):
        assert builds(small(tmp_path))


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, cache):
    cache.write_text("a file, where the folder should be")
    assert builds(small(tmp_path))
    assert builds(small(tmp_path))


def test_the_cache_is_under_xdg_cache_home_by_default(tmp_path, monkeypatch):
    monkeypatch.delenv("COOKPLAN_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert builds(small(tmp_path))
    assert list((tmp_path / "cookplan_ros").glob("*.txt"))


def test_processes_that_start_together_build_once_and_the_same_table(tmp_path, cache, monkeypatch):
    made = kitchen(tmp_path, ONE_ARM, HOB, (), arms="a")
    (tmp_path / "k.yaml").write_text(
        "robot: {urdf: robot.urdf, arms: {a: {tool: a_tip}}}\n"
        "stations: {hob: {position: [0.5, 0.55, 0.9]}}"
    )
    program = """if True:
        import pathlib, sys
        from cookplan_ros.motion.load import load_table
        from cookplan_ros.files.kitchen_file import read_kitchen
        table = load_table(read_kitchen(pathlib.Path("k.yaml")), "pinocchio")
        table.way_home(table.rest(0))
        print(table.fingerprint, not {"urchin", "pinocchio", "trimesh"}.isdisjoint(sys.modules))
    """
    environment = os.environ | {"PYTHONPATH": str(Path(cookplan_ros.__file__).parents[1])}

    def run(_):
        command = [sys.executable, "-c", program]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    with ThreadPoolExecutor() as pool:
        answers = sorted(pool.map(run, range(2)))
    monkeypatch.setenv("COOKPLAN_CACHE", str(tmp_path / "elsewhere"))
    fingerprint = load_table(made, "pinocchio").fingerprint
    assert answers == [[fingerprint, "False"], [fingerprint, "True"]]


@pytest.mark.parametrize("missing", ["moveit", "moveit.core"])
def test_without_moveit_auto_is_pinocchio_and_asking_for_it_fails(
    missing, tmp_path, cache, monkeypatch
):
    monkeypatch.setitem(sys.modules, missing, None)
    assert load_table(small(tmp_path)).backend == "pinocchio"
    with pytest.raises(InputError, match="MoveIt's Python binding cannot be imported"):
        load_table(small(tmp_path), "moveit")


def test_auto_is_moveit_where_it_imports(tmp_path):
    pytest.importorskip("moveit.core", reason="moveit_py is not installed")
    assert load_table(small(tmp_path)).backend == "moveit"


def test_an_unknown_back_end_is_refused_with_the_choices(tmp_path):
    with pytest.raises(InputError, match=r"'kdl'.*auto, moveit, pinocchio"):
        load_table(small(tmp_path), "kdl")


BEAM = '<box size="0.12 0.9 0.06"/>'
LOOP = link("x") + link("y") + joint("xy", "fixed", "x", "y") + joint("yx", "fixed", "y", "x")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</robot>", "", "not well-formed XML.*line"),
        ("robot", "sdf", "top element is <sdf>"),
        ('<child link="a2"/>', '<child link="a9"/>', "'a_j2' has the child link 'a9', which is"),
        ('<link name="a2">', '<link name="a1">', "two links named 'a1'"),
        ("</robot>", link("stray") + "</robot>", "exactly one root link, and has: floor, stray"),
        ("</robot>", LOOP + "</robot>", "x form a loop"),
        ('type="revolute"', 'type="hinge"', "joint 'a_j2': its type 'hinge'"),
        ("<limit ", "<limits ", "joint 'a_j2': a revolute joint needs a <limit>"),
        ('lower="-2.3"', 'lower="3"', "joint 'a_j2': its lower limit 3.0 is above"),
        ('xyz="0 0 1.1"', 'xyz="0 0 1,1"', "joint 'swivel': xyz=\"0 0 1,1\" should be 3 number"),
        ('<axis xyz="1 0 0"/>', '<axis xyz="0 0 0"/>', "joint 'a_j5': its axis"),
        ('<axis xyz="1 0 0"/>', '<mimic joint="b"/>', "joint 'a_j5' mimics 'b'"),
        (BEAM, '<box size="1 1"/>', "link 'beam': size=\"1 1\" should be 3"),
        (BEAM, '<capsule radius="1"/>', "link 'beam': a <collision> needs"),
        (BEAM, '<mesh filename="gone.stl"/>', "link 'beam': mesh 'gone.stl' is missing"),
        (BEAM, '<mesh filename="package://gone/a.stl"/>', "the package 'gone' was not found"),
        (BEAM, '<mesh filename="junk.stl"/>', "link 'beam': the mesh .*junk.stl is damaged"),
        ("collision>", "contact>", "no link of arm 'a' has a <collision>"),
        (BEAM, '<xacro:leg xmlns:xacro="http://www.ros.org/wiki/xacro"/>', "xacro.*xacro:leg"),
    ],
)
def test_a_faulty_urdf_is_named_with_its_fault(old, new, message, backend, tmp_path):
    (tmp_path / "junk.stl").write_text("not a mesh")
    with pytest.raises(InputError, match=f"robot.urdf: .*{message}"):
        load_table(small(tmp_path, ONE_ARM.replace(old, new)), backend)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "cannot be read"),
        ("<robot>", "is not well-formed XML"),
    ],
)
def test_a_faulty_srdf_is_named_with_its_fault(text, message, tmp_path):
    srdf = tmp_path / "robot.srdf"
    if text:
        srdf.write_text(text)
    with pytest.raises(InputError, match=f"robot.srdf: {message}"):
        load_table(small(tmp_path, srdf=srdf))


def test_the_groups_of_an_srdf_are_not_needed(backend, tmp_path):
    srdf = tmp_path / "robot.srdf"
    srdf.write_text('<robot name="x"><group name="all"><joint name="other/j1"/></group></robot>')
    assert load_table(small(tmp_path, srdf=srdf), backend).modes("hob", "hob", 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arms": (Arm("a", "hand"),)}, "the tool of arm 'a' is 'hand'.*a_tip"),
        ({"arms": (Arm("a", "beam"),)}, "arm 'a' has no moving joint of its own"),
        ({"arms": (Arm("waist", "a_tip"),)}, "an arm cannot be named 'waist'"),
        ({"waist_joint": "swivel"}, "waist_joint is 'swivel', which is not a moving joint"),
        ({"arms": (Arm("a", "a_tip", {"knee": 0}),)}, "the rest pose.*'knee'. It may name: a_j1"),
        ({"arms": (Arm("a", "a_tip", {"a_j2": 90}),)}, "the rest pose.*range of -2.3 to 2.3"),
        ({"arms": (Arm("a", "a_tip", {"a_j2": 2.2}),)}, "with the robot at rest.*'counter'"),
    ],
)
def test_a_kitchen_that_does_not_fit_its_urdf_says_why(changes, message, tmp_path):
    with pytest.raises(InputError, match=f"k.yaml: {message}"):
        load_table(small(tmp_path, **changes), "pinocchio")


def test_an_arm_with_nowhere_to_rest_names_what_is_in_the_way(tmp_path):
    made = kitchen(tmp_path, ONE_ARM, HOB, [Obstacle("fog", (9, 9, 9), (0, 0, 0))], arms="a")
    with pytest.raises(InputError, match=r"no rest pose was found for arm 'a'.*'fog'"):
        load_table(made, "pinocchio")

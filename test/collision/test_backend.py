"""Both back ends against each other, and against Pinocchio reading the robot's own files."""

import numpy as np
import pinocchio as pin
import pytest
import trimesh
from replay import Judge
from small_robots import baxter, joint, kitchen, link, urdf

from cookplan_ros.collision.planning_scene import MARGIN_M, PlanningScene
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.kitchen.layout import Obstacle
from cookplan_ros.robot.description import read_description
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.skeleton import Skeleton


@pytest.fixture(params=["shipped", "baxter"])
def cell(request, monkeypatch):
    return baxter(monkeypatch) if request.param == "baxter" else read_kitchen(default_kitchen())


def open_scene(cell, backend):
    description = read_description(cell.robot)
    return PlanningScene(
        description, JointGroups(description.tree, cell.robot), cell.obstacles, backend
    )


def scatter(scene, count):
    return scene.groups.scatter(scene.groups.parked, scene.groups.controlled(), count, seed=1)


def collisions(scene, rows, margin=False):
    return np.array([bool(scene.contact(row, scene.groups.controlled(), margin)) for row in rows])


def judged(cell, scene, rows):
    judge = Judge(cell)
    every = judge.rows(dict(zip(scene.tree.names, rows.T, strict=True)), len(rows))
    judge.add_pairs(np.ptp(every, axis=0) > 0)
    return judge, every


def test_poses_and_collisions_are_those_of_the_robots_own_files(cell, backend):
    scene = open_scene(cell, backend)
    rows = scatter(scene, 300)
    judge, every = judged(cell, scene, rows)
    expected = np.array([bool(judge.collision(row)) for row in every])
    assert 30 < expected.sum() < 270
    assert (collisions(scene, rows) != expected).sum() <= 1

    skeleton = Skeleton(read_description(cell.robot).urdf)
    pin.framesForwardKinematics(judge.model, judge.data, judge.configuration(every[0]))
    for arm in cell.robot.arms:
        pose = judge.data.oMf[judge.model.getFrameId(arm.tool)].homogeneous
        assert np.allclose(scene.backend.pose(scene.tree.joint_positions(rows[0]), arm.tool), pose)
        assert np.allclose(scene.groups.tool_poses(arm.name, rows[:1]), pose)
        points = skeleton.points(arm.tool, dict(zip(scene.tree.names, rows[0], strict=True)))
        assert len(points) == len(scene.tree.joints_to(arm.tool)) + 1
        assert np.allclose(points[-1], pose[:3, 3])


def test_the_back_ends_agree_on_10_000_configurations(cell):
    pytest.importorskip("moveit.core", reason="moveit_py is not installed")
    ours, theirs = open_scene(cell, "pinocchio"), open_scene(cell, "moveit")
    rows = scatter(ours, 10_000)
    differing = np.flatnonzero(collisions(ours, rows) != collisions(theirs, rows))
    assert len(differing) <= 100
    judge, every = judged(cell, ours, rows)
    for row in every[differing]:
        q = judge.configuration(row)
        pin.computeDistances(judge.model, judge.data, judge.shapes, judge.placed, q)
        assert abs(min(result.min_distance for result in judge.placed.distanceResults)) < 0.002


def test_a_deep_overlap_is_never_missed(backend, monkeypatch):
    # These cylinders always overlap by 4 cm. With Pinocchio's defaults, Coal 3.0 often says not.
    scene = open_scene(baxter(monkeypatch), backend)
    names = [part.name for part in scene.parts]
    tube, hub = (
        np.array([names.index(f"left_{n}")]) for n in ("upper_forearm_visual", "lower_forearm")
    )
    for row in scatter(scene, 100):
        assert scene.ask(row[None], tube, hub, margin=False)


def test_one_kitchens_obstacles_do_not_show_up_in_the_next(backend, tmp_path):
    fog = Obstacle("fog", (9, 9, 9), (0, 0, 0))
    full = open_scene(kitchen(tmp_path, urdf(), obstacles=[fog]), backend)
    empty = open_scene(kitchen(tmp_path, urdf(), obstacles=[]), backend)
    assert full.contact(full.groups.parked, full.groups.controlled()).other.name == "fog"
    assert not empty.contact(empty.groups.parked, empty.groups.controlled())


@pytest.mark.parametrize("shape", ["sphere", "box", "cylinder", "closed.stl", "open.stl", "mm.dae"])
def test_every_kind_of_shape_keeps_its_margin(shape, backend, tmp_path):
    cube = trimesh.creation.box((0.1, 0.1, 0.1))
    cube.export(tmp_path / "closed.stl")
    trimesh.Trimesh(cube.vertices, cube.faces[1:]).export(tmp_path / "open.stl")
    collada = trimesh.creation.box((100, 100, 100)).export(file_type="dae").decode()
    unit = '<unit name="millimeter" meter="0.001"/><up_axis>'
    (tmp_path / "mm.dae").write_text(collada.replace("<up_axis>", unit))
    geometry = {
        "sphere": '<sphere radius="0.05"/>',
        "box": '<box size="0.1 0.1 0.1"/>',
        "cylinder": '<cylinder radius="0.05" length="0.1"/>',
    }.get(shape, f'<mesh filename="{shape}"/>')
    text = urdf(5, extra=link("knob", geometry) + joint("glue", "fixed", "a_tip", "knob"))
    top_m = 1.1 + 1.06 + 0.05

    def contact(gap_m):
        ceiling = Obstacle("ceiling", (1, 1, 0.1), (0, 0.3, top_m + gap_m + 0.05))
        scene = open_scene(kitchen(tmp_path, text, obstacles=[ceiling]), backend)
        return str(scene.contact(scene.groups.parked, scene.groups.own["a"]))

    assert contact(-0.001) == "link 'knob' hits obstacle 'ceiling'"
    assert "within the safety margin" in contact(MARGIN_M - 0.001)
    assert contact(MARGIN_M + 0.005) == "None"

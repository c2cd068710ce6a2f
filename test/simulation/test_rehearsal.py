"""`--physics` and `--video` on the shipped robot, from the command to the verdict."""

import json
from dataclasses import replace

import numpy as np
import pytest
from commands import document, run
from PIL import Image

from cookplan_ros.motion.robot_table import RobotTable

pytest.importorskip("cookplan_ros.simulation.physics.model", reason="MuJoCo is not installed")

DEMO = """
- {at_s: 0, order: A, items: {pancakes: 1, soup: 1}}
- {at_s: 110, order: B, items: {coffee: 1, salad: 1}}
- {at_s: 200, cancel: A.2}
- {at_s: 260, fail: B.1}
"""
STEPS = "dish,step,duration_s,from,to,arms\ntea,Fill,9,15,1,1\ntea,Boil,9,1,2,1\n"


@pytest.fixture
def steps(tmp_path):
    (tmp_path / "steps.csv").write_text(STEPS)
    return tmp_path / "steps.csv"


def test_the_demos_service_passes(tmp_path):
    (tmp_path / "service.yaml").write_text(DEMO)
    found = document("simulate", tmp_path / "service.yaml", "--physics", "--jitter", 0.2)
    rehearsed = {(step["dish"], step["index"]) for step in found["physics"]["steps"]}
    assert found["physics"]["faults"] == []
    assert rehearsed >= {(s["dish"], s["index"]) for s in found["steps"] if s["arms"]}
    assert max(step["tilt"] or 0 for step in found["physics"]["steps"]) > 0.02


@pytest.mark.parametrize(
    ("joint", "by", "fault"),
    [("shoulder_pitch", 0.45, "hits obstacle 'counter"), ("wrist_pitch", 0.4, "tilts by")],
)
def test_a_spoiled_carry_fails_and_its_step_is_named(steps, monkeypatch, joint, by, fault):
    carry = RobotTable.carry

    def spoiled(table, mode):
        if mode.target != "2":
            return carry(table, mode)
        (motion,) = carry(table, mode)
        bump = by * np.outer(
            np.sin(np.pi * motion.times_s / motion.duration_s) ** 2,
            [name.endswith(joint) for name in motion.joints],
        )
        velocities = motion.velocities + np.gradient(bump, motion.times_s, axis=0)
        return (replace(motion, positions=motion.positions + bump, velocities=velocities),)

    monkeypatch.setattr(RobotTable, "carry", spoiled)
    result = run("plan", steps, "--physics", "--json", "--time-limit", 0)
    first, second = json.loads(result.out)["physics"]["steps"]
    assert result.status == 1 and not first["faults"] and second["faults"]
    assert any("step 2 of tea (Boil)" in line and fault in line for line in result.err.splitlines())


def test_the_film_shows_the_robot_move(steps, tmp_path, monkeypatch):
    monkeypatch.setattr("cookplan_ros.simulation.physics.film.MOST_FRAMES", 6)
    result = run("plan", steps, "--video", tmp_path / "tea.gif", "--time-limit", 0)
    if "cannot draw" in result.err:
        pytest.skip("MuJoCo needs OSMesa or EGL to draw")
    assert result.status == 0, result.err
    with Image.open(tmp_path / "tea.gif") as film:
        first = np.array(film.convert("L"), dtype=int)
        film.seek(film.n_frames // 2)
        below_the_captions = np.abs(np.array(film.convert("L")) - first)[80:-40]
    assert (below_the_captions > 30).sum() > 1000

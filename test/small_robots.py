"""Small robots of other shapes, and a way to play a table's motions through the replay."""

import csv
import os
import sysconfig
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from replay import Judge, replay

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.kitchen.layout import Arm, Kitchen, Obstacle, Robot, Station
from cookplan_ros.kitchen.recipe import Load, Move, Step

DATA = Path(__file__).parent / "data"
AXES = {"x": "1 0 0", "y": "0 1 0", "z": "0 0 1"}
# Each joint's axis, and the length of the link after it. At zero an arm points straight up.
ARMS = {
    5: [("z", 0.08), ("y", 0.4), ("y", 0.38), ("y", 0.08), ("x", 0.12)],
    6: [("z", 0.08), ("y", 0.4), ("y", 0.19), ("z", 0.19), ("y", 0.1), ("z", 0.08)],
    7: [("z", 0.08), ("y", 0.2), ("z", 0.2), ("y", 0.19), ("z", 0.19), ("y", 0.1), ("z", 0.08)],
}
STATIONS = {"hob": (0.5, 0.55, 0.9), "pass": (0.55, 0.0, 0.9), "sink": (0.5, -0.55, 0.9)}
COUNTER = Obstacle("counter", (0.5, 1.6, 0.8), (0.6, 0.0, 0.4))


def joint(name, kind, parent, child, xyz="0 0 0", axis="z", span=2.8, extra=""):
    speed = 0.5 if kind == "prismatic" else 2
    moving = f'<axis xyz="{AXES[axis]}"/>'
    moving += f'<limit lower="{-span}" upper="{span}" velocity="{speed}" effort="9"/>'
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{xyz}"/>{"" if kind == "fixed" else moving}{extra}</joint>\n'
    )


def link(name, geometry="", xyz="0 0 0"):
    collision = f'<collision><origin xyz="{xyz}"/><geometry>{geometry}</geometry></collision>'
    return f'<link name="{name}">{collision if geometry else ""}</link>\n'


def urdf(joints=6, waist=None, arms=(("a", 0.3), ("b", -0.3)), extra=""):
    """Arms on a beam, which stands on a `waist` joint of that type, if any."""
    text = link("floor") + link("beam", '<box size="0.12 0.9 0.06"/>', "0 0 -0.03")
    axis, span = ("y", 0.6) if waist == "prismatic" else ("z", 1.2)
    text += joint("swivel", waist or "fixed", "floor", "beam", "0 0 1.1", axis, span)
    for arm, y in arms:
        parent, xyz = "beam", f"0 {y} 0"
        for number, (axis, length) in enumerate(ARMS[joints], 1):
            name, kind = f"{arm}{number}", "continuous" if axis == "z" else "revolute"
            rod = f'<cylinder radius="0.03" length="{length - 0.04:g}"/>'
            text += link(name, rod, f"0 0 {length / 2}")
            text += joint(f"{arm}_j{number}", kind, parent, name, xyz, axis, span=2.3)
            parent, xyz = name, f"0 0 {length}"
        text += link(f"{arm}_tip") + joint(f"{arm}_flange", "fixed", parent, f"{arm}_tip", xyz)
    return f'<robot name="rig">\n{text}{extra}</robot>'


def kitchen(folder, text, stations=STATIONS, obstacles=(COUNTER,), arms="ab", **robot):
    path = folder / robot.pop("name", "robot.urdf")
    path.write_text(text, encoding="utf-8")
    made = Robot(path, None, tuple(Arm(arm, f"{arm}_tip") for arm in arms))
    places = {n: p if isinstance(p, Station) else Station(n, p) for n, p in stations.items()}
    return Kitchen(places, tuple(arms), replace(made, **robot), tuple(obstacles), origin="k.yaml")


def baxter(monkeypatch):
    share = Path(sysconfig.get_path("purelib"), "cmeel.prefix", "share")
    folders = [*os.environ.get("ROS_PACKAGE_PATH", "").split(os.pathsep), str(share)]
    if not any(Path(folder, "example-robot-data").is_dir() for folder in folders):
        pytest.skip("Baxter's model needs the package example-robot-data")
    monkeypatch.setenv("ROS_PACKAGE_PATH", os.pathsep.join(folders))
    return read_kitchen(DATA / "baxter_kitchen.yaml")


def all_modes(table, arms=(1, 2), stations=()):
    found, names = [], stations or table.kitchen.stations
    moves = [Move(a, b, n, None if a == b else Load()) for a, b, n in product(names, names, arms)]
    for move in moves:
        try:
            found += table.modes(*move)
        except InputError:
            continue
    return found


class Film:
    """Records legs one after another, and replays them."""

    def __init__(self, table, positions=None):
        self.table, self.kitchen = table, table.kitchen
        self.heading, self.tasks = table.home_heading, []
        self.times_s = [0.0]
        self.rows = [{**table.still, **table.rest(self.heading), **(positions or {})}]

    def play(self, legs):
        """Returns how long the legs last."""
        start_s = self.times_s[-1]
        for leg in legs:
            assert np.allclose(leg.positions[0], [self.rows[-1][j] for j in leg.joints], atol=1e-4)
            self.times_s += (self.times_s[-1] + leg.times_s[1:]).tolist()
            self.rows += [
                self.rows[-1] | dict(zip(leg.joints, row, strict=True))
                for row in leg.positions[1:].tolist()
            ]
        return self.times_s[-1] - start_s

    def work(self, mode):
        table, turn_s = self.table, self.table.turns_s[self.heading, mode.heading]
        assert self.play(table.turn(self.heading, mode.heading)) == pytest.approx(turn_s)
        assert self.play(table.approach(mode)) == pytest.approx(mode.approach_s)
        start_s = self.times_s[-1]
        assert self.play(table.carry(mode)) == pytest.approx(mode.carry_s)
        step = Step("dish", len(self.tasks) + 1, "", 1, *mode.move[:3], keep_arm=mode.kept)
        step = replace(step, load=mode.load, brought=mode.brought)
        self.tasks.append((step, start_s, self.times_s[-1], mode.arms))
        assert self.play(table.retreat(mode, mode.target)) == pytest.approx(mode.retreat_s)
        self.heading = mode.end_heading
        return self

    def holding(self, mode, legs):
        """Plays legs that start and end anywhere, with a mode's load in hand."""
        step = Step("dish", 1, "", 1, "", "", len(mode.arms), load=mode.load)
        self.tasks.append((step, self.times_s[-1], self.times_s[-1] + self.play(legs), mode.arms))
        return self

    def faults(self, folder):
        with (folder / "film.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, ["time_s", *self.rows[0]])
            writer.writeheader()
            writer.writerows(
                {"time_s": t, **r} for t, r in zip(self.times_s, self.rows, strict=True)
            )
        return replay(self.kitchen, folder / "film.csv", self.tasks)


def film(table, modes):
    made = Film(table)
    for mode in modes:
        made.work(mode)
    return made


def touch(table, one, other):
    """Whether the arms of two modes at one heading collide, each anywhere on its way."""

    def poses(mode):
        legs = [*table.approach(mode), *table.carry(mode), *table.retreat(mode, mode.target)]
        return legs[0].joints, np.vstack([leg.positions[::-6] for leg in legs])

    (joints, rows), (other_joints, other_rows) = poses(one), poses(other)
    both = np.array([[*row, *other_row] for row, other_row in product(rows, other_rows)])
    columns = {name: np.full(len(both), q) for name, q in table.rest(one.heading).items()}
    columns |= dict(zip(joints + other_joints, both.T, strict=True))
    judge = Judge(table.kitchen)
    every = judge.rows(columns, len(both))
    judge.add_pairs(np.ptp(every, axis=0) > 0)
    return any(map(judge.collision, every))

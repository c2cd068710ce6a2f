"""A picture of the robot among its stations, and of its pose at each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from math import ceil
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING

import numpy as np

from cookplan_ros.collision.parts import vessel_shape
from cookplan_ros.commissioning.nearest_place import closest_attempt
from cookplan_ros.commissioning.workspace import open_scene, rest_row
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import Move, Step
from cookplan_ros.motion.path_planning.grasp import Grasp
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.motion.vessels.expected import spots_of
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.views.charts.canvas import MUTED, RED, canvas
from cookplan_ros.views.charts.perspective import Camera, Solid
from cookplan_ros.views.reports.reachability import Reachability
from cookplan_ros.views.text import one_line, shorten
from cookplan_ros.views.timeline import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_SHOTS, MOST_LABELS = 24, 40
_COLUMNS, _SHOT_IN = 4, 3.4
_BODY, _COUNTER, _COPPER, _GREEN = "#c3c9d4", "#eadfcb", "#e8903a", "#1a7f37"
_STANDING = "#d9b48f"
_SCENERY = (_BODY, _COUNTER, _STANDING)
_ARMS = ("#64aef0", "#a995ee", "#5fdde0", "#ee9ac8")


@dataclass(frozen=True, eq=False)
class Shot:
    title: str
    caption: str
    row: Array
    stations: Sequence[str] = ()
    """Those that are named."""
    arms: Arms = ()
    vessel: str = ""
    failed: bool = False


def draw_picture(path: Path, table: MotionTable, reach: Reachability) -> None:
    picture = Picture(table, reach)
    every = picture.shots()
    shots = list(islice(every, MOST_SHOTS))
    note = "Green: every arm. An arm's colour: that arm. Red: none, with an arrow to where one can."
    note += f" Only {MOST_SHOTS} close-ups are shown." * (next(every, None) is not None)
    overview = Shot("The robot at rest", note, picture.rest, list(table.kitchen.stations))
    rows = max(2, ceil((len(shots) + 4) / _COLUMNS))
    with canvas(path, _COLUMNS * _SHOT_IN, rows * _SHOT_IN) as figure:
        grid = figure.add_gridspec(
            rows, _COLUMNS, left=0, bottom=0, right=1, top=1, wspace=0.06, hspace=0.2
        )
        picture.draw(figure.add_subplot(grid[:2, :2]), overview, width=2)
        cells = (cell for cell in np.ndindex(rows, _COLUMNS) if max(cell) > 1)
        for cell, shot in zip(cells, shots, strict=False):
            picture.draw(figure.add_subplot(grid[cell]), shot)


class Picture:
    def __init__(self, table: MotionTable, reach: Reachability) -> None:
        self._table, self._kitchen, self._reach = table, table.kitchen, reach
        self._scene = open_scene(table)
        self._groups = groups = self._scene.groups
        self.rest = rest_row(table, groups)
        self._places = {n: np.array(s.position) for n, s in self._kitchen.stations.items()}
        self._colours = {arm: _ARMS[i % len(_ARMS)] for i, arm in enumerate(groups.arms)}
        self._shapes = {n: vessel_shape(v, np.eye(4)) for n, v in self._kitchen.vessels.items()}
        self._steps = [
            replace(step, source=ends[0], target=ends[-1])
            for step in reach.steps
            for ends in product(*map(self._kitchen.choices, step.stations))
        ]
        left = dict.fromkeys(spot for step in self._steps for spot in spots_of(step.move))
        self._standing = dict(sorted(left, key=lambda spot: self._shapes[spot[1]].half.prod()))
        """At each station, the vessel that lives there, or else the largest that a step leaves."""
        self._standing |= {n: s.vessel for n, s in self._kitchen.stations.items() if s.vessel}

    def shots(self) -> Iterator[Shot]:
        """What is wrong comes first."""
        unusable = [name for name in self._places if not self._arms_at(name)]
        yield from map(self._unusable, unusable)
        steps: dict[str, Step] = {}
        for step in {step.move: step for step in self._steps if step.arms}.values():
            if set(step.stations).isdisjoint(unusable):
                try:
                    self._table.modes(*step.move)
                except InputError as error:
                    title = f"{step.dish} {step.index}: {step.name}"
                    yield Shot(title, str(error), self.rest, step.stations, failed=True)
                else:
                    steps |= dict.fromkeys(step.stations if _vessel(step.move) else (), step)
        for name in (name for name in self._places if name not in unusable):
            yield self._at_work(name, steps[name].move if name in steps else Move(name, name, 1))
        shown = {_vessel(step.move) for step in steps.values()}
        for vessel in (vessel for vessel in self._kitchen.vessels if vessel not in shown):
            arms = self._kitchen.arms[:1]
            yield Shot(f"Vessel {vessel}", "In one hand, at rest", self.rest, (), arms, vessel)

    def draw(self, axes: "Axes", shot: Shot, width: int = 1) -> None:
        groups = self._groups
        shoulders = np.array([groups.shoulder(arm, shot.row) for arm in groups.arms])
        tools = [groups.tool_poses(arm, shot.row[None])[0, :3, 3] for arm in groups.arms]
        places = [self._places[name] for name in shot.stations]
        nearest = [self._reach.nearest[n] for n in shot.stations if n in self._reach.nearest]
        # From before the robot, and a little to the side, so that the arms hide no station.
        x, y, _ = np.mean(places if len(places) == 1 else tools, 0) - shoulders.mean(axis=0)
        camera = Camera(np.arctan2(y, x) + 0.75)
        solids = list(self._solids(shot))
        camera.draw(axes, solids)
        for name in shot.stations:
            self._mark(axes, camera, name, 1 < len(shot.stations) <= MOST_LABELS)

        shown = [s.shape.corners() @ s.frame[:3].T for s in solids if s.colour not in _SCENERY]
        seen = camera.project(np.vstack([*shown, *places, *nearest]))[:, :2]
        middle, half = (seen.min(0) + seen.max(0)) / 2, 0.6 * (np.ptp(seen, 0) / [1, 0.8]).max()
        axes.set(xlim=middle[0] + [-half, half], ylim=middle[1] + np.array([-0.8, 0.8]) * half)
        axes.set(xticks=[], yticks=[], aspect="equal", facecolor="#f6f8fa", anchor="N")
        colour = RED if shot.failed else INK
        axes.set_title(shorten(one_line(shot.title), 38 * width), color=colour)
        caption = fill(shot.caption, 56 * width, max_lines=7)
        axes.set_xlabel(caption, loc="left", size=8, color=RED if shot.failed else MUTED)

    def _arms_at(self, station: str) -> list[str]:
        return [arm for arm in self._kitchen.arms if arm not in self._reach.refusals[station]]

    def _title(self, name: str) -> str:
        label = self._kitchen.stations[name].label
        return f"{name} ({label})" if label else name

    def _unusable(self, name: str) -> Shot:
        arm, row = closest_attempt(self._scene, self.rest, self._kitchen.stations[name])
        reason = self._reach.refusals[name][arm].replace(f" at station {name}:", " here:")
        caption = f"{reason[0].upper()}{reason[1:]}. {self._reach.advice(name)}"
        return Shot(self._title(name), caption, row, [name], (arm,), failed=True)

    def _at_work(self, name: str, move: Move) -> Shot:
        table = self._table
        mode = min(table.modes(*move), key=lambda mode: mode.approach_s)
        row = rest_row(table, self._groups, mode.heading)
        for motion in (*table.approach(mode), *(table.carry(mode) if name != mode.source else ())):
            row[list(map(self._groups.tree.names.index, motion.joints))] = motion.positions[-1]
        caption = f"Reached by {' or '.join(self._arms_at(name))}"
        caption += ", or by two at once" * (name in self._reach.two_arms)
        title = self._title(name) + f", with the {_vessel(move)}" * bool(_vessel(move))
        return Shot(title, caption, row, [name], mode.arms, _vessel(move))

    def _solids(self, shot: Shot) -> Iterator[Solid]:
        groups = self._groups
        frames = groups.tree.frames(shot.row[None])[0]
        contact = shot.failed and self._scene.contact(shot.row, groups.columns(shot.arms))
        for part in self._scene.parts:
            arms = [arm for arm, own in groups.own.items() if not part.drivers.isdisjoint(own)]
            colour = self._colours[arms[0]] if arms else _BODY if part.is_link else _COUNTER
            if contact and part in (contact.part, contact.other):
                colour = "#f2707a"
            yield from (Solid(shape, frames[part.body], colour) for shape in part.shapes)
        if shot.vessel:
            frame = Grasp.at(groups, shot.arms, shot.row, self._kitchen.vessels[shot.vessel]).frame
            tool = groups.tool_poses(shot.arms[0], shot.row[None])[0]
            yield Solid(self._shapes[shot.vessel], tool @ frame, _COPPER)
        for station, vessel in self._standing.items():
            if not (shot.vessel and station in shot.stations):
                yield Solid(self._shapes[vessel], self._table.stance(station, vessel), _STANDING)

    def _mark(self, axes: "Axes", camera: Camera, name: str, named: bool) -> None:
        arms, at = self._arms_at(name), tuple(camera.project(self._places[name])[:2])
        colour = self._colours[arms[0]] if arms else RED
        colour = _GREEN if len(arms) == len(self._kitchen.arms) else colour
        plumb = [self._places[name], self._kitchen.surface_under(name)]
        axes.plot(*camera.project(np.array(plumb))[:, :2].T, color=MUTED, linewidth=0.8)
        axes.plot(*at, "o" if arms else "X", color=colour, markersize=8, mec="white", mew=0.8)
        if named:
            box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none", "alpha": 0.75}
            label = shorten(one_line(self._title(name)), 20)
            axes.annotate(label, at, (0, -14), textcoords="offset points", ha="center", bbox=box)
        if place := self._reach.nearest.get(name):
            there = tuple(camera.project(place)[:2])
            axes.plot(*there, "o", color=_GREEN, markerfacecolor="none", markersize=8)
            axes.annotate("", there, at, arrowprops={"arrowstyle": "->", "color": _GREEN})


def _vessel(move: Move) -> str:
    return move.load.vessel if move.load else ""

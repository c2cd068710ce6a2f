"""The motion table of a kitchen with a robot: look-ups in its roadmap."""

import hashlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations, product
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion import timing
from cookplan_ros.motion.path_planning.homing import way_home
from cookplan_ros.motion.roadmap import Roadmap
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array

if TYPE_CHECKING:
    from cookplan_ros.collision.planning_scene import PlanningScene

HEADINGS_KEPT = 4
TURNS_KEPT = 3
"""The quickest modes that are offered for each set of arms: at one heading, or else turning."""


class RobotTable(MotionTable):
    def __init__(
        self,
        kitchen: Kitchen,
        groups: JointGroups,
        roadmap_json: str,
        open_scene: Callable[[], "PlanningScene"],
    ) -> None:
        self.kitchen, self._groups, self._open_scene = kitchen, groups, open_scene
        self._roadmap = roadmap = Roadmap.from_json(roadmap_json)
        names, self.limits = groups.tree.names, groups.limits
        self.joints = {
            key: tuple(names[c] for c in own) for key, own in groups.controllers().items()
        }
        content = repr((roadmap_json, self.joints, groups.speeds.tolist()))
        self.fingerprint = hashlib.sha256(content.encode()).hexdigest()
        self._rests = np.array([groups.turned(np.array(roadmap.rest), a) for a in roadmap.headings])
        self.home_heading = int(np.abs(self._rests - roadmap.rest).sum(axis=1).argmin())
        controlled = {name for own in self.joints.values() for name in own}
        self.still = {
            n: q for n, q in zip(names, roadmap.rest, strict=True) if q and n not in controlled
        }

        count = len(roadmap.headings)
        turns = [sum(m.duration_s for m in self.turn(*ends)) for ends in np.ndindex(count, count)]
        self.turns_s = np.array(turns, dtype=float).reshape(count, count)
        self._modes: dict[tuple[str, str, int], tuple[Mode, ...]] = {}
        self._index: dict[tuple[Arms, int, str | None, str | None], int] = {
            (path.arms, path.heading, path.source, path.target): i
            for i, path in enumerate(roadmap.paths)
        }
        self._approaches_s: dict[tuple[Arms, str], dict[int, float]] = {}
        for path in roadmap.paths:
            if path.source is None:
                self._approaches_s.setdefault((path.arms, path.target), {})[path.heading] = (
                    path.duration_s
                )

    def modes(
        self,
        source: str,
        target: str,
        arms: int,
        load: Load | None = None,
        brought: Load | None = None,
        kept: bool = False,
    ) -> tuple[Mode, ...]:
        key = source, target, arms
        if key not in self._modes:
            teams = list(combinations(self.kitchen.arms, arms))
            if not teams:
                raise InputError(
                    f"it needs {arms} arms, and the robot has: {', '.join(self.kitchen.arms)}"
                )
            found = tuple(mode for team in teams for mode in self._best(team, source, target))
            if not found:
                raise InputError("; ".join(self.refusal(team, source, target) for team in teams))
            self._modes[key] = found
        return self._modes[key]

    def refusal(self, arms: Arms, source: str, target: str) -> str:
        reasons = {(item.arms, item.station): item.reason for item in self._roadmap.refusals}
        for station in (source, target):
            if (arms, station) in reasons:
                # Where one of several arms fails even alone, its reason says more.
                team = next(t for t in (*((arm,) for arm in arms), arms) if (t, station) in reasons)
                who = f"arm {team[0]}" if len(team) == 1 else f"arms {' and '.join(team)}"
                return f"{who} cannot work at station {station}: {reasons[team, station]}"
        return ""

    def conflicts(self, modes: Sequence[Mode]) -> NDArray[np.bool_]:
        paths = np.array([self._paths_of(mode) for mode in modes], dtype=int).reshape(-1, 3).T
        # Gathering whole rows is quick, and the answer is symmetric.
        against_paths = np.logical_or.reduce(self._path_conflicts[paths])
        return np.logical_or.reduce(np.ascontiguousarray(against_paths.T)[paths])

    def rest(self, heading: int) -> dict[str, float]:
        positions = dict(zip(self._groups.tree.names, self._rests[heading].tolist(), strict=True))
        return {name: positions[name] for own in self.joints.values() for name in own}

    def turn(self, heading: int, end_heading: int) -> tuple[Motion, ...]:
        if heading == end_heading or self._groups.waist is None:
            return ()
        waist = [self._groups.waist]
        return self._timed(waist, curves.lines(self._rests[np.ix_([heading, end_heading], waist)]))

    def approach(self, mode: Mode) -> tuple[Motion, ...]:
        return self._move(mode.arms, mode.heading, None, mode.source)

    def carry(self, mode: Mode) -> tuple[Motion, ...]:
        if mode.heading == mode.end_heading:
            if mode.source == mode.target:
                return ()
            if self._find(mode.arms, mode.heading, mode.source, mode.target) is not None:
                return self._move(mode.arms, mode.heading, mode.source, mode.target)
        return (
            *self._move(mode.arms, mode.heading, mode.source, None),
            *self.turn(mode.heading, mode.end_heading),
            *self._move(mode.arms, mode.end_heading, None, mode.target),
        )

    def retreat(self, mode: Mode, station: str) -> tuple[Motion, ...]:
        heading = mode.end_heading if station == mode.target else mode.heading
        return self._move(mode.arms, heading, station, None)

    def way_home(
        self, positions: Mapping[str, float], held: Mapping[Arms, Load] | None = None
    ) -> tuple[int, tuple[Motion, ...]]:
        heading, legs = way_home(self._groups, lambda: self._scene, self._rests, positions)
        return heading, tuple(m for own, path in legs for m in self._timed(own, path[..., own]))

    @cached_property
    def _scene(self) -> "PlanningScene":
        return self._open_scene()

    def _best(self, arms: Arms, source: str, target: str) -> list[Mode]:
        if not arms:
            return [Mode((), source, target)]
        starts, ends = (self._approaches_s.get((arms, name), {}) for name in (source, target))
        headings = [(h, h) for h in starts if h in ends]
        kept = HEADINGS_KEPT if headings else TURNS_KEPT
        modes = list(self._modes_at(arms, source, target, headings or list(product(starts, ends))))
        # Ties break the same both ways, so that a carry there joins the carry back.
        modes.sort(
            key=lambda m: (
                round(m.approach_s + m.carry_s + m.retreat_s, 1),
                sorted((m.heading, m.end_heading)),
            )
        )
        return modes[:kept]

    def _modes_at(
        self, arms: Arms, source: str, target: str, headings: Sequence[tuple[int, int]]
    ) -> Iterator[Mode]:
        for start, end in headings:
            approach_s = self._approaches_s[arms, source][start]
            retreat_s = self._approaches_s[arms, target][end]
            carry_s = round(approach_s + float(self.turns_s[start, end]) + retreat_s, 1)
            if source == target:
                carry_s = 0.0
            elif start == end and (direct := self._find(arms, start, source, target)) is not None:
                carry_s = self._roadmap.paths[direct].duration_s
            yield Mode(arms, source, target, start, end, approach_s, carry_s, retreat_s)

    def _find(self, arms: Arms, heading: int, one: str | None, other: str | None) -> int | None:
        """The path between two stations, or a station and rest, whichever way it is kept."""
        backwards = self._index.get((arms, heading, other, one))
        return self._index.get((arms, heading, one, other), backwards)

    def _move(
        self, arms: Arms, heading: int, source: str | None, target: str | None
    ) -> tuple[Motion, ...]:
        if not arms:
            return ()
        index = self._find(arms, heading, source, target)
        if index is None:
            raise KeyError(f"this table has no path for {arms} from {source} to {target}")
        path = self._roadmap.paths[index]
        (motion,) = self._timed(self._groups.columns(arms), np.array(path.curves))
        if path.source != source:
            motion = Motion(motion.joints, motion.times_s, motion.positions[::-1])
        return (motion,)

    def _timed(self, columns: Sequence[int], path: Array) -> tuple[Motion, ...]:
        names = [self._groups.tree.names[column] for column in columns]
        return (timing.timed(names, path, self._groups.speeds[columns]),)

    def _paths_of(self, mode: Mode) -> list[int]:
        """Three rows of `_path_conflicts` that cover all that a mode does."""
        if not mode.arms or mode.heading != mode.end_heading:
            return [-2 if mode.arms else -1] * 3
        ends = [self._index[mode.arms, mode.heading, None, s] for s in (mode.source, mode.target)]
        direct = self._find(mode.arms, mode.heading, mode.source, mode.target)
        return [*ends, ends[0] if direct is None else direct]

    @cached_property
    def _path_conflicts(self) -> NDArray[np.bool_]:
        """Between paths, with two more at the end: one for the whole robot, and one for none."""
        paths = self._roadmap.paths
        found = np.ones((len(paths) + 2, len(paths) + 2), dtype=bool)
        headings = [path.heading for path in paths]
        found[:-2, :-2] = np.not_equal.outer(headings, headings)
        for arm in self.kitchen.arms:
            users = [i for i, path in enumerate(paths) if arm in path.arms]
            found[np.ix_(users, users)] = True
        one, other = np.array(self._roadmap.clashes, dtype=int).reshape(-1, 2).T
        found[one, other] = found[other, one] = True
        found[-1] = found[:, -1] = False
        return found

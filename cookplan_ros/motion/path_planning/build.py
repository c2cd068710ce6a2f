"""Works poses and paths out from the robot's geometry: the slow half of the motion table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product

import numpy as np

from cookplan_ros.collision.parts import MARGIN_M, Contact
from cookplan_ros.collision.swept_volume import SweptVolume, clashes, swept_volume
from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.cache import Cache, digest
from cookplan_ros.motion.path_planning import poses as posing
from cookplan_ros.motion.path_planning.grasp import Grasp
from cookplan_ros.motion.path_planning.holding import find_holding_poses
from cookplan_ros.motion.path_planning.paths import PathPlanner
from cookplan_ros.motion.path_planning.payloads import Payloads
from cookplan_ros.motion.path_planning.rest_pose import find_rest, spread_headings, turning_range
from cookplan_ros.motion.path_planning.timing import timed
from cookplan_ros.motion.roadmap import Home, Pose, SharedGrasp, TimedPath
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

ONE_TOOL_M = ((0.0, 0.0, False), (0.0, MARGIN_M + 0.001, False))
SEVERAL_TOOLS_M = ((0.12, 0.0), (0.2, 0.0), (0.14, 0.18), (0.27, 0.0), (0.2, 0.21))
"""The offsets to try, sideways and back. One tool may stop short of a station on a counter top."""
GRASP_BACK_M = (0.0, 0.08, 0.16, 0.24)
"""How far short of a station a load in several hands may stop."""
SQUARE_M = ((0.12, 0.0), (0.08, 0.0), (0.1, 0.08), (0.2, 0.0))
"""Tried first by several tools that come from the side, as to the edge of a tray."""
POSES_TRIED = 4
GRASPS_TRIED = 8
RRT_SAMPLES = 300
SPILLS = "no path was found that keeps hold of the load"


Offset = tuple[float, float, bool]


@dataclass(frozen=True)
class Standing:
    """The clear poses of some arms at a station, by heading, and what has ruled others out."""

    poses: dict[float, list[Pose]]
    faults: list[Contact | str]


def find_home(payloads: Payloads, stations: Sequence[Station]) -> Home:
    rest = find_rest(payloads, stations)
    span, stop = turning_range(payloads.scene, rest)
    headings = spread_headings(payloads.groups, *span)
    holding = list(find_holding_poses(payloads, rest, span, stations))
    return Home(rest, headings, span, str(stop or ""), holding)


class Builder:
    def __init__(self, payloads: Payloads, home: Home, cache: Cache) -> None:
        self.payloads, self.groups, self.home, self._cache = payloads, payloads.groups, home, cache
        payloads.clear_holding_poses()
        for pose in home.holding_poses:
            payloads.add_holding_pose(pose, np.array_equal(pose.row, home.rest))
        self._key = digest(home, list(payloads.vessels.values()))
        self._faults: dict[object, Contact | str | None] = {}
        self._standings: dict[str, Standing] = {}

    def rests(self, headings: Sequence[float]) -> Array:
        return np.array([self.groups.turned(self.home.rest, angle) for angle in headings])

    def reaches(self, station: Station, headings: Sequence[float]) -> bool:
        return any(self.standing((arm,), station, headings).poses for arm in self.groups.arms)

    def own_heading(self, station: Station, known: Sequence[float]) -> list[float]:
        """For a station at the edge of the robot's reach. One that another has will do."""
        facing = posing.facing(self.groups, station, self.home.rest, self.home.span)[:1]
        nearest = [min(known, key=lambda angle: abs(angle - facing[0]))] if facing and known else []
        return [angle for angle in (*nearest, *facing) if self.reaches(station, [angle])][:1]

    def standing(
        self,
        arms: Arms,
        station: Station,
        headings: Sequence[float],
        up: Array | None = None,
        grasps: Sequence[Grasp] = (),
        offsets: Sequence[Offset] = (),
    ) -> Standing:
        """With the tools free of each other. Each of the `grasps` must fit, one at a time."""
        grasps = [grasp for grasp in grasps if grasp.vessel]
        place = self._key, arms, station.position, station.approach, headings, up
        key = digest(place, [grasp.vessel for grasp in grasps], offsets)
        if key in self._standings:
            return self._standings[key]
        found, wanted = Standing({}, []), list(headings)
        for offset in offsets or _offsets(arms, station):
            if not wanted:
                break
            solutions = self._cache.get(
                digest("poses", place, offset, wanted),
                list[list[Pose]],
                lambda o=offset, w=wanted: posing.find_poses(  # type: ignore[misc]
                    self.payloads.scene, arms, station, self.rests(w), o, up
                ),
            )
            for angle, poses in zip(wanted, solutions, strict=True):
                if clear := self._clear(arms, poses, grasps, found.faults):
                    found.poses[angle] = clear
            if len(arms) == 1 and found.poses:
                wanted = [a for a, poses in zip(wanted, solutions, strict=True) if poses]
            wanted = [angle for angle in wanted if angle not in found.poses]
        return self._standings.setdefault(key, found)

    def grasping(
        self,
        grasp: Grasp,
        like: Array,
        station: Station,
        headings: Sequence[float],
        grasps: Sequence[Grasp] = (),
    ) -> Standing:
        """With several tools on one thing, `like` they are in some configuration.

        Where they are all the arms, the waist helps.
        """
        groups, arms = self.groups, grasp.arms
        waist = [] if groups.waist is None or len(arms) < len(groups.arms) else [groups.waist]

        def solve(back_m: float, exact: bool) -> list[Pose]:
            free = [row for _, row in islice(self.grasps_at(arms, station, headings), POSES_TRIED)]
            # The arms as they took hold come first: a turn of the waist may be all it takes.
            rows = [groups.turned(like, angle) for angle in headings] + [*self.rests(headings)]
            seeds = np.array(rows + free)
            columns = groups.columns(arms) + waist
            return posing.grasping_poses(groups, grasp, station, back_m, exact, seeds, columns)

        found = Standing({}, [])
        place = self._key, station.position, station.approach, headings
        for exact, back_m in product((True, False), GRASP_BACK_M):
            if found.poses:
                break
            key = digest(
                "grasping", place, arms, grasp.up, grasp.tools, grasp.upright, like, back_m, exact
            )
            by_heading: dict[float, list[Pose]] = {}
            for pose in self._cache.get(key, list[Pose], partial(solve, back_m, exact)):
                by_heading.setdefault(self.nearest_heading(pose.there, headings), []).append(pose)
            for angle, poses in by_heading.items():
                if clear := self._clear(arms, poses, grasps, found.faults):
                    found.poses[angle] = clear
        return found

    def grasps_at(
        self, arms: Arms, station: Station, headings: Sequence[float]
    ) -> Iterator[tuple[Grasp, Array]]:
        """Ways to take hold at a station, the easiest first, each with its configuration."""
        columns, rest = self.groups.columns(arms), self.home.rest
        for offset in _offsets(arms, station):
            standing = self.standing(arms, station, headings, offsets=[offset])
            rows = [pose.there for poses in standing.poses.values() for pose in poses]
            rows.sort(key=lambda row: np.linalg.norm((row - rest)[columns]).round(3))
            yield from ((Grasp.at(self.groups, arms, row), row) for row in rows[:POSES_TRIED])

    def shared_grasp(self, arms: Arms, stations: Sequence[Station]) -> list[SharedGrasp]:
        """The one grasp of several tools that serves most of some stations, if any does."""
        headings, best, most = self.home.headings, [], 0
        centre = np.mean([station.position or () for station in stations], axis=0)
        usable = [s for s in stations if any(self.grasps_at(arms, s, headings))]
        usable.sort(
            key=lambda station: np.linalg.norm(np.array(station.position) - centre).round(3)
        )
        options = [[*islice(self.grasps_at(arms, station, headings), 2)] for station in usable]
        ranked = [each[rank] for rank in (0, 1) for each in options if rank < len(each)]
        for grasp, like in ranked[:GRASPS_TRIED]:
            served = [
                each for s in usable if (each := self.grasping(grasp, like, s, headings).poses)
            ]
            hovers = [Pose(p.hover, p.hover) for each in served for ps in each.values() for p in ps]
            if len(served) > most and (clear := self._clear(arms, hovers, [], [])):
                best, most = [SharedGrasp(grasp.up, grasp.tools, clear[0].there)], len(served)
            if most == len(usable):
                break
        return best

    def nearest_heading(self, row: Array, headings: Sequence[float]) -> float:
        angle = 0.0 if self.groups.waist is None else row[self.groups.waist]
        return min(headings, key=lambda heading: abs(heading - angle))

    def path(
        self, arms: Arms, start: Pose, goal: Pose, grasp: Grasp | None, search: bool
    ) -> tuple[str, TimedPath]:
        """A path and its key. Only with `search` does it look for a way round."""
        for detour in (False, True)[: 1 + search]:
            key = digest("path", self._key, arms, start, goal, grasp, detour)
            path = self._cache.get(
                key,
                TimedPath,
                lambda d=detour: self._plan(arms, start, goal, grasp, d),  # type: ignore[misc]
            )
            if not path.refusal:
                break
        return key, path

    def turn(self, by: float) -> TimedPath:
        """The waist's motion from zero, as gentle as any waiting load needs."""
        waist = [self.groups.waist or 0]
        path = curves.lines(self.rests([0.0, by]))
        return TimedPath(samples=timed(self.groups, waist, path, self.payloads.waiting_levels()))

    def clashes(self, ones: Sequence[str], others: Sequence[str]) -> list[str]:
        """For each of some paths, a 1 for each of the others that it could touch, and else a 0."""
        found = clashes(
            self.payloads.scene, *([*map(self._volume, keys)] for keys in (ones, others))
        )
        return ["".join(map(str, row)) for row in found.astype(int).tolist()]

    def _volume(self, key: str) -> SweptVolume:
        path = self._cache.read(key, TimedPath)
        vessels = []
        if path.tools is not None:
            vessels = self.payloads.attached(Grasp(path.arms, np.zeros(3), path.tools, path.vessel))
        return swept_volume(self.payloads.scene, path.curves, path.columns, *vessels)

    def _clear(
        self,
        arms: Arms,
        poses: Sequence[Pose],
        grasps: Sequence[Grasp],
        faults: list[Contact | str],
    ) -> list[Pose]:
        clear: list[Pose] = []
        for pose in poses:
            if len(clear) < POSES_TRIED:
                each = (self._fault(arms, pose.there, grasp) for grasp in (None, *grasps))
                if found := next(filter(None, each), None):
                    faults.append(found)
                else:
                    clear.append(pose)
        return clear

    def _fault(self, arms: Arms, row: Array, grasp: Grasp | None) -> Contact | str | None:
        key = arms, row.tobytes(), grasp and (grasp.vessel, grasp.tools.tobytes())
        if key not in self._faults:
            scene = self.payloads.holding([grasp] if grasp else [], arms)
            contact = scene.contact(row, self.groups.columns(arms))
            self._faults[key] = contact or (
                self.payloads.overload(grasp, row[None]) if grasp else None
            )
        return self._faults[key]

    def _plan(
        self, arms: Arms, start: Pose, goal: Pose, grasp: Grasp | None, detour: bool
    ) -> TimedPath:
        groups, payloads, grasps = self.groups, self.payloads, [grasp] if grasp else []
        columns, levels = groups.columns(arms), payloads.levels(grasps)
        vessel, tools = (grasp.vessel, grasp.tools) if grasp and grasp.vessel else ("", None)
        if groups.waist is not None and start.there[groups.waist] != goal.there[groups.waist]:
            columns, levels = [*columns, groups.waist], levels + payloads.waiting_levels(arms)
        if np.abs(start.there - goal.there).max() < 1e-6:
            return TimedPath(arms, columns, curves.lines([start.there] * 2), None, vessel, tools)
        tries = RRT_SAMPLES // len(arms) ** 2 if grasp else RRT_SAMPLES
        planner = PathPlanner(payloads.holding(grasps, arms), arms, columns, grasps)
        path = planner.detour(start, goal, tries) if detour else planner.direct(start, goal)
        if path is None:
            if planner.contacts:
                contact = most_telling(planner.contacts)
                return TimedPath(refusal=f"{contact} on the way, and no way round was found")
            return TimedPath(refusal=SPILLS)
        rows = np.vstack([curves.points(curve, np.linspace(0, 1, 17)) for curve in path])
        if grasp and (overload := payloads.overload(grasp, rows)):
            return TimedPath(refusal=overload)
        try:
            samples = timed(groups, columns, path, levels, payloads.masses(grasps))
        except CookplanError as error:
            return TimedPath(refusal=str(error))
        return TimedPath(arms, columns, path, samples, vessel, tools)


def _offsets(arms: Arms, station: Station) -> list[Offset]:
    if len(arms) == 1:
        return list(ONE_TOOL_M)
    square = [(*each, True) for each in SQUARE_M if abs(station.approach[2]) < 0.7]
    return square + [(*each, False) for each in SEVERAL_TOOLS_M]


def most_telling(faults: Sequence[Contact | str]) -> str:
    """The commonest, and with an obstacle if any is, since that is what can be moved."""
    contacts = [fault for fault in faults if isinstance(fault, Contact)]
    if len(contacts) < len(faults):
        return next(fault for fault in faults if isinstance(fault, str))
    counts = Counter(contact.other for contact in contacts)
    return str(max(contacts, key=lambda c: (not c.other.is_link, counts[c.other], c.touches)))

"""Works poses and paths out from the robot's geometry: the slow half of the motion table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, product

import numpy as np

from cookplan_ros.collision.parts import MARGIN_M, Contact, Part
from cookplan_ros.collision.standing import StandingVessels
from cookplan_ros.collision.swept_volume import SweptVolume, clashes, swept_volume
from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.cache import Cache, digest
from cookplan_ros.motion.path_planning import poses as posing
from cookplan_ros.motion.path_planning.grasp import Grasp
from cookplan_ros.motion.path_planning.holding import find_holding_poses
from cookplan_ros.motion.path_planning.paths import PathPlanner
from cookplan_ros.motion.path_planning.payloads import Payloads
from cookplan_ros.motion.path_planning.poses import Offset
from cookplan_ros.motion.path_planning.rest_pose import find_rest, spread_headings, turning_range
from cookplan_ros.motion.path_planning.timing import timed
from cookplan_ros.motion.roadmap import Home, Pose, SharedGrasp, Spot, TimedPath
from cookplan_ros.robot import curves
from cookplan_ros.robot.curves import JointPath
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

SHORT_M = MARGIN_M + 0.001
"""An empty hand may stop this short of a station on a counter top. A vessel goes all the way."""
SEVERAL_TOOLS_M = ((0.12, 0.0), (0.2, 0.0), (0.14, 0.18), (0.27, 0.0), (0.2, 0.21))
"""The offsets to try, sideways and back."""
GRASP_BACK_M = (0.0, 0.08, 0.16, 0.24)
"""How far short of a station a load in several hands may stop."""
SQUARE_M = ((0.12, 0.0), (0.08, 0.0), (0.1, 0.08), (0.2, 0.0))
"""Tried first by several tools that come from the side, as to the edge of a tray."""
POSES_TRIED = 4
GRASPS_TRIED = 8
WAY_OUT_ROWS = 7
RRT_SAMPLES = 300
SPILLS = "no path was found that keeps hold of the load"


@dataclass(frozen=True)
class ClearPoses:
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
        self._lifted: dict[object, Pose] = {}
        self._crowds: dict[object, set[Part]] = {}
        self._clear_poses: dict[str, ClearPoses] = {}

    def rests(self, headings: Sequence[float]) -> Array:
        return np.array([self.groups.turned(self.home.rest, angle) for angle in headings])

    def reaches(self, station: Station, headings: Sequence[float]) -> bool:
        return any(self.poses_at((arm,), station, headings).poses for arm in self.groups.arms)

    def own_heading(self, station: Station, known: Sequence[float]) -> list[float]:
        """For a station at the edge of the robot's reach. One that another has will do."""
        facing = posing.facing(self.groups, station, self.home.rest, self.home.span)[:1]
        nearest = [min(known, key=lambda angle: abs(angle - facing[0]))] if facing and known else []
        return [angle for angle in (*nearest, *facing) if self.reaches(station, [angle])][:1]

    def poses_at(
        self,
        arms: Arms,
        station: Station,
        headings: Sequence[float],
        up: Array | None = None,
        grasps: Sequence[Grasp] = (),
        offsets: Sequence[Offset] = (),
    ) -> ClearPoses:
        """With the tools free of each other. Each of the `grasps` must fit, one at a time."""
        grasps = [grasp for grasp in grasps if grasp.vessel]
        place = self._key, arms, station.position, station.approach, station.rpy, headings, up
        key = digest(place, [grasp.vessel for grasp in grasps], offsets)
        if key in self._clear_poses:
            return self._clear_poses[key]

        def solve(offset: Offset, angles: list[float], with_waist: bool) -> list[list[Pose]]:
            scene, rests = self.payloads.scene, self.rests(angles)
            return self._cache.get(
                digest("poses", place, offset, angles, with_waist),
                list[list[Pose]],
                lambda: posing.find_poses(scene, arms, station, rests, offset, up, with_waist),
            )

        # An arm of five joints can turn its tool about its own axis only by way of the waist.
        waist, (lowest, highest) = self.groups.waist, self.home.span
        may_turn = bool(station.rpy) and len(arms) == 1 and len(headings) > 1
        must_turn = may_turn and len(self.groups.columns(arms)) < 6
        found, wanted = ClearPoses({}, []), [] if must_turn else list(headings)
        offsets = offsets or usual_offsets(arms, station, bool(grasps))
        for offset in offsets:
            if not wanted:
                break
            solutions = solve(offset, wanted, False)
            for angle, poses in zip(wanted, solutions, strict=True):
                if clear := self._clear(arms, station, poses, grasps, found.faults):
                    found.poses[angle] = clear
            if len(arms) == 1 and found.poses:
                wanted = [a for a, poses in zip(wanted, solutions, strict=True) if poses]
            wanted = [angle for angle in wanted if angle not in found.poses]
        for offset in offsets if may_turn else ():
            if not found.poses:
                every = (pose for poses in solve(offset, list(headings), True) for pose in poses)
                poses = [pose for pose in every if lowest <= pose.there[waist] <= highest]
                kept = posing.varied(self.groups, arms, np.array([pose.there for pose in poses]))
                self._add_by_heading(
                    found, arms, station, [poses[i] for i in kept], headings, grasps
                )
        return self._clear_poses.setdefault(key, found)

    def grasping(
        self,
        grasp: Grasp,
        like: Array,
        station: Station,
        headings: Sequence[float],
        grasps: Sequence[Grasp] = (),
        spreads: Sequence[Offset] = (),
    ) -> ClearPoses:
        """With several tools on one thing, `like` they are in some configuration.

        Where they are all the arms, the waist helps. Given the `spreads` of a vessel they bring it
        to the very station, and otherwise they may stop short.
        """
        groups, arms = self.groups, grasp.arms
        waist = [] if groups.waist is None or len(arms) < len(groups.arms) else [groups.waist]

        def solve(exact: bool, back_m: float, free_seeds: int) -> list[Pose]:
            free = islice(self.grasps_at(arms, station, headings, spreads), free_seeds)
            # The arms as they took hold come first: a turn of the waist may be all it takes.
            rows = [groups.turned(like, angle) for angle in headings] + [*self.rests(headings)]
            seeds = np.array(rows + [row for _, row in free])
            columns = groups.columns(arms) + waist
            return posing.grasping_poses(groups, grasp, station, back_m, exact, seeds, columns)

        found = ClearPoses({}, [])
        place = self._key, station.position, station.approach, station.rpy, headings, spreads
        hold = arms, grasp.up, grasp.tools, grasp.upright, like
        attempts = list(product((True, False), GRASP_BACK_M, [POSES_TRIED]))
        if spreads:
            # Free tools give good seeds, which are slow to find and seldom needed with a waist.
            attempts = [(True, 0.0, 0), attempts[0]] if waist else attempts[:1]
        for attempt in attempts:
            if not found.poses:
                key = digest("grasping", place, hold, attempt)
                poses = self._cache.get(key, list[Pose], partial(solve, *attempt))
                self._add_by_heading(found, arms, station, poses, headings, grasps)
        return found

    def grasps_at(
        self,
        arms: Arms,
        station: Station,
        headings: Sequence[float],
        spreads: Sequence[Offset] = (),
    ) -> Iterator[tuple[Grasp, Array]]:
        """Ways to take hold at a station, the easiest first, each with its configuration."""
        columns, rest = self.groups.columns(arms), self.home.rest
        for offset in spreads or usual_offsets(arms, station):
            clear = self.poses_at(arms, station, headings, offsets=[offset])
            rows = [pose.there for poses in clear.poses.values() for pose in poses]
            rows.sort(key=lambda row: np.linalg.norm((row - rest)[columns]).round(3))
            yield from ((Grasp.at(self.groups, arms, row), row) for row in rows[:POSES_TRIED])

    def shared_grasp(
        self, arms: Arms, stations: Sequence[Station], spreads: Sequence[Offset]
    ) -> list[SharedGrasp]:
        """The one grasp of several tools that serves most of some stations, if any does."""
        headings, best, most = self.home.headings, [], 0
        centre = np.mean([station.position or () for station in stations], axis=0)
        stations = sorted(stations, key=lambda s: np.linalg.norm(s.position - centre).round(3))

        def options(station: Station) -> list[tuple[Grasp, Array]]:
            return [*islice(self.grasps_at(arms, station, headings, spreads), 2)]

        ranked = (each for rank in (0, 1) for s in stations for each in options(s)[rank : rank + 1])
        for grasp, like in islice(ranked, GRASPS_TRIED):
            usable = (s for s in stations if spreads or options(s))
            reached = (self.grasping(grasp, like, s, headings, spreads=spreads) for s in usable)
            served = [each.poses for each in reached if each.poses]
            hovers = (pose.hover for each in served for poses in each.values() for pose in poses)
            clear = (row for row in hovers if not self.fault(arms, row, None))
            if len(served) > most and (row := next(clear, None)) is not None:
                best, most = [SharedGrasp(grasp.up, grasp.tools, row)], len(served)
            if most == len(stations) or most >= sum(bool(options(s)) for s in stations):
                break
        return best

    def nearest_heading(self, row: Array, headings: Sequence[float]) -> float:
        angle = 0.0 if self.groups.waist is None else row[self.groups.waist]
        return min(headings, key=lambda heading: abs(heading - angle))

    def crowd(
        self, arms: Arms, pose: Pose, grasp: Grasp | None, standing: StandingVessels
    ) -> set[Part]:
        """The standing vessels that the arms touch in a pose, or on the straight way out of it."""
        if not standing.parts:
            return set()
        key = arms, pose.there.tobytes(), _held(grasp), standing.key
        if key not in self._crowds:
            scene = self.payloads.holding([grasp] if grasp else [])
            rows = np.linspace(pose.there, pose.hover, WAY_OUT_ROWS)
            contacts = standing.contacts(scene, rows, self.groups.columns(arms))
            self._crowds[key] = {contact.other for contact in contacts}
        return self._crowds[key]

    def path(
        self,
        arms: Arms,
        ends: tuple[Pose, Pose],
        grasp: Grasp | None,
        standing: StandingVessels,
        search: bool,
        crossing: bool,
    ) -> tuple[str, TimedPath]:
        """A path and its key. Only with `search` does it look for a way round.

        It keeps clear of the standing vessels that its ends leave room for, or with `crossing` only
        of those that live at their stations.
        """
        if not _held(grasp):
            ends = self._unloaded(arms, ends[0]), self._unloaded(arms, ends[1])
        for detour in (False, True)[: 1 + search]:
            key = digest("path", self._key, arms, ends, grasp, standing.key, detour, crossing)
            plan = partial(self._plan, arms, ends, grasp, standing, detour, crossing)
            path = self._cache.get(key, TimedPath, plan)
            if not path.refusal:
                break
        return key, path

    def turn(self, start: float, end: float) -> TimedPath:
        """The waist's motion, as gentle as any waiting load and its own effort limit need."""
        path, waist = curves.lines(self.rests([start, end])), [self.groups.waist or 0]
        limits = self.payloads.waiting_levels(), self.payloads.burden([], (), turns=True)
        return TimedPath(samples=timed(self.groups, waist, path, *limits))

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
            grasp = Grasp(path.arms, np.zeros(3), path.tools)
            vessels = self.payloads.attached(grasp.of(self.payloads.vessels[path.vessel]))
        return swept_volume(self.payloads.scene, path.curves, path.columns, *vessels)

    def _add_by_heading(
        self,
        found: ClearPoses,
        arms: Arms,
        station: Station,
        poses: Sequence[Pose],
        headings: Sequence[float],
        grasps: Sequence[Grasp],
    ) -> None:
        """File the clear ones of some poses under the heading that is nearest to each."""
        by_heading: dict[float, list[Pose]] = {}
        for pose in poses:
            by_heading.setdefault(self.nearest_heading(pose.there, headings), []).append(pose)
        for angle, own in by_heading.items():
            if clear := self._clear(arms, station, own, grasps, found.faults):
                found.poses[angle] = clear

    def _clear(
        self,
        arms: Arms,
        station: Station,
        poses: Sequence[Pose],
        grasps: Sequence[Grasp],
        faults: list[Contact | str],
    ) -> list[Pose]:
        def fault(pose: Pose) -> Contact | str | None:
            each = (self.fault(arms, pose.there, grasp) for grasp in (None, *grasps))
            return next(filter(None, each), None)

        clear: list[Pose] = []
        for pose in poses:
            if len(clear) == POSES_TRIED:
                break
            if not (found := fault(pose)):
                clear.append(pose)
                continue
            is_on_obstacle = isinstance(found, Contact) and found.other.kind == "obstacle"
            has_vessel = any(grasp.vessel for grasp in grasps)
            for lifted in self._lifts(arms, station, pose) if is_on_obstacle and has_vessel else ():
                if not (later := fault(lifted)):
                    clear.append(lifted)
                    break
                # Too heavy a load is worth naming, more than the counter that it stands on.
                found = later if isinstance(later, str) else found
            else:
                faults.append(found)
        return clear

    def _lifts(self, arms: Arms, station: Station, pose: Pose) -> Iterator[Pose]:
        """The pose drawn out of the margin of what a vessel stands on: back, or else upwards."""
        approach = np.array(station.approach)
        for way in dict.fromkeys([tuple(-approach + 0), (0.0, 0.0, 1.0)]):
            key = arms, pose.there.tobytes(), pose.hover.tobytes(), way
            if key not in self._lifted:
                lift = SHORT_M * np.array(way)
                self._lifted[key] = posing.lifted(self.groups, arms, pose, lift, approach)
            yield self._lifted[key]

    def fault(self, arms: Arms, row: Array, grasp: Grasp | None) -> Contact | str | None:
        key = arms, row.tobytes(), _held(grasp)
        if key not in self._faults:
            scene = self.payloads.holding([grasp] if grasp else [], arms)
            contact = scene.contact(row, self.groups.columns(arms))
            self._faults[key] = contact or (
                self.payloads.overload(grasp, row[None]) if grasp else None
            )
        return self._faults[key]

    def _unloaded(self, arms: Arms, pose: Pose) -> Pose:
        """Empty hands need not stop on their way down to a vessel, if they keep their margin."""
        if pose.seated is None or self.fault(arms, pose.seated, None):
            return pose
        return Pose(pose.seated, pose.hover)

    def _plan(
        self,
        arms: Arms,
        ends: tuple[Pose, Pose],
        grasp: Grasp | None,
        standing: StandingVessels,
        detour: bool,
        crossing: bool,
    ) -> TimedPath:
        groups, payloads, grasps = self.groups, self.payloads, [grasp] if grasp else []
        (start, goal), own = ends, groups.columns(arms)
        columns, levels = own, payloads.levels(grasps)
        vessel, tools = (grasp.vessel, grasp.tools) if grasp and grasp.vessel else ("", None)
        turns = groups.waist is not None and start.there[groups.waist] != goal.there[groups.waist]
        if turns:
            columns, levels = [*own, groups.waist or 0], levels + payloads.waiting_levels(arms)
        crowd = {part for pose in ends for part in self.crowd(arms, pose, grasp, standing)}
        passed = {part for part in (standing.parts if crossing else crowd) if not part.lives_there}
        avoided, scene = standing.without(passed), payloads.holding(grasps, arms)

        def touches(path: JointPath) -> list[Spot]:
            others = standing.without(set(avoided.parts))
            contacts = others.contacts(scene, scene.samples(path), own) if passed else ()
            return [contact.other.spot for contact in contacts]

        if np.abs(start.there - goal.there).max() < 1e-6:
            still = curves.lines([start.final] * 2)
            return TimedPath(arms, columns, still, None, vessel, tools, touches(still))
        tries = RRT_SAMPLES // len(arms) ** 2 if grasp else RRT_SAMPLES
        planner = PathPlanner(scene.among(avoided, own), arms, columns, grasps)
        path = planner.detour(start, goal, tries) if detour else planner.direct(start, goal)
        if path is None:
            if not planner.contacts:
                return TimedPath(refusal=SPILLS)
            refusal = f"{most_telling(planner.contacts)} on the way, and no way round was found"
            met = (contact.other for contact in planner.contacts if contact.other.station)
            return TimedPath(touches=sorted({part.spot for part in met}), refusal=refusal)
        touched, path = touches(path), _with_seating(start, path, goal)
        rows = np.vstack([curves.points(curve, np.linspace(0, 1, 17)) for curve in path])
        if grasp and (overload := payloads.overload(grasp, rows)):
            return TimedPath(refusal=overload)
        try:
            samples = timed(groups, columns, path, levels, payloads.burden(grasps, arms, turns))
        except CookplanError as error:
            return TimedPath(refusal=str(error))
        return TimedPath(arms, columns, path, samples, vessel, tools, touched)


def _held(grasp: Grasp | None) -> object:
    """All that collisions depend on, of a grasp."""
    return (grasp.vessel, grasp.tools.tobytes()) if grasp and grasp.vessel else None


def _with_seating(start: Pose, path: JointPath, goal: Pose) -> JointPath:
    """Add the lines that lift a vessel off its counter and set it down, which the margin covers."""
    first = [] if start.seated is None else curves.lines([start.seated, start.there])
    last = [] if goal.seated is None else curves.lines([goal.there, goal.seated])
    return first + path + last


def usual_offsets(arms: Arms, station: Station, has_vessel: bool = False) -> list[Offset]:
    if len(arms) == 1:
        return [Offset()] if has_vessel else [Offset(), Offset(back_m=SHORT_M)]
    square = [Offset(*each, square=True) for each in SQUARE_M if abs(station.approach[2]) < 0.7]
    return square + [Offset(*each) for each in SEVERAL_TOOLS_M]


def most_telling(faults: Sequence[Contact | str]) -> str:
    """The commonest, and with an obstacle if any is, since that is what can be moved."""
    contacts = [fault for fault in faults if isinstance(fault, Contact)]
    if len(contacts) < len(faults):
        return next(fault for fault in faults if isinstance(fault, str))
    counts = Counter(contact.other for contact in contacts)
    return str(max(contacts, key=lambda c: (not c.other.is_link, counts[c.other], c.touches)))

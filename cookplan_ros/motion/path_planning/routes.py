"""Finds the ways in which some arms can make one move, or says why there are none."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice, product
from math import inf

import numpy as np

from cookplan_ros.kitchen.layout import Station
from cookplan_ros.kitchen.recipe import Load, Move
from cookplan_ros.motion.path_planning.build import (
    GRASPS_TRIED,
    SPILLS,
    Builder,
    ClearPoses,
    most_telling,
    usual_offsets,
)
from cookplan_ros.motion.path_planning.grasp import (
    QUARTER_ROLLS,
    SAME_UP,
    Grasp,
    angle_between,
    roll_of,
    slope_change,
    up_in_tool,
)
from cookplan_ros.motion.path_planning.refusals import NoRouteError, Refusals
from cookplan_ros.motion.roadmap import (
    HoldingPose,
    Pose,
    Route,
    RouteLeg,
    Routes,
    SharedGrasp,
    Spot,
)
from cookplan_ros.motion.trajectory import duration_s
from cookplan_ros.motion.vessels.expected import vessel_of
from cookplan_ros.motion.vessels.stands import Stands
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.vessel_geometry import tool_frame

HEADINGS_KEPT = 4
TURNS_KEPT = 3
"""The quickest routes that are offered for each set of arms: at one heading, or else turning."""
PAIRS_TRIED = 6
SEARCHES = 3
SLOPE_SHARE = 0.8
"""Of the allowed tilt, how much the slopes of two stations' approaches may use up."""


@dataclass(frozen=True, eq=False)
class Ends:
    """A grasp, and a pose for it at each station."""

    grasp: Grasp
    heading: float
    end_heading: float
    start: Pose
    end: Pose


@dataclass(frozen=True)
class Leeway:
    """What a search may give up, once it has failed without."""

    misplace: bool = False
    """The hands may hold a vessel otherwise than it stands at the stations."""
    cross: bool = False
    """Paths may go through vessels at other stations, unless those live there."""


class RouteSearch:
    def __init__(
        self,
        builder: Builder,
        stands: Stands,
        arms: Arms,
        move: Move,
        stations: Sequence[Station],
        headings: Mapping[str, Sequence[float]],
        shared: SharedGrasp | None,
        leeway: Leeway,
    ) -> None:
        self._builder, self._groups, self._arms, self._move = builder, builder.groups, arms, move
        self._source, self._target = stations
        self._stands, self._headings, self._shared, self._leeway = stands, headings, shared, leeway
        self._say = Refusals(arms, self._source, self._target, builder.home.stop)
        self._carries = move.source != move.target
        self._between = [load for load in (move.brought, move.kept and move.load) if load]
        """What the arms hold while they wait, before the step or after it."""
        self._placed = "" if leeway.misplace else vessel_of(move)
        """The vessel that the hands must hold just as it stands."""
        self._away_from = cache(lambda *names: stands.vessels.away_from(names))
        self._touches: dict[str, list[Spot]] = {}
        self._failures: list[NoRouteError] = []
        self.met_vessels = False
        """Whether a standing vessel has blocked a path."""

    def routes(self) -> Routes:
        found: list[Route] = []
        try:
            self._check_slopes()
            blocked: list[Ends] = []
            least_crowding = inf
            for choices, kept in self._ranked_choices():
                # Once there are routes, only poses that leave more room for vessels are tried.
                if (crowding := self._crowding(choices[0][0])) >= least_crowding:
                    continue
                plain = (
                    next(filter(None, map(self._route, each)), None) for each in choices[: 3 * kept]
                )
                if more := list(islice(filter(None, plain), kept)):
                    found, least_crowding = more + found, crowding
                if not least_crowding:
                    break
                blocked += [each[0] for each in choices[: 2 if len(self._arms) == 1 else 1]]
            if found:
                return Routes(found)
            for ends in blocked[: SEARCHES * len(self._arms)]:
                if route := self._route(ends, search=True):
                    return Routes([route])
            raise self._explained()
        except NoRouteError as error:
            return Routes(found) if found else Routes([], error.reason, error.remedy)

    def _ranked_choices(self) -> Iterator[tuple[list[list[Ends]], int]]:
        """Give each grasp's poses at one heading and then at two, with how many routes to keep."""
        for grasp, starts, ends in self._options():
            common = [(angle, angle) for angle in starts if angle in ends]
            turning = [
                pair for pair in product(starts, ends) if self._carries and pair not in common
            ]
            for pairs, kept in ((common, HEADINGS_KEPT), (turning, TURNS_KEPT)):
                choices = [self._choices(grasp, *pair, starts, ends) for pair in pairs]
                # Ties break the same both ways, so that a carry there joins the carry back.
                choices.sort(key=lambda each: (self._crowding(each[0]), self._rank(each[0])))
                if choices:
                    yield choices, kept

    def _options(self) -> Iterator[tuple[Grasp, dict[float, list[Pose]], dict[float, list[Pose]]]]:
        for grasp, starts, ends in self._clear_poses():
            if starts.poses and ends.poses:
                yield grasp, starts.poses, ends.poses

    def _clear_poses(self) -> Iterator[tuple[Grasp, ClearPoses, ClearPoses]]:
        """Each way to hold the load, the likeliest first, with the poses for it at both ends."""
        builder, move, arms = self._builder, self._move, self._arms
        source, target = self._source, self._target

        def held(grasp: Grasp, *loads: Load | None) -> list[Grasp]:
            return [self._on(grasp, load) for load in loads if load]

        if len(arms) == 1:
            for roll in self._rolls():
                grasp = Grasp.one_handed(arms[0], up_in_tool(source.approach, roll or 0.0))
                starts = ends = self._one_handed(source, roll, held(grasp, move.brought, move.load))
                if self._carries:
                    ends = self._one_handed(target, roll, held(grasp, move.load))
                yield grasp, starts, ends
        elif not move.load and not move.brought:
            # First the best spread at each heading. Another may leave the neighbours more room.
            spreads = usual_offsets(arms, source) if self._stands.vessels.parts else []
            for offsets in ((), *([spread] for spread in spreads)):
                starts, ends = (
                    builder.poses_at(arms, goal, self._headings[goal.name], offsets=offsets)
                    for goal in (*self._goals(source), *self._goals(target))
                )
                yield Grasp.one_handed(arms[0], np.zeros(3)), starts, ends
        else:
            for grasp, like in self._grasps():
                shape = grasp.of(
                    None, may_tip=all(each.may_tip for each in (move.load, move.brought) if each)
                )
                loads = held(grasp, move.brought, move.load)
                starts = ends = self._together(source, shape, like, loads)
                if self._carries and starts.poses:
                    ends = self._together(target, shape, like, held(grasp, move.load))
                yield grasp, starts, ends

    def _goals(self, station: Station) -> list[Station]:
        return self._stands.goals(station, self._placed, len(self._arms))

    def _one_handed(self, station: Station, roll: float | None, loads: list[Grasp]) -> ClearPoses:
        up, headings, found = _up(station, roll), self._headings[station.name], []
        for goal in self._goals(station):
            if not goal.rpy:
                found.append(self._builder.poses_at(self._arms, goal, headings, up, loads))
            elif up is None or angle_between(up, _up_at(goal)) < SAME_UP:
                found.append(self._builder.poses_at(self._arms, goal, headings, None, loads))
        return _merged(found)

    def _together(
        self, station: Station, shape: Grasp, like: Array, loads: list[Grasp]
    ) -> ClearPoses:
        headings, spreads = (
            self._headings[station.name],
            self._stands.spreads(station, self._placed),
        )
        return _merged(
            self._builder.grasping(shape, like, goal, headings, loads, spreads)
            for goal in self._goals(station)
        )

    def _rolls(self) -> Iterator[float | None]:
        """The turns of one tool about its own axis. None: any."""
        approach, load = self._source.approach, self._move.load
        poses = (self._holding_pose(up_in_tool(approach, roll_of(pose.up))) for pose in self._own())
        usual = [roll_of(pose.up) for pose in poses if pose][:1]
        goals = (goal for end in (self._source, self._target) for goal in self._goals(end))
        fixed = [roll_of(_up_at(goal)) for goal in goals if goal.rpy and abs(goal.approach[2]) < 1]
        if fixed:
            yield from dict.fromkeys(fixed)
            if all(each.may_tip for each in (load, self._move.brought) if each):
                yield None
        elif any(not each.may_tip for each in self._between):
            if not usual:
                raise self._say.cannot_wait("no pose was found for that which keeps it upright")
            yield from usual
        elif all(abs(station.approach[2]) == 1 for station in (self._source, self._target)):
            yield None
        elif not (self._carries and load and not load.may_tip):
            yield from (*usual, None)
        else:
            yield from dict.fromkeys([*usual, *(round(roll, 3) for roll in QUARTER_ROLLS)])
            here = self._headings[self._source.name]
            for grasp, _ in islice(self._builder.grasps_at(self._arms, self._source, here), 4):
                yield roll_of(grasp.up)

    def _grasps(self) -> Iterator[tuple[Grasp, Array]]:
        if self._shared:
            yield Grasp(self._arms, self._shared.up, self._shared.tools), self._shared.row
        elif self._between and len(self._arms) < len(self._groups.arms):
            raise self._say.cannot_wait("another arm could move meanwhile", "Clear `keep_arm`")
        for station in () if self._between else (self._source, self._target)[: 1 + self._carries]:
            headings = self._headings[station.name]
            spreads = self._stands.spreads(station, self._placed)
            grasps = chain.from_iterable(
                self._builder.grasps_at(self._arms, goal, headings, spreads)
                for goal in self._goals(station)
            )
            for grasp, like in islice(grasps, GRASPS_TRIED):
                yield replace(grasp, up=up_in_tool(self._source.approach, roll_of(grasp.up))), like

    def _choices(
        self,
        grasp: Grasp,
        heading: float,
        end_heading: float,
        starts: Mapping[float, Sequence[Pose]],
        ends: Mapping[float, Sequence[Pose]],
    ) -> list[Ends]:
        here, there = starts[heading], ends[end_heading]
        ranks = sorted(product(range(len(here)), range(len(there))), key=sum)
        ranks = [(i, j) for i, j in ranks if self._carries or i == j][:PAIRS_TRIED]
        choices = [Ends(grasp, heading, end_heading, here[i], there[j]) for i, j in ranks]
        return sorted(choices, key=self._crowding)

    def _crowding(self, ends: Ends) -> int:
        """Count the vessels at other stations that the poses at the two ends leave no room for."""
        load = self._on(ends.grasp, self._move.load) if self._move.load else None
        return sum(
            part.station not in self._move[:2]
            for station, pose in ((self._source, ends.start), (self._target, ends.end))
            for part in self._builder.crowd(self._arms, pose, load, self._away_from(station.name))
        )

    def _rank(self, ends: Ends) -> tuple[float, list[float]]:
        """By a guess at the time, before any path is planned."""
        first, last = self._builder.rests([ends.heading, ends.end_heading])
        strides = np.abs(np.diff([first, ends.start.there, ends.end.there, last], axis=0))
        times_s = (strides / self._groups.speeds).max(axis=1)
        return round(times_s.sum(), 2), sorted((ends.heading, ends.end_heading))

    def _route(self, ends: Ends, search: bool = False) -> Route | None:
        move, builder, grasp = self._move, self._builder, ends.grasp
        brought, load = (
            self._on(grasp, each) if each else None for each in (move.brought, move.load)
        )
        kept = load if move.kept else None
        first, last = self._parked(brought, ends.heading), self._parked(kept, ends.end_heading)
        try:
            approach = self._leg(first, ends.start, brought, search, [self._source], self._source)
            retreat = self._leg(
                last, ends.end, kept, search, [self._target], self._target
            ).reversed()
            carry = self._carry(ends, load, search)
        except NoRouteError as error:
            self._failures.append(error)
            return None
        heading, end_heading = (
            builder.nearest_heading(pose.there, [*builder.home.headings, angle])
            for pose, angle in ((first, ends.heading), (last, ends.end_heading))
        )
        poses = (ends.start, heading), (ends.end, end_heading)
        waist = self._groups.waist
        keeps_waist = waist is None or all(pose.there[waist] == angle for pose, angle in poses)
        alone = len(self._arms) < len(self._groups.arms) and heading == end_heading and keeps_waist
        paths = list(dict.fromkeys(leg.path for leg in (approach, *carry, retreat)))
        touches = {spot for key in paths for spot in self._touches[key] if spot[0] not in move[:2]}
        held, doubt = load or brought or grasp, ""
        if held.vessel and (self._leeway.misplace or len(self._arms) > 1):
            rows = (self._source, ends.start.final), (self._target, ends.end.final)
            doubt = self._stands.doubt(held, rows)
        legs, volumes = (approach, carry, retreat), paths if alone else []
        return Route(
            heading, end_heading, *legs, volumes, held.frame.tolist(), sorted(touches), doubt
        )

    def _carry(self, ends: Ends, load: Grasp | None, search: bool) -> list[RouteLeg]:
        both = self._source, self._target

        def direct(search: bool) -> list[RouteLeg]:
            # One path serves both ways.
            if ends.start.there.tolist() <= ends.end.there.tolist():
                return [self._leg(ends.start, ends.end, load, search, both)]
            return [self._leg(ends.end, ends.start, load, search, both).reversed()]

        def by_way_of_rest(search: bool) -> list[RouteLeg]:
            first, last = (self._parked(load, angle) for angle in (ends.heading, ends.end_heading))
            inwards = self._leg(first, ends.start, load, search, both[:1])
            return [inwards.reversed(), self._leg(last, ends.end, load, search, both[1:])]

        if not self._carries:
            return direct(False) if load and load.vessel else []
        ways = [direct, by_way_of_rest][:: 1 if ends.heading == ends.end_heading else -1]
        failures = {}
        for thorough, way in product((False, True)[: 1 + search], ways):
            if way is direct or len(self._arms) == 1 or not (load or self._between):
                try:
                    return way(thorough)
                except NoRouteError as error:
                    failures[way] = error
        raise failures[direct]

    def _leg(
        self,
        start: Pose,
        goal: Pose,
        grasp: Grasp | None,
        search: bool,
        own: Sequence[Station],
        to: Station | None = None,
    ) -> RouteLeg:
        """Plan a leg that may touch vessels at the `own` stations. A leg from rest names `to`."""
        standing = self._away_from(*(station.name for station in own))
        key, path = self._builder.path(
            self._arms, (start, goal), grasp, standing, search, self._leeway.cross
        )
        self._touches[key] = path.touches
        self.met_vessels |= bool(path.refusal and path.touches)
        if path.refusal == SPILLS:
            raise (
                self._say.spills()
                if to is None
                else self._say.cannot_wait(f"{SPILLS} on the way there")
            )
        if path.refusal:
            raise (
                self._say.cannot_work(to, path.refusal)
                if to
                else self._say.cannot_carry(path.refusal)
            )
        return RouteLeg(key, False, 0.0 if path.samples is None else duration_s(path.samples))

    def _parked(self, grasp: Grasp | None, heading: float) -> Pose:
        """Where the arms wait, with a load or without."""
        if grasp and self._shared:
            return Pose(self._shared.row, self._shared.row)
        row = self._builder.home.rest
        if grasp:
            if not (pose := self._holding_pose(grasp.up) if grasp.upright else self._own()[0]):
                raise self._say.cannot_wait("no pose was found for that which keeps it upright")
            if misfit := pose.misfits.get(grasp.vessel):
                raise self._say.cannot_wait(f"at rest {misfit}")
            row = pose.row
        row = self._groups.turned(row, heading)
        return Pose(row, row)

    def _own(self) -> list[HoldingPose]:
        return [pose for pose in self._builder.home.holding_poses if pose.arm == self._arms[0]]

    def _holding_pose(self, up: Array) -> HoldingPose | None:
        level = (pose for pose in self._own() if pose.level)
        return next((pose for pose in level if angle_between(pose.up, up) < SAME_UP), None)

    def _on(self, grasp: Grasp, load: Load) -> Grasp:
        grasp = grasp.of(self._builder.payloads.vessels.get(load.vessel), load.may_tip)
        return grasp if grasp.upright else replace(grasp, up=np.zeros(3))

    def _check_slopes(self) -> None:
        load, tilt = self._move.load, slope_change(self._source.approach, self._target.approach)
        if self._source.rpy and self._target.rpy and len(self._arms) == 1:
            tilt = angle_between(_up_at(self._source), _up_at(self._target))
        if load and not load.may_tip:
            most = SLOPE_SHARE * self._on(Grasp.one_handed("", np.zeros(3)), load).max_tilt
            if tilt > (SAME_UP if self._move.kept else most):
                raise self._say.tips(tilt)

    def _explained(self) -> NoRouteError:
        if unreachable := self._say.unreachable(self._builder, self._headings):
            return self._failures[0] if self._failures else unreachable
        error = self._failures[0] if self._failures else self._no_poses()
        if len(self._arms) == 1 or not self._move.load or error.remedy:
            return error
        # The tools get there while they are free of each other, so the grasp is what stops them.
        spills = self._say.spills()
        return NoRouteError(f"{spills.reason}, or else be blocked ({error.reason})", spills.remedy)

    def _no_poses(self) -> NoRouteError:
        for _, *standings in self._clear_poses():
            for station, standing in zip((self._source, self._target), standings, strict=True):
                if not standing.poses and standing.faults:
                    return self._say.cannot_work(station, most_telling(standing.faults))
        for station in (self._source, self._target) if self._placed else ():
            if not self._can_take(station):
                return self._say.cannot_take(station, self._placed)
        return self._say.spills()

    def _can_take(self, station: Station) -> bool:
        """Tell whether the hands can get to where they hold the vessel at a station."""
        spreads = self._stands.spreads(station, self._placed) if len(self._arms) > 1 else []
        headings = self._headings[station.name]
        return any(
            self._builder.poses_at(self._arms, goal, headings, offsets=spreads).poses
            for goal in self._goals(station)
        )


def find_routes(search: Callable[[Leeway], RouteSearch], may_misplace: bool) -> Routes:
    """Search with as little leeway as gives a route. A refusal is that of the last search."""
    for misplace in (False, True)[: 1 + may_misplace]:
        careful = search(Leeway(misplace))
        routes = careful.routes()
        if not routes.found and careful.met_vessels:
            routes = search(Leeway(misplace, cross=True)).routes()
        if routes.found:
            break
    return routes


def _merged(several: Iterable[ClearPoses]) -> ClearPoses:
    merged = ClearPoses({}, [])
    for each in several:
        merged.faults.extend(each.faults)
        for heading, poses in each.poses.items():
            merged.poses.setdefault(heading, []).extend(poses)
    return merged


def _up_at(station: Station) -> Array:
    """Which way is up, in the frame of a tool that has the station's `rpy`."""
    return tool_frame(station)[2, :3]


def _up(station: Station, roll: float | None) -> Array | None:
    """A tool that points straight up or down may turn freely."""
    if roll is None or abs(station.approach[2]) == 1:
        return None
    return up_in_tool(station.approach, roll)

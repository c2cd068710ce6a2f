"""The motion table of a kitchen with a robot: look-ups in a roadmap that grows as it is asked."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from threading import RLock

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import Load, Move
from cookplan_ros.motion.cache import digest
from cookplan_ros.motion.clashes import ClashTable
from cookplan_ros.motion.path_planning.homing import way_home
from cookplan_ros.motion.pieces import Pieces
from cookplan_ros.motion.roadmap import Route, RouteLeg
from cookplan_ros.motion.table import Mode, MotionTable, unknown_name
from cookplan_ros.motion.trajectory import Motion, duration_s
from cookplan_ros.motion.vessels.expected import ExpectedVessels, describe_spots, shared_stations
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array, transform


class RobotTable(MotionTable):
    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self.kitchen = pieces, pieces.kitchen
        self._groups = groups = pieces.groups
        names, rest, self.limits = groups.tree.names, pieces.home.rest, groups.limits
        self.joints = {
            key: tuple(names[c] for c in own) for key, own in groups.controllers().items()
        }
        self.fingerprint = pieces.fingerprint
        self._headings = headings = pieces.headings
        self._rests = np.array([groups.turned(rest, angle) for angle in headings])
        self.home_heading = int(np.abs(self._rests - rest).sum(axis=1).argmin())
        controlled = {name for own in self.joints.values() for name in own}
        grippers = {arm.gripper.joint for arm in groups.arms.values() if arm.gripper}
        self.open_hands = {n: q for n, q in zip(names, rest.tolist(), strict=True) if n in grippers}
        controlled |= grippers
        self.still = {
            n: q for n, q in zip(names, rest.tolist(), strict=True) if q and n not in controlled
        }
        self.turns_s = np.array(
            [[duration_s(pieces.turn(a, b)) if a != b else 0.0 for b in headings] for a in headings]
        )
        self._modes: dict[Move, tuple[Mode, ...]] = {}
        self._crowded: set[Move] = set()
        """The moves that have a mode which touches a vessel at another station."""
        self._routes: dict[Mode, Route] = {}
        self._clashes = [
            ClashTable(pieces.cache, digest(pieces.key, angle), pieces.clashes)
            for angle in headings
        ]
        self._clashes_lock = RLock()
        self._expected = ExpectedVessels.living_in(self.kitchen)

    def prepare(self, moves: Iterable[Move]) -> None:
        wanted = [m for m in dict.fromkeys(moves) if m.arms and not unknown_name(self.kitchen, m)]
        self._pieces.prepare(
            [(arms, _plain(move)) for move in wanted for arms in self._teams(move)]
        )
        modes = [mode for move in wanted for mode in self._found(move)]
        jobs: dict[str, Callable[[], object]] = {}
        volumes = {
            heading: self._volumes([modes[row] for row in rows])
            for heading, rows in self._by_heading(modes).items()
        }
        with self._clashes_lock:
            for heading, paths in volumes.items():
                jobs |= self._clashes[heading].jobs(paths)
            self._pieces.fill("clashes", jobs)
            # Read in now, so that no later question has to wait for the cache.
            for heading, paths in volumes.items():
                self._clashes[heading].between(paths)

    @contextmanager
    def expecting(self, moves: Iterable[Move]) -> Iterator[list[str]]:
        moves = [move for move in moves if move.arms and not unknown_name(self.kitchen, move)]
        before = self._expected
        offered = [mode for move in before.moves for mode in self._offered(move)]
        expected = before.with_moves(moves)
        faults = list(expected.faults_at_rest(self._pieces.resting_contacts()))
        # Plans that are under way may use any mode that has been offered.
        if spots := {spot for mode in offered for spot in expected.in_the_way(self._route(mode))}:
            faults.append(
                f"steps that are already in use pass too near to {describe_spots(spots)}. "
                "Start the cell again with the new recipes"
            )
        if faults:
            raise InputError("\n".join(f"{self.kitchen.origin}: {each}" for each in faults))
        doubts = (self._route(mode).doubt for move in moves for mode in self._found(move)[:1])
        self._expected = expected
        try:
            yield [*shared_stations(self.kitchen, moves), *dict.fromkeys(filter(None, doubts))]
        except BaseException:
            self._expected = before
            raise

    def modes(
        self,
        source: str,
        target: str,
        arms: int,
        load: Load | None = None,
        brought: Load | None = None,
        kept: bool = False,
    ) -> tuple[Mode, ...]:
        move = Move(source, target, arms, load, brought, kept)
        if offered := self._offered(move):
            return offered
        if found := self._found(move):
            spots = min((self._expected.in_the_way(self._route(mode)) for mode in found), key=len)
            raise InputError(
                f"every way that was found passes too near to {describe_spots(spots)}, which a "
                "step may leave there. Move the stations further apart"
            )
        if not (teams := self._teams(move)):
            raise InputError(
                f"it needs {arms} arms, and the robot has: {', '.join(self.kitchen.arms)}"
            )
        failures = [self._pieces.routes(team, _plain(move)) for team in teams]
        reasons = "; ".join(dict.fromkeys(each.refusal for each in failures))
        remedies = dict.fromkeys(each.remedy for each in failures if each.remedy)
        raise InputError(". ".join([reasons, *remedies]))

    def refusal(self, arms: Arms, source: str, target: str) -> str:
        load = None if source == target else Load()
        return self._pieces.routes(arms, Move(source, target, len(arms), load)).refusal

    def conflicts(self, modes: Sequence[Mode]) -> NDArray[np.bool_]:
        uses = np.array([[arm in m.arms for arm in self.kitchen.arms] for m in modes], dtype=bool)
        uses = uses.reshape(len(modes), len(self.kitchen.arms))
        busy = uses.any(axis=1)
        found = np.outer(busy, busy)
        for heading, rows in self._by_heading(modes).items():
            if uses[rows].all(axis=0).any():
                continue
            paths = self._volumes([modes[row] for row in rows])
            with self._clashes_lock:
                clashes = self._clashes[heading].between(paths)
            numbers = {key: number for number, key in enumerate(paths)}
            covers = np.zeros((len(rows), len(paths)), dtype=np.float32)
            for cover, row in zip(covers, rows, strict=True):
                cover[[numbers[key] for key in self._route(modes[row]).volumes]] = 1
            share_an_arm = uses[rows] @ uses[rows].T
            found[np.ix_(rows, rows)] = (covers @ clashes @ covers.T > 0) | share_an_arm
        return found

    def start_pose(self, mode: Mode) -> Hashable:
        return self._route(mode).approach.path if mode.arms else None

    def end_pose(self, mode: Mode) -> Hashable:
        return self._route(mode).retreat.path if mode.arms else None

    def rest(self, heading: int) -> dict[str, float]:
        positions = dict(zip(self._groups.tree.names, self._rests[heading].tolist(), strict=True))
        return {name: positions[name] for own in self.joints.values() for name in own}

    def turn(self, heading: int, end_heading: int) -> tuple[Motion, ...]:
        if heading == end_heading or self._groups.waist is None:
            return ()
        samples = self._pieces.turn(self._headings[heading], self._headings[end_heading])
        return (self._motion([self._groups.waist], samples),)

    def approach(self, mode: Mode) -> tuple[Motion, ...]:
        return self._leg(self._route(mode).approach) if mode.arms else ()

    def carry(self, mode: Mode) -> tuple[Motion, ...]:
        legs = [self._leg(leg) for leg in self._route(mode).carry] if mode.arms else []
        if len(legs) == 2:
            legs.insert(1, self.turn(mode.heading, mode.end_heading))
        return tuple(motion for motions in legs for motion in motions)

    def retreat(self, mode: Mode, station: str) -> tuple[Motion, ...]:
        if station != mode.target:
            return self.withdraw(mode)
        return self._leg(self._route(mode).retreat) if mode.arms else ()

    def withdraw(self, mode: Mode) -> tuple[Motion, ...]:
        return self._leg(self._route(mode).approach.reversed()) if mode.arms else ()

    def vessel_frame(self, mode: Mode) -> Array:
        offset = self._groups.arms[mode.arms[0]].tool_offset
        return transform(offset.position, offset.rpy) @ np.array(self._route(mode).vessel_frame)

    def stance(self, station: str, vessel: str) -> Array:
        return self._pieces.stances[station, vessel]

    def way_home(
        self,
        positions: Mapping[str, float],
        held: Mapping[Arms, Load] | None = None,
        may_spill: bool = False,
    ) -> tuple[int, tuple[Motion, ...]]:
        heading, legs = way_home(self._pieces, self._rests, positions, held or {}, may_spill)
        return heading, tuple(self._motion(*leg) for leg in legs)

    def _teams(self, move: Move) -> list[Arms]:
        return list(combinations(self.kitchen.arms, move.arms))

    def _offered(self, move: Move) -> tuple[Mode, ...]:
        found = self._found(move)
        if move not in self._crowded:
            return found
        return tuple(mode for mode in found if not self._expected.in_the_way(self._route(mode)))

    def _found(self, move: Move) -> tuple[Mode, ...]:
        if move not in self._modes:
            found: dict[tuple[Arms, int, int], Mode] = {}
            for arms in self._teams(move) if move.arms else ():
                # Of several routes at the same headings, the one that needs least room is kept.
                by_headings: dict[tuple[float, float], list[Route]] = {}
                for route in self._pieces.routes(arms, _plain(move)).found:
                    by_headings.setdefault((route.heading, route.end_heading), []).append(route)
                own = {
                    self._mode(arms, move, route): route
                    for routes in by_headings.values()
                    for route in routes
                    if len(route.touches) == min(len(each.touches) for each in routes)
                }
                for mode in sorted(
                    own, key=lambda m: round(m.approach_s + m.carry_s + m.retreat_s, 1)
                ):
                    found.setdefault(mode.choice, mode)
                self._routes |= own
            modes = tuple(found.values())
            modes = tuple(mode for mode in modes if not self._routes[mode].doubt) or modes
            if any(self._routes[mode].touches for mode in modes):
                self._crowded.add(move)
            idle = Mode((), move.source, move.target)
            self._modes[move] = modes if move.arms else (idle,)
        return self._modes[move]

    def _mode(self, arms: Arms, move: Move, route: Route) -> Mode:
        start, end = (self._headings.index(angle) for angle in (route.heading, route.end_heading))
        carry_s = sum(leg.duration_s for leg in route.carry)
        carry_s += float(self.turns_s[start, end]) * (len(route.carry) == 2)
        times_s = route.approach.duration_s, round(carry_s, 1), route.retreat.duration_s
        return Mode(arms, move.source, move.target, start, end, *times_s, *move[3:])

    def _route(self, mode: Mode) -> Route:
        if route := self._routes.get(mode):
            return route
        for own in self._found(mode.move):
            if own.choice == mode.choice:
                return self._routes[own]
        raise KeyError(f"this table has no {mode}")

    def _by_heading(self, modes: Sequence[Mode]) -> dict[int, list[int]]:
        """The places of the modes that leave room for other arms."""
        found: dict[int, list[int]] = {}
        for row, mode in enumerate(modes):
            if mode.arms and self._route(mode).volumes:
                found.setdefault(mode.heading, []).append(row)
        return found

    def _volumes(self, modes: Sequence[Mode]) -> dict[str, Arms]:
        paths = {key: mode.arms for mode in modes for key in self._route(mode).volumes}
        # In one order of the arms, so that a pair is always put to the back end the same way round.
        return dict(sorted(paths.items(), key=lambda item: item[1]))

    def _leg(self, leg: RouteLeg) -> tuple[Motion, ...]:
        path = self._pieces.path(leg.path)
        if path.samples is None:
            return ()
        return (self._motion(path.columns, path.samples[:: -1 if leg.backwards else 1]),)

    def _motion(self, columns: Sequence[int], samples: Array) -> Motion:
        return Motion.through(tuple(self._groups.tree.names[c] for c in columns), samples)


def _plain(move: Move) -> Move:
    """The same motions. A load of no shape that goes nowhere makes no difference to them."""
    idle = move.source == move.target and not move.kept and move.load and not move.load.vessel
    return move._replace(load=None) if idle else move

"""The pose of some arms at a station, and their path there from rest, or why there is none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from cookplan_ros.kinematics import curves, ik
from cookplan_ros.kinematics.chain import Array
from cookplan_ros.kinematics.rig import Arms, Rig
from cookplan_ros.kinematics.routes import find_route
from cookplan_ros.kinematics.world import MARGIN_M, Contact, World
from cookplan_ros.kitchen.layout import Station

HOVER_M = 0.12
"""Paths are bent towards a pose this far back, so the tool comes and goes along the approach."""
GRIPS_M = ((0.12, 0.0), (0.2, 0.0), (0.14, 0.18), (0.27, 0.0))
"""Where several tools go, by preference: to each side of the station, and back to the robot."""
SEEDS = 12
POSES_TRIED = 6
ROUTE_TRIES = 150


@dataclass(frozen=True, eq=False)
class Reach:
    hover: Array
    path: Array
    """From rest to the pose."""

    @property
    def pose(self) -> Array:
        return self.path[-1, -1]


@dataclass(frozen=True)
class Place:
    """A station, and the robot at rest at one heading."""

    station: Station
    rest: Array


class Reacher:
    """Finds how one set of arms gets to each place."""

    def __init__(self, world: World, arms: Arms) -> None:
        self.world, self.rig, self.arms = world, world.rig, arms
        self.columns = self.rig.columns(arms)
        self._obstructions: dict[str, tuple[int, str]] = {}

    def reach(self, places: Sequence[Place]) -> list[Reach | None]:
        found: list[Reach | None] = [None] * len(places)
        blocked: dict[int, list[tuple[Array, Array]]] = {}
        # One arm may stop a margin short, for a station that lies right on a counter.
        offsets = GRIPS_M if len(self.arms) > 1 else ((0.0, 0.0), (0.0, MARGIN_M + 0.001))
        for offset in offsets:
            wanted = [i for i, reach in enumerate(found) if not reach]
            candidates = self._candidates([places[i] for i in wanted], offset)
            for i, poses in zip(wanted, candidates, strict=True):
                for pose, hover in self._clear(places[i], poses):
                    found[i] = self._direct(places[i], pose, hover)
                    if found[i]:
                        break
                    blocked.setdefault(i, []).append((pose, hover))
        # Searching is slow, so it is kept for stations that no heading reaches directly.
        served = {place.station.name for place, reach in zip(places, found, strict=True) if reach}
        for i, poses in blocked.items():
            if places[i].station.name not in served:
                detours = (self._detour(places[i], *pose) for pose in poses[:2])
                found[i] = next(filter(None, detours), None)
        return found

    def refusal(self, station: Station, rests: Array) -> str:
        """Why no reach was found, from any of the configurations at rest."""
        if station.name in self._obstructions:
            return self._obstructions[station.name][1]
        if len(self.arms) > 1:
            return "the tools cannot both be brought within 30 cm of it"
        (arm,) = self.arms
        seeds = np.vstack([self._seeds(arm, rest) for rest in rests])
        goals = np.tile(np.array(station.position), (len(seeds), 1))
        rows = ik.solve(self.rig, arm, seeds, goals, None, self.columns)
        short_m = np.linalg.norm(self.rig.tool_poses(arm, rows)[:, :3, 3] - goals, axis=1).min()
        if short_m > ik.TOLERANCE_M:
            return f"it is out of reach, too far by {max(short_m, 0.01):.2f} m"
        approach = ", ".join(f"{value:.3g}" for value in station.approach)
        return f"it is out of reach with the tool pointing along [{approach}]"

    def _candidates(
        self, places: Sequence[Place], offset: tuple[float, float]
    ) -> list[list[tuple[Array, Array]]]:
        """For each place, poses with their hovers, the quickest to get to first."""
        if not places:
            return []
        goals = np.array([self._goals(place, *offset) for place in places])
        each = [self._solve(arm, places, goals[:, i]) for i, arm in enumerate(self.arms)]
        found = []
        for place, *solutions in zip(places, *each, strict=True):
            ranks = sorted(product(*(range(len(rows)) for rows in solutions)), key=sum)
            together = np.tile(place.rest, (len(ranks), 2, 1))
            for index, (arm, rows) in enumerate(zip(self.arms, solutions, strict=True)):
                own = self.rig.own[arm]
                together[..., own] = rows[[rank[index] for rank in ranks]][..., own]
            found.append([(pose, hover) for pose, hover in together])
        return found

    def _goals(self, place: Place, sideways_m: float, back_m: float) -> Array:
        position, approach = np.array(place.station.position), np.array(place.station.approach)
        if len(self.arms) == 1:
            return (position - back_m * approach)[None]
        shoulders = np.array([self.rig.shoulder(arm, place.rest) for arm in self.arms])
        ahead = (position - shoulders.mean(axis=0)) * (1, 1, 0)
        side = np.cross((0, 0, 1), ahead)
        # Arms that face each other have the station between them, and each keeps its own side.
        apart = shoulders[-1] - shoulders[0]
        side = _unit(side if np.linalg.norm(side) > np.linalg.norm(apart) / 2 else apart)
        order = (shoulders @ side).argsort().argsort()
        spread = np.linspace(-sideways_m, sideways_m, len(self.arms))[order]
        back = _unit(ahead - side * (ahead @ side))
        return position + spread[:, None] * side - back_m * back

    def _solve(self, arm: str, places: Sequence[Place], goals: Array) -> list[Array]:
        """For each place, one arm's distinct solutions as (pose, hover), nearest to rest first."""
        rig, own = self.rig, self.rig.own[arm]
        rests = np.repeat([place.rest for place in places], SEEDS, axis=0)
        seeds = rests.copy()
        seeds[:, own] = np.tile(self._seeds(arm, places[0].rest)[:, own], (len(places), 1))
        goals = np.repeat(goals, SEEDS, axis=0)
        directions = np.repeat([place.station.approach for place in places], SEEDS, axis=0)
        poses = ik.solve(rig, arm, seeds, goals, directions, own)
        good = np.flatnonzero(ik.arrived(rig.tool_poses(arm, poses), goals, directions))
        effort = np.linalg.norm((poses - rests) / rig.speeds, axis=1).round(3)

        kept: list[list[int]] = [[] for _ in places]
        for i in good[np.argsort(effort[good], kind="stable")]:
            if all(np.abs(poses[i] - poses[j]).max() > 0.2 for j in kept[i // SEEDS]):
                # The back end has the last word on where the tool is.
                joints = rig.chain.joint_positions(poses[i])
                pose = self.world.backend.pose(joints, rig.arms[arm].tool)
                if ik.arrived(pose, goals[i], directions[i]):
                    kept[i // SEEDS].append(i)
        hovers = poses.copy()
        if chosen := [i for indices in kept for i in indices]:
            above = (goals - HOVER_M * directions)[chosen]
            hovers[chosen] = ik.solve(rig, arm, poses[chosen], above, directions[chosen], own)
        both = np.stack([poses, hovers], axis=1)
        return [both[indices] for indices in kept]

    def _seeds(self, arm: str, rest: Array) -> Array:
        """Rest itself, then configurations further and further from it."""
        scattered = self.rig.scatter(rest, self.rig.own[arm], SEEDS)
        return rest + (scattered - rest) * np.minimum(np.linspace(0, 2, SEEDS), 1)[:, None]

    def _clear(
        self, place: Place, poses: Sequence[tuple[Array, Array]]
    ) -> Iterator[tuple[Array, Array]]:
        def is_clear(candidate: tuple[Array, Array]) -> bool:
            if contact := self.world.contact(candidate[0], self.columns):
                self._note(place, contact, on_the_way=False)
            return not contact

        return islice(filter(is_clear, poses), POSES_TRIED)

    def _direct(self, place: Place, pose: Array, hover: Array) -> Reach | None:
        curve = np.array([[place.rest, (place.rest + hover) / 2, hover, pose]])
        for path in (
            curve,
            curves.lines([place.rest, hover, pose]),
            curves.lines([place.rest, pose]),
        ):
            contact = self.world.blocker(path, self.columns)
            if not contact:
                return Reach(hover, path)
            self._note(place, contact, on_the_way=True)
        return None

    def _detour(self, place: Place, pose: Array, hover: Array) -> Reach | None:
        descent = curves.lines([hover, pose])
        if self.world.blocker(descent, self.columns):
            hover, descent = pose, descent[:0]
        route = find_route(self.world, place.rest, hover, self.columns, ROUTE_TRIES)
        return None if route is None else Reach(hover, np.concatenate([route, descent]))

    def _note(self, place: Place, contact: Contact, on_the_way: bool) -> None:
        """Keeps the most telling contact: an obstacle is what the user can move."""
        rank = 2 * (not contact.other.is_link) + on_the_way
        if rank > self._obstructions.get(place.station.name, (-1,))[0]:
            reason = f"{contact} on the way, and no way round was found" if on_the_way else contact
            self._obstructions[place.station.name] = rank, str(reason)


def turn_towards(rig: Rig, station: Station, rest: Array, span: tuple[float, float]) -> list[float]:
    """Waist positions within a span from which an arm reaches a station, nearest to rest first."""
    found: list[tuple[float, float]] = []
    for arm, own in rig.own.items():
        if rig.waist is not None:
            seeds = np.array([rig.turned(rest, angle) for angle in np.linspace(*span, SEEDS)])
            goals = np.tile(np.array(station.position), (SEEDS, 1))
            directions = np.tile(station.approach, (SEEDS, 1))
            rows = ik.solve(rig, arm, seeds, goals, directions, [rig.waist, *own])
            for row in rows[ik.arrived(rig.tool_poses(arm, rows), goals, directions)]:
                found.append((float(np.abs(row - rest)[own].sum()), float(row[rig.waist])))
    return [angle for _, angle in sorted(found) if span[0] <= angle <= span[1]]


def _unit(vector: Array) -> Array:
    return vector / max(float(np.linalg.norm(vector)), 1e-9)

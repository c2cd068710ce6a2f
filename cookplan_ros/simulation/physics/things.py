"""Where each vessel is in a rehearsal: in which hands, or standing at which station."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion.roadmap import Spot
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.vessel_geometry import VesselGeometry
from cookplan_ros.scheduling.problem import Task

MISS_M = 0.01
"""How far a hand may be from where it should take a vessel."""
AT_STATION_M = 0.35
"""A vessel that is let go of further from its station than this was taken by the staff."""


@dataclass(frozen=True, eq=False)
class LeftVessel:
    pose: Array
    """Of the vessel's frame."""
    by: Task | None = None
    """The step that put it down. None: it was there before the robot came."""


class Counters:
    """The vessels that stand at the stations.

    One stays until it is picked up, or until another is put in its place. So it is there for at
    least as long as in a real kitchen, where the staff take some away.
    """

    def __init__(self, table: MotionTable) -> None:
        self._table, self._stations = table, table.kitchen.stations
        self._vessels = table.kitchen.vessels
        self.geometries = {name: VesselGeometry(each) for name, each in self._vessels.items()}
        living = [(each.name, each.vessel) for each in self._stations.values() if each.vessel]
        self._standing = {spot: LeftVessel(table.stance(*spot)) for spot in living}

    @property
    def poses(self) -> dict[Spot, Array]:
        return {spot: left.pose for spot, left in self._standing.items()}

    def lay_out(self, tasks: Iterable[Task], under_way: Iterable[Task]) -> None:
        """Put the vessels that some steps will pick up on their stations, where those are bare.

        The steps come in order of time. A station to which one of them brings a vessel stays bare.
        """
        awaiting = {
            station for task in under_way if task.step.load for station in task.step.stations
        }
        for step in (task.step for task in tasks if task.step.load and task.step.load.vessel):
            spot = step.source, step.load.vessel if step.load else ""
            is_bare = spot not in self._standing and not self._visitors(step.source)
            if is_bare and not step.brought and step.source not in awaiting:
                self._standing[spot] = LeftVessel(self._table.stance(*spot))
            if not step.keep_arm:
                awaiting.add(step.target)

    def lifted_by(self, task: Task) -> Load | None:
        """What a step really picks up. Clearing away takes the dish's vessel, named or not."""
        step, load = task.step, task.step.move.load
        if step.is_discard and load and not load.vessel:
            for spot, left in self._standing.items():
                is_own = left.by and left.by.step.dish == step.dish and left.by.step.hold
                if spot[0] == step.source and is_own:
                    return Load(spot[1])
        return load

    def pick_up(self, task: Task, vessel: str, frame: Array, tools: Array) -> Iterator[str]:
        """Take a vessel off its station, and give the faults. `frame` is how the hands hold it."""
        spot, geometry = (task.step.source, vessel), self.geometries[vessel]
        left = self._standing.pop(spot, None) or LeftVessel(self._table.stance(*spot))
        if (off_m := geometry.distance_m(left.pose, frame)) > MISS_M:
            yield f"vessel {vessel!r} is picked up {1000 * off_m:.0f} mm from where it stands"
        if len(tools) == 2:
            apart_m, grips = np.linalg.norm(np.subtract(*tools)), self._vessels[vessel].grips
            width_m = np.linalg.norm(np.subtract(*grips)) if grips else 2 * geometry.half_width_m
            if apart_m > width_m + 2 * MISS_M or (grips and apart_m < width_m - 2 * MISS_M):
                yield (
                    f"the hands stand {1000 * apart_m:.0f} mm apart on vessel {vessel!r}, which "
                    f"measures {1000 * width_m:.0f} mm there"
                )

    def put_down(
        self, task: Task, vessel: str, frame: Array, unfinished: Sequence[Task]
    ) -> Iterator[str]:
        """Leave a vessel at a step's target, and give the faults."""
        station = self._stations[task.step.target]
        if np.linalg.norm(frame[:3, 3] - np.array(station.position)) > AT_STATION_M:
            return
        users = {each.step.dish for each in unfinished if station.name in each.step.stations}
        for spot in self._visitors(station.name):
            other = self._standing.pop(spot).by
            is_in_use = other and other.step.hold and other.step.dish in users - {task.step.dish}
            if other and is_in_use and station.capacity > 1:
                yield f"vessel {vessel!r} is put down on the {spot[1]} of {other.step.dish}"
        self._standing[station.name, vessel] = LeftVessel(frame, task)

    def _visitors(self, station: str) -> list[Spot]:
        """The vessels at a station that do not live there."""
        living = self._stations[station].vessel
        return [spot for spot in self._standing if spot[0] == station and spot[1] != living]

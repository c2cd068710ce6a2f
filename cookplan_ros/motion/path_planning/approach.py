"""How some arms get from rest to a station without touching anything, or why they cannot."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from cookplan_ros.collision.planning_scene import MARGIN_M, Contact, PlanningScene
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning.poses import Place, Pose, find_poses, shortfall
from cookplan_ros.motion.path_planning.rrt import find_path, tilts
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

ONE_TOOL_M = ((0.0, 0.0), (0.0, MARGIN_M + 0.001))
SEVERAL_TOOLS_M = ((0.12, 0.0), (0.2, 0.0), (0.14, 0.18), (0.27, 0.0), (0.2, 0.21))
"""The offsets to try, sideways and back. One tool may stop short of a station on a counter top."""
POSES_TRIED = 4
RRT_SAMPLES = 300


@dataclass(frozen=True, eq=False)
class Approach:
    pose: Pose
    path: Array
    """From rest."""


class ApproachPlanner:
    """Finds how one set of arms gets to each place."""

    def __init__(self, scene: PlanningScene, arms: Arms) -> None:
        self.scene, self.groups, self.arms = scene, scene.groups, arms
        self.columns = self.groups.columns(arms)
        self._in_pose: dict[str, list[Contact]] = defaultdict(list)
        self._on_the_way: dict[str, list[Contact]] = defaultdict(list)

    def approach(self, places: Sequence[Place]) -> dict[Place, Approach]:
        found: dict[Place, Approach] = {}
        tilted: dict[Place, Approach] = {}
        blocked: dict[Place, list[Pose]] = defaultdict(list)
        for offset in ONE_TOOL_M if len(self.arms) == 1 else SEVERAL_TOOLS_M:
            wanted = [place for place in places if place not in found]
            candidates = find_poses(self.scene, self.arms, wanted, *offset)
            for place, poses in zip(wanted, candidates, strict=True):
                for pose in islice(self._clear(place, poses), POSES_TRIED):
                    if (path := self._direct(place, pose)) is None:
                        blocked[place].append(pose)
                    elif tilts(self.groups, self.arms, path):
                        tilted.setdefault(place, Approach(pose, path))
                    else:
                        found[place] = Approach(pose, path)
                        break

        # A path that spills, or a slow search, is kept for a station that has nothing better.
        def unserved(place: Place) -> bool:
            return all(other.station is not place.station for other in found)

        for upright, kept in ((True, found), (False, tilted)):
            for place, poses in blocked.items():
                for pose in poses[:2]:
                    wanting = unserved(place) and place not in kept
                    if wanting and (path := self._detour(place, pose, upright)) is not None:
                        kept[place] = Approach(pose, path)
        return found | {place: approach for place, approach in tilted.items() if unserved(place)}

    def refusal(self, station: Station, rests: Array) -> str:
        """Why no reach was found, from any of the configurations at rest."""
        if contacts := self._on_the_way[station.name]:
            return f"{_most_telling(contacts)} on the way, and no way round was found"
        if contacts := self._in_pose[station.name]:
            return str(_most_telling(contacts))
        if len(self.arms) > 1:
            return "it is out of reach: the tools cannot all be brought within 30 cm of it"
        return f"it is out of reach: {shortfall(self.groups, self.arms[0], station, rests)}"

    def _clear(self, place: Place, poses: Sequence[Pose]) -> Iterator[Pose]:
        for pose in poses:
            if contact := self.scene.contact(pose.there, self.columns):
                self._in_pose[place.station.name].append(contact)
            else:
                yield pose

    def _direct(self, place: Place, pose: Pose) -> Array | None:
        for path in (
            np.array([[place.rest, (place.rest + pose.hover) / 2, pose.hover, pose.there]]),
            curves.lines([place.rest, pose.hover, pose.there]),
            curves.lines([place.rest, pose.there]),
        ):
            contact = self.scene.blocker(path, self.columns)
            if not contact:
                return path
            self._on_the_way[place.station.name].append(contact)
        return None

    def _detour(self, place: Place, pose: Pose, upright: bool) -> Array | None:
        goal, descent = pose.hover, curves.lines([pose.hover, pose.there])
        if self.scene.blocker(descent, self.columns):
            goal, descent = pose.there, descent[:0]
        route = find_path(self.scene, place.rest, goal, self.arms, RRT_SAMPLES, upright)
        return None if route is None else np.concatenate([route, descent])


def _most_telling(contacts: Sequence[Contact]) -> Contact:
    """The commonest, and with an obstacle if any is, since that is what can be moved."""
    counts = Counter(contact.other for contact in contacts)
    return max(contacts, key=lambda c: (not c.other.is_link, counts[c.other], c.touches))

"""A kitchen's stations with every vessel standing at each, as the path planning sees them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning.build import Builder
from cookplan_ros.motion.path_planning.grasp import Grasp
from cookplan_ros.motion.path_planning.holding import turn_through
from cookplan_ros.motion.path_planning.poses import HOVER_M, Offset, shifted
from cookplan_ros.motion.roadmap import RestingContact, SharedGrasp, Spot
from cookplan_ros.motion.vessels.grips import goals_for, spreads_for
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

HEADROOM_M = 0.035
"""Between a standing vessel and one that waits above it."""
MISPLACED_M = 0.01


class Stands:
    def __init__(
        self, builder: Builder, stances: Mapping[Spot, Array], living: Sequence[Spot]
    ) -> None:
        self._builder, self._payloads, self._stances = builder, builder.payloads, stances
        self.vessels = builder.payloads.standing(stances, living)

    def goals(self, station: Station, vessel: str, hands: int) -> list[Station]:
        """List the poses of the hands at a station. Without a vessel, several turn freely."""
        if not vessel:
            return [station if hands == 1 else replace(station, rpy=None)]
        shape, geometry = self._payloads.vessels[vessel], self._payloads.geometries[vessel]
        return goals_for(station, self._stances[station.name, vessel], shape, geometry, hands)

    def spreads(self, station: Station, vessel: str) -> list[Offset]:
        """List the ways for several hands to stand on a vessel. Empty: the usual ones."""
        if not vessel:
            return []
        return spreads_for(
            station, self._payloads.vessels[vessel], self._payloads.geometries[vessel]
        )

    def may_misplace(self, vessel: str, hands: int, stations: Sequence[Station]) -> bool:
        """Tell whether a move that cannot hold its vessel as it stands gets only a warning.

        It is refused if the kitchen file says how the vessel is held, with `grips` or `rpy`.
        """
        if not vessel or self._payloads.vessels[vessel].grips or any(s.rpy for s in stations):
            return False
        return hands > 1 or not self._payloads.geometries[vessel].is_round

    def shared_grasp(
        self, arms: Arms, stations: Sequence[Station], vessel: str
    ) -> list[SharedGrasp]:
        """Find one grasp for many stations, and where it waits clear of what stands below."""
        builder = self._builder
        goals = [self.goals(station, vessel, len(arms))[0] for station in stations]
        found = builder.shared_grasp(arms, goals, self.spreads(stations[0], vessel))
        if not vessel:
            return found
        if not found and not self._payloads.vessels[vessel].grips:
            found = builder.shared_grasp(arms, [replace(s, rpy=None) for s in stations], [])
        geometries = self._payloads.geometries
        depth_m = geometries[vessel].points[:, 2].max()
        height_m = max(-geometry.points[:, 2].min() for geometry in geometries.values())
        by_m = depth_m + height_m + HEADROOM_M - HOVER_M
        if not found or by_m <= 0 or stations[0].approach[2] > -0.7:
            return found
        grasp = Grasp(arms, found[0].up, found[0].tools)
        row = shifted(builder.groups, arms, found[0].row, np.array([0, 0, by_m]))
        if builder.fault(arms, row, None) or max(grasp.slips(builder.groups, row[None])) > 1e-3:
            return found
        return [replace(found[0], row=row)]

    def doubt(self, grasp: Grasp, ends: Sequence[tuple[Station, Array]]) -> str:
        """Say how a grasp misses its vessel in the configuration at each station, if it does."""
        geometry, name = self._payloads.geometries[grasp.vessel], grasp.vessel
        for station, row in ends:
            held = self._builder.groups.tool_poses(grasp.arms[0], row[None])[0] @ grasp.frame
            off_m = geometry.distance_m(self._stances[station.name, name], held)
            if off_m > MISPLACED_M:
                return (
                    f"At station {station.name} the hands cannot hold vessel {name!r} as it stands "
                    f"there, and miss it by {1000 * off_m:.0f} mm. Move the station"
                )
        apart_m, width_m = np.linalg.norm(grasp.tools[-1, :3, 3]), 2 * geometry.half_width_m
        if apart_m > width_m + 2 * MISPLACED_M and not self._payloads.vessels[name].grips:
            return (
                f"Two hands stand {1000 * apart_m:.0f} mm apart on vessel {name!r}, which is "
                f"{1000 * width_m:.0f} mm wide. Give it `grips`, or carry it with one arm"
            )
        return ""

    def resting_contacts(self) -> Iterator[RestingContact]:
        """Find what each arm touches while it rests, or waits with a load, as the waist turns."""
        payloads, home = self._payloads, self._builder.home
        for pose in home.holding_poses:
            path, moving = turn_through(payloads.groups, pose.arm, pose.row, home.span)
            for grasp in payloads.waiting_grasps(pose):
                scene = payloads.holding([grasp])
                is_resting = not grasp.vessel and np.array_equal(pose.row, home.rest)
                for contact in self.vessels.contacts(scene, scene.samples(path), moving):
                    held = None if is_resting else grasp.vessel
                    yield RestingContact(contact.other.spot, held, str(contact))

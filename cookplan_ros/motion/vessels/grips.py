"""Where the tools must be at a station, to take a vessel as it stands or to put it down so."""

from dataclasses import replace
from math import dist

from cookplan_ros.kitchen.layout import Station, Vessel
from cookplan_ros.motion.path_planning.poses import Offset
from cookplan_ros.robot.kinematic_tree import Array, rpy_of
from cookplan_ros.robot.vessel_geometry import VesselGeometry, about_z, between_grips

INSIDE_RIM_M = 0.02
"""Two hands take a vessel that has no `grips` this far inside its edge."""
OTHER_SPREADS_M = (0.08, 0.12, 0.2, 0.27)
"""From the middle to each hand, where the hands do not fit at the edge."""


def goals_for(
    station: Station, stance: Array, vessel: Vessel, geometry: VesselGeometry, hands: int
) -> list[Station]:
    """List copies of a station, one for each way to hold a vessel whose pose there is `stance`.

    Each gives the pose of one tool, or the pose midway between several.
    """
    if hands == 1 and (station.rpy or geometry.is_round):
        return [station]
    if geometry.is_round:
        return [replace(station, rpy=None)]
    held_at = between_grips(vessel) if hands > 1 else about_z(0)
    goals = []
    for turn in geometry.same_turns:
        pose = stance @ about_z(turn) @ held_at
        x, y, z = (pose[:3, 3].round(6) + 0).tolist()
        roll, pitch, yaw = (round(angle, 6) + 0 for angle in rpy_of(pose))
        goals.append(replace(station, position=(x, y, z), rpy=(roll, pitch, yaw)))
    return goals


def spreads_for(station: Station, vessel: Vessel, geometry: VesselGeometry) -> list[Offset]:
    """List the ways in which several hands may stand on a vessel, the best first."""
    if vessel.grips:
        first, second = vessel.grips
        step_m = (second[2] - first[2]) / 2
        return [Offset(dist(first[:2], second[:2]) / 2, along_y=True, step_m=step_m)]
    edge_m = round(geometry.half_width_m, 3)
    others = sorted(OTHER_SPREADS_M, key=lambda spread_m: abs(spread_m - edge_m))
    spreads_m = dict.fromkeys([round(edge_m - INSIDE_RIM_M, 3), edge_m, *others])
    square, along_y = abs(station.approach[2]) < 0.7, not geometry.is_round
    return [Offset(each, square=square, along_y=along_y) for each in spreads_m if each > 0]

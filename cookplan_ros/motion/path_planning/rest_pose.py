"""Where the arms rest, and the headings that the waist can turn to with them there."""

from collections import Counter
from collections.abc import Sequence
from itertools import product
from math import ceil, pi

import numpy as np

from cookplan_ros.collision.planning_scene import Contact, PlanningScene
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.motion.path_planning.grasp import QUARTER_ROLLS, Grasp, up_in_tool
from cookplan_ros.motion.path_planning.payloads import Payloads
from cookplan_ros.motion.path_planning.poses import varied
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.vessel_geometry import tool_frame

MOST_HEADINGS = 8
REST_HEIGHTS_M = (0.15, 0.3, 0.45)
"""Above the stations."""
REST_SPANS = (0.3, 0.42, 0.55)
"""Out from the shoulder, as shares of the arm's reach."""
REST_TRIALS = 40
ANYWHERE = 300


def find_rest(payloads: Payloads, stations: Sequence[Station]) -> Array:
    """A clear configuration: the kitchen file's rest poses, and a search for those it omits."""
    scene, groups = payloads.scene, payloads.groups
    rest = groups.parked.copy()
    unplaced = [name for name, arm in groups.arms.items() if not arm.rest]
    if contact := scene.contact(rest, groups.controlled(), absent=groups.columns(unplaced)):
        raise InputError(f"with the robot at rest, {contact}")
    while unplaced:
        arm = unplaced.pop(0)
        rest = _rest_arm(payloads, arm, rest, stations, groups.columns(unplaced))
    return rest


def turning_range(
    scene: PlanningScene, rest: Array, absent: Sequence[int] = ()
) -> tuple[tuple[float, float], Contact | None]:
    """How far the waist can turn each way, up to one turn in all, and what stops it short."""
    groups, waist = scene.groups, scene.groups.waist
    if waist is None:
        return (0.0, 0.0), None
    ends, stop = [], None
    for limit in _one_turn(groups, waist, rest[waist]):
        rows = scene.samples(curves.lines([rest, groups.turned(rest, limit)]))
        if scene.contact(rows, [waist], absent=absent):
            contacts = (scene.contact(row, [waist], absent=absent) for row in rows)
            count, stop = next((i, contact) for i, contact in enumerate(contacts) if contact)
            rows = rows[: max(1, count)]
        ends.append(float(rows[-1, waist]))
    return (ends[0], ends[1]), stop


def spread_headings(groups: JointGroups, lower: float, upper: float) -> list[float]:
    """Waist positions at most 45 degrees apart, or 25 cm for a waist that slides."""
    if groups.waist is None or upper - lower < 0.01:
        return [0.0 if groups.waist is None else float(groups.parked[groups.waist])]
    spacing = (
        0.25
        if groups.tree.joint(groups.tree.names[groups.waist]).slides
        else 2 * pi / MOST_HEADINGS
    )
    home, spacing = groups.parked[groups.waist], max(spacing, (upper - lower) / MOST_HEADINGS)
    if upper - lower > (MOST_HEADINGS - 1) * spacing:
        steps = np.arange(MOST_HEADINGS) + ceil((lower - home) / spacing + 1e-3)
        angles = np.minimum(home + spacing * steps, upper)
    else:
        sides = [
            np.linspace(home, end, ceil(abs(end - home) / spacing) + 1) for end in (lower, upper)
        ]
        angles = np.concatenate(sides)
    return sorted(set(angles.tolist()))


def _one_turn(groups: JointGroups, waist: int, home: float) -> tuple[float, float]:
    lower, upper = float(groups.lower[waist]), float(groups.upper[waist])
    if groups.tree.joint(groups.tree.names[waist]).slides or upper - lower <= 2 * pi:
        return lower, upper
    lower = min(max(lower, home - pi), upper - 2 * pi)
    return lower, lower + 2 * pi


def _rest_arm(
    payloads: Payloads, arm: str, rest: Array, stations: Sequence[Station], absent: Sequence[int]
) -> Array:
    """The best clear pose that leads to the stations and lets the waist turn furthest."""
    scene, groups, own = payloads.scene, payloads.groups, payloads.groups.own[arm]
    clear: list[Array] = []
    contacts = Counter[str]()
    rows = rest_candidates(groups, arm, rest, stations)
    # Those with the tool pointing any way at all stay at the end.
    aimed = len(rows) - ANYWHERE
    for row in [*rows[varied(groups, [arm], rows[:aimed])], *rows[aimed:]]:
        if len(clear) < REST_TRIALS:
            if contact := scene.contact(row, own, absent=absent):
                contacts[str(contact)] += 1
            else:
                clear.append(row)
    if not clear:
        raise InputError(
            f"no rest pose was found for arm {arm!r}: most often {contacts.most_common(1)[0][0]}. "
            "Give the arm a `rest`, or disable that pair in the SRDF if the two may touch"
        )
    served = np.array([len(_served(scene, arm, row, stations, absent)) for row in clear])
    # It must not rest where an arm that already has its place needs to work.
    for other in (
        name for name, theirs in groups.own.items() if name != arm and theirs[0] not in absent
    ):
        for row in _served(scene, other, rest, stations, [*absent, *own]):
            for index, candidate in enumerate(clear):
                row[own] = candidate[own]
                served[index] -= bool(scene.contact(row, own, absent=absent))
    cramped = np.zeros(len(clear))
    (lower, upper), _ = turning_range(scene, rest, [*absent, *own])
    standing = payloads.standing(
        {(each.name, name): tool_frame(each) for each in stations for name in payloads.vessels}
    )
    headings = np.unique(np.linspace(lower, upper, 2 * MOST_HEADINGS))
    for vessel, (index, row) in product(payloads.vessels.values(), enumerate(clear)):
        holding = payloads.holding([Grasp.at(groups, (arm,), row, vessel)])
        cramped[index] += bool(holding.contact(row, own, absent=absent))
        turning = np.array([groups.turned(row, angle) for angle in headings])
        cramped[index] += any(standing.contacts(holding, turning, own))
    best, widest = clear[0], -1.0
    for index in np.lexsort([cramped, -served]):
        span = float(np.ptp(turning_range(scene, clear[index], absent)[0]))
        if span > widest + 0.05:
            best, widest = clear[index], span
        if widest > upper - lower - 0.05:
            break
    return best


def _served(
    scene: PlanningScene, arm: str, rest: Array, stations: Sequence[Station], absent: Sequence[int]
) -> list[Array]:
    """The poses at stations to which the arm can take a load from rest, without turning it over."""
    groups, own = scene.groups, scene.groups.own[arm]
    goals = np.array([station.position for station in stations])
    directions = np.array([station.approach for station in stations])
    up = groups.tool_poses(arm, rest[None])[0, 2, :3]
    rows = _arrivals(groups, arm, np.tile(rest, (len(goals), 1)), goals, directions, [up])
    # A long way in joint space means a flipped elbow or wrist.
    near = rows[np.abs(rows - rest).max(axis=1) < 0.75 * pi]
    return [row for row in near if not scene.contact(row, own, absent=absent)]


def rest_candidates(
    groups: JointGroups, arm: str, rest: Array, stations: Sequence[Station]
) -> Array:
    """Poses with the tool as at most stations and above them, best first; then any at all."""
    own, shoulder = groups.own[arm], groups.shoulder(arm, rest)
    anywhere = groups.scatter(rest, own, ANYWHERE)
    places = np.array([station.position for station in stations]).reshape(-1, 3)
    reach = np.linalg.norm(groups.tool_poses(arm, anywhere)[:, :3, 3] - shoulder, axis=1).max()
    level = float(np.median(places[:, 2]))
    bearings = np.linspace(0, 2 * pi, 12, endpoint=False)
    goals = np.array(
        [
            [*(shoulder[:2] + span * reach * np.array([np.cos(b), np.sin(b)])), level + height]
            for height, span, b, _ in product(REST_HEIGHTS_M, REST_SPANS, bearings, range(6))
        ]
    )
    usual = Counter(station.approach for station in stations).most_common(1)[0][0]
    directions = np.tile(usual, (len(goals), 1))
    seeds = (groups.scatter(rest, own, len(goals)) + rest) / 2
    # A tool that points sideways is rolled squarely, if the arm has the joints for that.
    ups: list[Array | None] = [None]
    if abs(usual[2]) < 1:
        ups = [up_in_tool(usual, roll) for roll in QUARTER_ROLLS]
    found = _arrivals(groups, arm, seeds, goals, directions, ups)
    if not len(found):
        found = _arrivals(groups, arm, seeds, goals, directions, [None])
    rows = np.vstack([found, anywhere])

    poses = groups.tool_poses(arm, rows)
    tips = poses[:, :3, 3]
    bodies = [joint + 1 for joint in groups.tree.joints_to(groups.arms[arm].tool)]
    heights = groups.tree.frames(rows)[:, bodies, 2, 3]
    outward = shoulder - np.mean([groups.shoulder(other, rest) for other in groups.arms], axis=0)
    outward /= max(float(np.linalg.norm(outward)), 1e-9)
    distances = np.sort(np.linalg.norm(tips[:, None] - places, axis=2), axis=1)
    half_range = np.clip((groups.upper - groups.lower) / 2, 1e-9, pi)
    strain = ((rows - (groups.upper + groups.lower) / 2) / half_range)[:, own] ** 2
    cost = (
        distances[:, : ceil(len(places) / len(groups.arms))].mean(axis=1)  # Near its share of work,
        + 3 * np.maximum(0.15 - (tips - shoulder) @ outward, 0)  # out of the other arms' way,
        + 0.5 * strain.mean(axis=1)  # with room to move every joint,
        - heights.mean(axis=1)  # and the elbow up.
    )
    cost[-len(anywhere) :] += 10 + np.linalg.norm(poses[-len(anywhere) :, :3, 2] - usual, axis=1)
    return rows[np.argsort(cost.round(6), kind="stable")]


def _arrivals(
    groups: JointGroups,
    arm: str,
    seeds: Array,
    goals: Array,
    directions: Array,
    ups: Sequence[Array | None],
) -> Array:
    found = []
    for up in ups:
        rows = ik.solve(groups, arm, seeds, goals, directions, groups.own[arm], up=up)
        found.append(rows[ik.arrived(groups.tool_poses(arm, rows), goals, directions, up)])
    return np.vstack(found)

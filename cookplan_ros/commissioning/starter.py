"""Lays out a first kitchen for a robot: a counter, and stations on it that its arms reach."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.commissioning.anatomy import Anatomy, find_anatomy
from cookplan_ros.commissioning.workspace import Flags, attempts, unavoidable
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen, Obstacle, Origin, Robot, Station, Vector, Vessel
from cookplan_ros.kitchen.recipe import Move, Recipes
from cookplan_ros.motion.feasible import kept_chains
from cookplan_ros.motion.load import load_table
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.robot.description import blaming, read_description
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.shapes import link_shapes

STATIONS = ("fridge", "board", "pan", "pass", "sink")
LAYOUTS_TRIED = 6
TRAY_WIDTH_M = 0.24
"""Of a vessel that two hands carry, which must have room for both."""
_DOWN = (0.0, 0.0, -1.0)


def find_robot(files: Robot, pair: bool) -> tuple[Robot, Anatomy]:
    """Gives arms to a robot that has only its files. A `pair` is two copies, side by side."""
    description = read_description(files)
    with blaming(files.urdf):
        anatomy = find_anatomy(description.tree, link_shapes(description))
        robot = replace(files, arms=anatomy.arms, waist_joint=anatomy.waist)
        if not pair:
            return robot, anatomy
        if len(anatomy.arms) > 1:
            raise InputError(f"it has {len(anatomy.arms)} arms already, so leave --pair out")
        (arm,) = anatomy.arms
        aside_m = round(0.35 * _reach_m(JointGroups(description.tree, robot), arm.name), 2)
    arms = tuple(
        replace(arm, name=name, tool=f"{name}_{arm.tool}", mount=Origin((0.0, y, 0.0)))
        for name, y in (("left", aside_m), ("right", -aside_m))
    )
    fingers = {each.name: joint for each in arms for joint in anatomy.fingers.values()}
    limits = {each.prefix + j: most for each in arms for j, most in files.joint_limits.items()}
    return replace(robot, arms=arms, joint_limits=limits), Anatomy(arms, None, (), fingers)


def starter_kitchen(robot: Robot, recipes: Recipes) -> Kitchen:
    """With the stations that the recipes name. If no layout allows all their steps, the best."""
    description = read_description(robot, warn=False)
    groups = JointGroups(description.tree, robot)
    reach_m = min(_reach_m(groups, arm) for arm in groups.arms)
    with blaming(robot.urdf):
        approach, points, able = _work_surface(groups, reach_m)
        counter = _counter(points, reach_m)
        scene = PlanningScene(description, groups, [counter], "pinocchio")
    contacts = _contacts(scene, points, approach)
    common = Counter(filter(None, contacts[able].tolist())).most_common(1)
    able &= contacts == ""
    moves = list(dict.fromkeys(step.move for steps in recipes.values() for step in steps))
    size_m = round(0.04 * reach_m, 3)
    held = [(move.load.vessel, move.arms) for move in moves if move.load and move.load.vessel]
    vessels = {name: Vessel(name, cylinder=(size_m, size_m)) for name, _ in held}
    tray = (2 * size_m, TRAY_WIDTH_M, size_m)
    trays = {name: Vessel(name, box=tray) for name, arms in held if arms > 1}

    tried: list[tuple[int, Kitchen]] = []
    while len(tried) < LAYOUTS_TRIED and (chosen := _lay_out(points, able, recipes, reach_m)):
        stations = {
            name: Station(name, _vector(points[chosen[name]]), approach=approach)
            for name in sorted(chosen, key=lambda name: -points[chosen[name], 1])
        }
        kitchen = Kitchen(stations, tuple(groups.arms), robot, (counter,), vessels=vessels)
        # Not every robot has room for trays between its stations.
        with_trays = replace(kitchen, vessels=vessels | trays)
        if trays and not tried and not _faulty(load_table(with_trays), moves):
            return with_trays
        table = load_table(kitchen)
        if not (faulty := _faulty(table, moves)):
            return kitchen
        tried.append((len(faulty), kitchen))
        for name, index in chosen.items():
            refused = np.array([bool(table.refusal((arm,), name, name)) for arm in groups.arms])
            # A station that fails although its arms get there is tried somewhere else.
            able[index] &= ~refused if (able[index] & refused).any() else name not in faulty
    if not tried:
        raise InputError(
            f"{robot.urdf}: too little room was found for the stations"
            + "".join(f". Most often {why}. If they may touch, give an SRDF" for why, _ in common)
        )
    return min(tried, key=lambda each: each[0])[1]


def _reach_m(groups: JointGroups, arm: str) -> float:
    tips = groups.tool_poses(arm, groups.scatter(groups.parked, groups.own[arm], 500))[:, :3, 3]
    return float(np.linalg.norm(tips - groups.shoulder(arm, groups.parked), axis=1).max())


def _work_surface(groups: JointGroups, reach_m: float) -> tuple[Vector, Array, Flags]:
    """The approach and height at which the arms reach most: points there, and who reaches each."""
    shoulders = np.array([groups.shoulder(arm, groups.parked) for arm in groups.arms])
    centre, (x, y, _) = shoulders.mean(axis=0), shoulders[0] - shoulders[-1]
    # By ROS's convention x is ahead, unless the arms stand in a row along it.
    ahead = np.array([1.0, 0, 0] if abs(y) >= abs(x) else [0, -np.sign(x), 0])
    axes = reach_m * np.array([ahead, np.cross([0, 0, 1], ahead), [0, 0, 1]])

    def grid(height: float, count: int) -> Array:
        cells = product(np.linspace(0.3, 0.9, count), np.linspace(-0.8, 0.8, 2 * count - 1))
        return (centre + np.array([(*cell, height) for cell in cells]) @ axes).round(2)

    def reached(points: Array, approach: Vector) -> Flags:
        """By point and arm. An arm must also reach the air that it comes from."""
        both = np.vstack([points, points - 0.06 * reach_m * np.array(approach)])
        arrived = [
            attempts(groups, arm, groups.parked, both, approach, own)[1].any(axis=1)
            for arm, own in groups.own.items()
        ]
        return np.transpose([np.logical_and(*np.reshape(each, (2, -1))) for each in arrived])

    def worth(choice: tuple[Vector, float]) -> float:
        approach, height = choice
        shares = reached(grid(height, 5), approach).mean(axis=1)
        return float((shares**3).sum()) * (2 if approach == _DOWN else 1)

    floor_m = groups.tree.frames(groups.parked[None])[0, :, 2, 3].min()
    lowest = max(-0.7, (floor_m - centre[2]) / reach_m + 0.1)
    heights = np.arange(lowest, max(lowest, 0) + 0.11, 0.1).tolist()
    approach, height = max(product((_DOWN, _vector(ahead)), heights), key=worth)
    points = grid(height, 11)
    able = reached(points, approach)
    if not able.any():
        raise InputError("no place was found where a tool can point down or ahead")
    return approach, points[able.any(axis=1)], able[able.any(axis=1)]


def _counter(points: Array, reach_m: float) -> Obstacle:
    """A slab under the points, with room on it for a vessel."""
    lowest, highest = points.min(axis=0), points.max(axis=0)
    size = (highest - lowest + 0.12 * reach_m) * [1, 1, 0] + [0, 0, 0.04]
    position = (lowest + highest) / 2 - [0, 0, 0.02 + min(0.15 * reach_m, 0.1)]
    return Obstacle("counter", _vector(size), _vector(position))


def _contacts(scene: PlanningScene, points: Array, approach: Vector) -> np.ndarray:
    """By point and arm: what it cannot help touching there, or else an empty text."""
    groups, found = scene.groups, []
    for arm, own in groups.own.items():
        others = [column for column in groups.columns(list(groups.arms)) if column not in own]
        tries = zip(*attempts(groups, arm, groups.parked, points, approach, own), strict=True)
        found.append(
            [str(unavoidable(scene, arm, rows[arrived], others) or "") for rows, arrived in tries]
        )
    return np.transpose(found)


def _lay_out(points: Array, able: Flags, recipes: Recipes, reach_m: float) -> dict[str, int]:
    """A point for each station, from the middle outwards and as far apart as there is room for."""
    # So many arms must each reach all of these stations.
    needs = [
        ({name for step in chain for name in step.stations}, chain[0].arms)
        for steps in recipes.values()
        for chain in kept_chains(steps)
    ]
    demand = Counter[str]()
    for stations, arms in needs:
        demand.update(dict.fromkeys(sorted(stations), 1 + 100 * (arms > 1)))
    served = able.sum(axis=1)
    from_middle = np.linalg.norm(points - points[served == served.max()].mean(axis=0), axis=1)

    for spacing_m in 0.25 * reach_m * 0.85 ** np.arange(12):
        chosen: dict[str, int] = {}
        free = served > 0
        for name, _ in demand.most_common():
            fits = free.copy()
            for stations, arms in (need for need in needs if name in need[0]):
                common = able[[chosen[other] for other in stations & chosen.keys()]].all(axis=0)
                fits &= (able & common).sum(axis=1) >= arms
            if not fits.any():
                break
            chosen[name] = int(np.where(fits, from_middle - reach_m * served, np.inf).argmin())
            free &= np.linalg.norm(points - points[chosen[name]], axis=1) >= spacing_m
        else:
            return chosen
    return {}


def _faulty(table: MotionTable, moves: Sequence[Move]) -> set[str]:
    """The stations to move. Those of a carry are blamed only if both work on their own."""

    def fails(move: Move) -> bool:
        try:
            table.modes(*move)
        except InputError:
            return True
        return False

    faulty: set[str] = set()
    table.prepare(moves)
    try:
        with table.expecting(moves):
            failing = list(filter(fails, moves))
    except InputError:  # The arms have no room to rest above these vessels.
        return set(table.kitchen.stations)
    for move in failing:
        ends = {move.source, move.target}
        faulty |= {end for end in ends if fails(move._replace(source=end, target=end))} or ends
    return faulty


def _vector(values: Array) -> Vector:
    x, y, z = (round(value, 2) + 0.0 for value in values.tolist())
    return x, y, z

"""The kitchen in 3D: obstacles, stations, vessels, and the timeline's panel above them."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from statistics import median_low

import numpy as np

from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account, Holding
from cookplan_ros.kitchen.layout import Kitchen, Vector, Vessel
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.robot.kinematic_tree import Array, KinematicTree
from cookplan_ros.views.rviz.panel import TILT_RAD, Panel, tick_for
from cookplan_ros.views.rviz.solids import BRIGHT, DIM, Attached, Box, Solid, Text, ascii_text
from cookplan_ros.views.text import shorten
from cookplan_ros.views.timeline import Bar, Palette, lay_out

_RADIUS_M = 0.8
"""A smaller kitchen is drawn as if it had this radius, so that the shipped view suits it."""
_COUNTER = "#6f7b8f"


class KitchenView:
    def __init__(self, table: MotionTable, recipes: Recipes) -> None:
        self._kitchen, self._palette = table.kitchen, Palette()
        self._table, robot = table, table.kitchen.robot
        self._tools = {arm.name: arm.tool for arm in robot.arms} if robot else {}
        self._places = _places(table.kitchen)
        self._entries: Sequence[Entry] = ()
        self._timeline = lay_out((), table.kitchen.arms)
        self.frame = "map"
        points = np.array(list(self._places.values()))
        if table.description:
            tree, rest = KinematicTree(table.description), table.rest(table.home_heading)
            self.frame = tree.root
            frames = tree.frames(np.array([[rest.get(name, 0.0) for name in tree.names]]))
            points = np.vstack([points, *(tree.pose(frames, n)[:, :3, 3] for n in tree.links)])

        self._centre = centre = (points.min(axis=0) + points.max(axis=0)) / 2
        self._radius_m = max(float(np.ptp(points, axis=0)[:2].max()) / 2, _RADIUS_M)
        # Seen from the front, the panel begins above the robot and the furthest station.
        up = np.array([-math.sin(TILT_RAD), 0.0, math.cos(TILT_RAD)])
        x, y, z = map(float, centre + up * (((points - centre) @ up).max() + 0.5 * self._radius_m))
        steps = [step for own in recipes.values() for step in own]
        typical_s = median_low(step.duration_s for step in steps)
        self._panel = Panel((x, y, z), 5.6 * self._radius_m, tick_for(typical_s))

    def draw(
        self, entries: Sequence[Entry], now_s: float, account: Account = EMPTY_KITCHEN
    ) -> Iterator[Solid]:
        if entries is not self._entries:
            self._entries = entries
            self._timeline = lay_out(entries, self._kitchen.arms, self._palette)
        for box in self._kitchen.obstacles:
            turn = 0.0, 0.0, math.sin(box.yaw / 2), math.cos(box.yaw / 2)
            yield Box("obstacles", box.position, box.size, _COUNTER, turn)
        colours = {bar.dish: bar.colour for lane in self._timeline.dishes for bar in lane.bars}
        for thing in account.in_hands:
            yield from self._vessel_in_hand(thing, colours.get(thing.dishes[0], BRIGHT))
        yield from self._standing_vessels(account, colours)
        running = [bar for lane in self._timeline.dishes for bar in lane.bars]
        running = [bar for bar in running if bar.state == "running"]
        for name in self._kitchen.stations:
            bars = [bar for bar in running if name in bar.entry.task.step.stations]
            yield from self._station(name, bars, account.at(name), colours)
        yield from self._panel.draw(self._timeline, now_s)

    def _vessel_in_hand(self, thing: Holding, colour: str) -> Iterator[Solid]:
        """The task that took the vessel tells how it sits between the hands."""
        vessel = self._kitchen.vessels.get(thing.load.vessel)
        own = (e for e in reversed(self._entries) if e.has_begun and e.key.making == thing.making)
        mode = next((e.task.mode for e in own if e.task.mode.arms == thing.hands), None)
        if self._kitchen.robot and vessel and mode:
            yield _vessel(vessel, self._tools[mode.arms[0]], self._table.vessel_frame(mode), colour)

    def _standing_vessels(self, account: Account, colours: dict[str, str]) -> Iterator[Solid]:
        """Draw the dishes' vessels, and those that live at a station unless they are away."""
        stations, vessels = self._kitchen.stations, self._kitchen.vessels
        in_use = {thing.load.vessel for thing in account.in_hands}
        living = (each for each in stations.values() if each.vessel not in in_use)
        spots = {(each.name, each.vessel): DIM for each in living}
        for thing in account.holdings:
            spots[thing.station, thing.load.vessel] = colours.get(thing.dishes[0], BRIGHT)
        for (station, name), colour in spots.items() if self._kitchen.robot else ():
            if station in stations and name in vessels:
                yield _vessel(vessels[name], self.frame, self._table.stance(station, name), colour)

    def _station(
        self, name: str, running: Sequence[Bar], things: Sequence[Holding], colours: dict[str, str]
    ) -> Iterator[Solid]:
        (x, y, z), unit_m = self._places[name], self._radius_m / 16
        dish_ids = [dish for bar in running for dish in bar.servings]
        dish_ids = list(dict.fromkeys(dish_ids + [d for thing in things for d in thing.dishes]))
        colour = colours.get(dish_ids[0], BRIGHT) if dish_ids else DIM
        size = 2 * unit_m, 2 * unit_m, (0.7 if running else 0.15) * unit_m
        yield Box("stations", (x, y, z - unit_m), size, colour)
        listed = ", ".join(shorten(dish, 12) for dish in dish_ids[:2])
        if len(dish_ids) > 2:
            listed += ","
        if any(thing.is_for_staff for thing in things):
            state = f"to clear: {listed}"
        else:
            state = f"{'in use' if running else 'held'}: {listed}" if dish_ids else "free"
        title = shorten(f"{name} {self._kitchen.stations[name].label}", 20)
        # The labels stand outside the station, where no tool hides them.
        bearing = math.atan2(y - self._centre[1], x - self._centre[0])
        x, y = x + 3.4 * unit_m * math.cos(bearing), y + 4.6 * unit_m * math.sin(bearing)
        for rise, shade, text in (0.6, BRIGHT, title), (-0.6, colour, state):
            yield Text("station labels", (x, y, z + rise * unit_m), unit_m, shade, ascii_text(text))


def _vessel(vessel: Vessel, link: str, frame: Array, colour: str) -> Attached:
    from scipy.spatial.transform import Rotation

    x, y, z = (frame[:3] @ [*vessel.position, 1]).tolist()
    turn = tuple(Rotation.from_matrix(frame[:3, :3]).as_quat().tolist())
    placed = partial(Attached, "vessels", link, (x, y, z), turn, colour)
    if vessel.cylinder:
        radius, length = vessel.cylinder
        return placed("cylinder", (2 * radius, 2 * radius, length))
    return placed(vessel.mesh or "box", vessel.box or (vessel.scale,) * 3)


def _places(kitchen: Kitchen) -> dict[str, Vector]:
    """Stations that have no position stand in rows of eight, in front of those that have."""
    places = {name: s.position for name, s in kitchen.stations.items() if s.position}
    front = max((x + 0.4 for x, _, _ in places.values()), default=0.0)
    height = min((z for _, _, z in places.values()), default=0.9)
    for at, name in enumerate([name for name in kitchen.stations if name not in places]):
        row, column = divmod(at, 8)
        places[name] = front + 0.4 * row, 0.3 * (column - 3.5), height
    return places

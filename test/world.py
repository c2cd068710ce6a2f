"""A kitchen of real things, which move only when a gripper or a step really moves them.

It shares nothing with the account of the kitchen, and reads none of a step's effects but which
thing a clearing step reaches for. What a recipe's steps do is told by a script, in these words:

  new      the hand closes on a fresh ingredient
  own      the hand closes on the dish's food, and misses if there is none
  tool     the hand closes on an empty vessel
  pour     at the step's end, the food in the hand goes to the target
  pan      an empty vessel stays behind at the target
  make     food appears at the station as the step starts
  from=a   the food leaves station a as the step starts
"""

import math
from concurrent.futures import Future
from dataclasses import dataclass

import numpy as np
from virtual_cell import FaultyRobot

from cookplan_ros.kitchen.recipe import Content, StepKind
from cookplan_ros.protocol.events import EventKind
from cookplan_ros.robot.kinematic_tree import KinematicTree

GRIP_S = 0.3
_SHIPPED = {
    "pancakes": "new pour,,,own,,,,,own pour,,,,,own pan,tool",
    "coffee": "new,make,own pour,,,own pour,",
    "salad": "new pour,,,own pour,,new pour,,new pour,,new",
    "toast": "new,,,own",
    "smoothie": "new,,own pour,",
    "soup": "make,own,,own",
    "croissant": "new,,own",
}
SHIPPED_SCRIPTS = {dish: script.split(",") for dish, script in _SHIPPED.items()}


@dataclass(eq=False)
class Thing:
    making: str
    part: str
    place: str | tuple[str, ...]
    """A station, or some hands."""
    is_food: bool = True
    supply: str = ""
    """Where it has just been fetched from. Put back there, it is none of the dish's."""
    needs_its_station: bool = False


class World(FaultyRobot):
    def __init__(self, table, scripts):
        super().__init__(table)
        self.table, self.scripts, self.things = table, scripts, []
        self.misses = self.skill_failures = 0
        """So many of the next grasps, or skills, go wrong."""
        self.executor, self.now_s, self.faults = None, 0.0, []
        self.before_step = lambda event: None
        self._pending, self._missed, self._failed = [], set(), set()
        self._tree = KinematicTree(table.description) if table.description else None

    def join(self, cell):
        """Become the robot of a `VirtualCell`, whose guests take each dish once it is served."""
        noted, served = len(cell.events), set()

        def follow():
            nonlocal noted
            for event in cell.events[noted:]:
                self.before_step(event)
                self.note(event)
            noted = len(cell.events)
            makings = cell.planner.book.records.under_way() if cell.planner else ()
            new = {making.making_id for making in makings if making.state.name == "SERVED"} - served
            self.remove(lambda thing: thing.making in new and thing.is_food)
            served.update(new)
            self.faults += [f"station {name} is overfull" for name in self._overfull_stations()]

        self.executor, cell.robot, cell.on_tick = lambda: cell.executor, self, follow
        cell.kill("executor")
        cell.start_executor()
        cell.run(0)

    def has_gripper(self, arm):
        return True

    @property
    def wake_s(self):
        return min((at_s for at_s, *_ in self._pending), default=math.inf)

    def advance(self, now_s):
        self.now_s = now_s
        for pending in [each for each in self._pending if each[0] <= now_s]:
            self._pending.remove(pending)
            _, answer, act = pending
            if not answer.cancelled():
                answer.set_result(act())

    def _later(self, seconds, act):
        self._pending.append((self.now_s + seconds, Future(), act))
        return self._pending[-1][1]

    def unsettled(self):
        is_gripping = any(not answer.cancelled() for _, answer, _ in self._pending)
        return "A hand is still moving." if is_gripping else ""

    def run_skill(self, entry):
        def end():
            if not self.skill_failures:
                return ""
            self.skill_failures -= 1
            self._failed.add(entry.key)
            return "It has curdled."

        return self._later(entry.task.step.duration_s / 2, end)

    def grip(self, arm, close, now_s):
        running = next((r for r in self.executor()._running if arm in r.entry.task.mode.arms), None)
        if running is None:
            if close or any(arm in thing.place for thing in self._in_hands()):
                self.faults.append(f"the {arm} hand has dropped its load at {now_s:.1f} s")
            return self._later(GRIP_S, lambda: "")
        entry, station = running.entry, self._station_of(running)
        return self._later(GRIP_S, lambda: (self._close if close else self._open)(entry, station))

    def _station_of(self, running):
        """With a robot, the joints alone say where its hands are."""
        if not self._tree:
            return running.reservation.station
        joints = self.start | self.joints(self.now_s).positions
        frames = self._tree.frames(np.array([[joints.get(name, 0) for name in self._tree.names]]))
        arms = (a for a in self.table.kitchen.robot.arms if a.name in running.entry.task.mode.arms)
        at = np.mean([self._tree.pose(frames, arm.tool)[0, :3, 3] for arm in arms], axis=0)
        distances = {
            name: np.linalg.norm(at - station.position)
            for name, station in self.table.kitchen.stations.items()
        }
        nearest = min(distances, key=distances.get)
        if distances[nearest] > 0.1:
            self.faults.append(f"{running.entry.key} grips in mid-air")
        return nearest

    def _in_hands(self):
        return [thing for thing in self.things if isinstance(thing.place, tuple)]

    def _script(self, entry):
        step = entry.task.step
        return [] if step.is_discard else self.scripts[entry.recipe][step.index - 1].split()

    def _find(self, entry, place, is_food=None):
        step = entry.task.step
        own = (t for t in self.things if t.making == step.making and t.place == place)
        own = (t for t in own if t.part in (step.part, *step.waits_for))
        return next((t for t in own if is_food in (None, t.is_food)), None)

    def _close(self, entry, station):
        step, hands, script = entry.task.step, entry.task.mode.arms, self._script(entry)
        held = self._find(entry, hands)
        if any(thing is not held and {*thing.place} & {*hands} for thing in self._in_hands()):
            self.faults.append(f"{entry.key} grips with a full hand")
        if step.kind is StepKind.CLEAR and not step.brought:
            found = self._find(entry, station, step.effects.carried is not Content.VESSEL)
        else:
            found = self._find(entry, station, True) if "own" in script else None
        if held:
            if found and step.kind is StepKind.COOK:
                self.things.remove(found)
                held.is_food = True
            return ""
        if self.misses and entry.key not in self._missed:
            self.misses -= 1
            self._missed.add(entry.key)
        if not found and "tool" in script:
            found = self._find(entry, station, False)
        is_fresh = not found and ("new" in script or "tool" in script)
        if entry.key in self._missed or not (found or is_fresh):
            return "It has closed on nothing."
        if is_fresh:
            found = Thing(step.making, step.part, hands, "new" in script, supply=station)
            self.things.append(found)
        found.place = hands
        return ""

    def _open(self, entry, station):
        step = entry.task.step
        if thing := self._find(entry, entry.task.mode.arms):
            self.things.remove(thing)
            is_planned = step.kind is StepKind.COOK and entry.key not in self._failed
            is_put_back = entry.key in self._failed and thing.supply == station
            if not is_put_back and (thing.is_food or not is_planned):
                self._put(entry, station, thing.is_food)
            if "pan" in self._script(entry) and is_planned:
                self._put(entry, station, is_food=False)
        return ""

    def _put(self, entry, station, is_food=True):
        step = entry.task.step
        if not (thing := self._find(entry, station, is_food)):
            self.things.append(thing := Thing(step.making, step.part, station, is_food))
        thing.needs_its_station |= step.hold and station == step.target

    def note(self, event):
        """Do what a step does with no gripper."""
        entry, script = event.entry, self._script(event.entry)
        step = entry.task.step
        if event.kind is EventKind.STARTED:
            for thing in self.things:
                if thing.making == step.making and thing.part in step.waits_for:
                    thing.part = step.part
            left = [word.removeprefix("from=") for word in script if word.startswith("from=")]
            gone = [self._find(entry, station, True) for station in left]
            self.things = [thing for thing in self.things if thing not in gone]
            if "make" in script:
                self._put(entry, step.target)
        elif event.kind is EventKind.FINISHED:
            if held := self._find(entry, entry.task.mode.arms):
                held.supply = ""
                if "pour" in script:
                    held.is_food = False
                    self._put(entry, step.target)
            if step.kind is StepKind.COOK and not step.held:
                for thing in self.things:
                    is_own = (thing.making, thing.part) == (step.making, step.part)
                    thing.needs_its_station &= not is_own

    def remove(self, condition):
        """Let a person take things away."""
        self.things = [thing for thing in self.things if not condition(thing)]

    def _overfull_stations(self):
        kitchen, found = self.table.kitchen, []
        for name, station in kitchen.stations.items():
            owners = {t.making for t in self.things if t.place == name and t.needs_its_station}
            is_bin = kitchen.discard and name == kitchen.discard.station
            if len(owners) > station.capacity and not is_bin:
                found.append(name)
        return found

    def differences(self, account):
        """List what the account has wrong. What it calls uncertain may or may not be there."""
        discard = self.table.kitchen.discard
        real = {(t.making, t.place, t.is_food) for t in self.things}
        told = {
            (h.making, h.station or h.hands, h.content is not Content.VESSEL): h.is_certain
            for h in account.holdings
        }
        found = [("only in the world", *t) for t in real - told.keys()]
        found += [("only in the account", *t) for t in told.keys() - real if told[t]]
        return [each for each in found if not discard or each[2] != discard.station]

"""Plans a carry for each thing that an abandoned making has left, from where the account has it."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.account import Account, Holding
from cookplan_ros.kitchen.clearing import clearing_step, put_down_step
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import MotionTable, unknown_name
from cookplan_ros.planning.book.making import Making


@dataclass(frozen=True)
class Clearing:
    """How one abandoned making's things leave the kitchen."""

    steps: tuple[Step, ...] = ()
    by_robot: tuple[Holding, ...] = ()
    """The thing that each of the steps moves."""
    by_staff: tuple[Holding, ...] = ()


def plan_clearing(
    table: MotionTable, making: Making, account: Account, closed: Collection[str]
) -> Clearing:
    """Clear the hands first, and then the stations that other dishes are waiting for."""
    things = sorted(account.of(making.making_id), key=lambda t: (not t.hands, not t.is_reserved))
    index = min([1, *(entry.task.step.index for entry in making.entries)])
    steps, by_robot, by_staff = list[Step](), list[Holding](), list[Holding]()
    for thing in things:
        ways = () if thing.is_for_staff else _ways(table, making, thing, account)
        usable = (way for way in ways if not any(name in closed for name in way.stations))
        if step := next((way for way in usable if _is_possible(table, way, thing)), None):
            index -= 1
            steps.append(_labelled(step, making, thing, index))
            by_robot.append(thing)
        else:
            by_staff.append(thing)
    # Each step keeps the stations that later steps of its part have yet to clear.
    for place, step in enumerate(steps):
        later = reserved_stations(by_robot[place + 1 :], step.part)
        steps[place] = replace(step, food_at=tuple(dict.fromkeys((*step.food_at, *later))))
    return Clearing(tuple(steps), tuple(by_robot), tuple(by_staff))


def reserved_stations(things: Collection[Holding], part: str) -> tuple[str, ...]:
    reserved = (thing.station for thing in things if thing.is_reserved and thing.part == part)
    return tuple(dict.fromkeys(reserved))


def _ways(table: MotionTable, making: Making, thing: Holding, account: Account) -> Iterator[Step]:
    """Yield the steps that would move a thing, the best first."""
    discard = table.kitchen.discard
    if not thing.hands:
        if discard:
            yield clearing_step(thing.station, discard, thing.content, thing.load, thing.arms)
        return
    last = next((e for e in reversed(making.entries) if e.task.mode.arms == thing.hands), None)
    if discard:
        # Arms that have ended a step go on from there. After a stop they set off from rest.
        is_at_target = last is not None and not last.state.is_failure
        starts = [last.task.step.target] if last and is_at_target else []
        for start in (*starts, discard.station):
            yield clearing_step(start, discard, thing.content, thing.load, thing.arms, True)
    if last:
        step = last.task.step
        for name in (step.target, step.source):
            if _has_room(table, account, name, making):
                was_lifted_there = name == step.source and step.effects.lifts
                is_reserved = name in step.held or was_lifted_there
                yield put_down_step(name, thing.content, thing.load, thing.arms, is_reserved)


def _has_room(table: MotionTable, account: Account, station: str, making: Making) -> bool:
    owners = {thing.making for thing in account.at(station) if thing.is_reserved}
    return len(owners - {making.making_id}) < table.kitchen.stations[station].capacity


def _is_possible(table: MotionTable, step: Step, thing: Holding) -> bool:
    if unknown_name(table.kitchen, step.move):
        return False
    with suppress(InputError):
        return any(not thing.hands or mode.arms == thing.hands for mode in table.modes(*step.move))
    return False


def _labelled(step: Step, making: Making, thing: Holding, index: int) -> Step:
    return replace(
        step,
        dish=thing.dishes[0],
        index=index,
        attempt=making.entries[-1].key.attempt if making.entries else making.attempt,
        making=making.making_id,
        part=thing.part,
    )

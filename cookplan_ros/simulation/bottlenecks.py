"""What holds a kitchen back: how busy each station and arm was, and who waited for it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.parts import followers, predecessors
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.status import State
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.service import ServiceResult

Span = tuple[float, float]


@dataclass(frozen=True)
class Use:
    kind: str
    """`station` or `arm`."""
    name: str
    busy: float
    """The share of the time that it was taken. For an arm that includes its travel."""
    waited_s: float
    """In all, by dishes that needed it next. A wait for several counts for each."""


def uses(outcome: ServiceResult) -> list[Use]:
    """The busiest first: how busy each thing was in the mean cell, and the waits for it in all."""
    # A dish that is due later, or served with others, waits on purpose.
    wanted_s = {
        (dish.dish_id, status.placed_s): inf if is_punctual else status.placed_s
        for status in outcome.orders.values()
        if status.state is not State.REJECTED
        for is_punctual in [status.order.due_s is not None or status.order.serve_together]
        for dish in status.dishes
    }
    sums: dict[tuple[str, str], tuple[float, float]] = {}
    for cell in outcome.cells.values():
        for use in _cell_uses(outcome.kitchen, cell.entries, wanted_s):
            busy, waited_s = sums.get(key := (use.kind, use.name), (0.0, 0.0))
            sums[key] = busy + use.busy / len(outcome.cells), waited_s + use.waited_s
    return sorted((Use(*key, *each) for key, each in sums.items()), key=lambda use: -use.busy)


def _cell_uses(
    kitchen: Kitchen, entries: Sequence[Entry], wanted_s: Mapping[tuple[str, float], float]
) -> list[Use]:
    """`wanted_s` has, by dish and time placed, when it could have begun."""
    dishes: dict[tuple[str, float], list[Task]] = {}
    placed: dict[str, list[float]] = {}
    for name, placed_s in sorted(wanted_s):
        placed.setdefault(name, []).append(placed_s)
    for task in sorted((entry.task for entry in entries), key=lambda task: task.start_s):
        placed_s = max((s for s in placed.get(task.step.dish, ()) if s <= task.start_s), default=0)
        dishes.setdefault((task.step.dish, placed_s), []).append(task)
    spans: dict[tuple[str, str], list[Span]] = {}
    for tasks in dishes.values():
        for resource, span in _taken(tasks):
            spans.setdefault(resource, []).append(span)
    full = {
        (kind, name): _full(each, kitchen.stations[name].capacity if kind == "station" else 1)
        for (kind, name), each in spans.items()
    }
    waited_s = dict.fromkeys(full, 0.0)
    for key, tasks in dishes.items():
        steps = [task.step for task in tasks]
        for task, before, ahead in zip(tasks, predecessors(steps), _ahead(steps), strict=True):
            since_s = max((tasks[k].end_s for k in before), default=wanted_s.get(key, task.start_s))
            since_s = min(since_s, task.start_s)
            own = {station for k in before for station in tasks[k].step.held}
            needed = [("station", name) for name in ahead - own]
            until_s = task.start_s - task.mode.approach_s
            for resource in needed + [("arm", arm) for arm in task.mode.arms]:
                waited = np.diff(np.interp([since_s, max(since_s, until_s)], *full[resource]))
                waited_s[resource] += waited[0] * max(1, len(task.step.batch))
    tasks = [entry.task for entry in entries]
    span_s = max((t.end_s for t in tasks), default=0) - min((s for _, s in wanted_s), default=0)
    return [
        Use(*resource, min(1.0, sums_s[-1] / max(span_s, 1e-9)), float(waited_s[resource]))
        for resource, (_, sums_s) in full.items()
    ]


def _ahead(steps: list[Step]) -> list[set[str]]:
    """For each step, its stations and those of the steps that must follow it in time."""
    found = [set(step.stations) for step in steps]
    for place, follower in reversed(list(enumerate(followers(steps)))):
        if follower is not None and steps[place].hurries:
            found[place] |= found[follower]
    return found


def _taken(tasks: list[Task]) -> Iterator[tuple[tuple[str, str], Span]]:
    for task, follower in zip(tasks, followers([t.step for t in tasks]), strict=True):
        step, mode = task.step, task.mode
        until_s = task.end_s if follower is None else max(task.end_s, tasks[follower].start_s)
        for name in {*step.stations, *step.held}:
            yield ("station", name), (task.start_s, until_s if name in step.held else task.end_s)
        for arm in mode.arms:
            end_s = until_s if step.keep_arm else task.end_s + mode.retreat_s
            yield ("arm", arm), (task.start_s - mode.approach_s, end_s)


def _full(spans: list[Span], capacity: int) -> tuple[list[float], list[float]]:
    """Times, and for how long there had been no room by each."""
    changes = sorted(change for start_s, end_s in spans for change in ((start_s, 1), (end_s, -1)))
    times_s, steps = np.array(changes).T
    is_full = steps.cumsum()[:-1] >= capacity
    return times_s.tolist(), [0.0, *(np.diff(times_s) * is_full).cumsum().tolist()]

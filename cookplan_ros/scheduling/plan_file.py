"""A schedule as a JSON document, and the tasks that such a document stands for."""

import json
from dataclasses import replace
from math import isfinite
from pathlib import Path
from typing import Any

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import Mode
from cookplan_ros.scheduling.problem import Problem, Schedule, Task

FORMAT = 1
MAX_BYTES = 50_000_000
MAX_TIME_S = 1e12


def plan_document(schedule: Schedule, kitchen: Kitchen) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "makespan_s": _short(schedule.makespan_s),
        "lower_bound_s": _short(schedule.lower_bound_s),
        "optimal": schedule.optimal,
        "first_plan_s": round(schedule.first_plan_s, 4),
        "solve_s": round(schedule.solve_s, 4),
        "travel_m": {arm: round(metres, 3) for arm, metres in schedule.travel_m.items()},
        "steps": [step_document(task, kitchen) for task in schedule.tasks],
    }


def step_document(task: Task, kitchen: Kitchen) -> dict[str, Any]:
    return {
        "dish": task.step.dish,
        "index": task.step.index,
        **_end("from", task.step.source, kitchen),
        **_end("to", task.step.target, kitchen),
        "start_s": _short(task.start_s),
        "end_s": _short(task.end_s),
        "arms": list(task.mode.arms),
        "heading": task.mode.heading,
        "end_heading": task.mode.end_heading,
    }


def _end(key: str, name: str, kitchen: Kitchen) -> dict[str, Any]:
    """Name a station as the kitchen file does. If it has `places`, number the place from 1."""
    station = kitchen.stations[name].place_of if name in kitchen.stations else ""
    if not station:
        return {key: name}
    return {key: station, f"{key}_place": kitchen.places(station).index(name) + 1}


def _short(seconds: float) -> float:
    rounded = round(seconds, 3)
    return int(rounded) if rounded == int(rounded) else rounded


def read_plan(path: Path | str, problem: Problem) -> tuple[Task, ...]:
    """The tasks of a plan file, for `check`. Raises `InputError` if it is not for these steps."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(f"it is larger than {MAX_BYTES // 1_000_000} MB")
        return plan_tasks(json.loads(data), problem)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not JSON: {error}") from error
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def plan_tasks(document: object, problem: Problem) -> tuple[Task, ...]:
    """Where the document leaves the headings out, they are chosen to fit its times."""
    if not isinstance(document, dict) or not isinstance(document.get("steps"), list):
        raise InputError('a plan is an object with a list of "steps", as `plan --json` writes')
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format {document['format']!r} is not known, only format {FORMAT}")
    steps: dict[str, dict[int, Step]] = {}
    for step in (step for dish in problem.dishes for step in dish.steps):
        steps.setdefault(step.dish, {})[step.index] = step
    choices = []
    for number, entry in enumerate(document["steps"], 1):
        try:
            choices.append(_choices(entry, steps, problem))
        except InputError as error:
            raise InputError(f'entry {number} of "steps": {error}') from error
    if all(len(each) == 1 for each in choices):
        return tuple(each[0] for each in choices)
    from cookplan_ros.scheduling.cpsat.headings import choose_headings

    return choose_headings(problem, choices)


def _field(entry: dict[str, Any], name: str, kind: Any, wanted: str) -> Any:
    if name not in entry:
        raise InputError(f'"{name}" is missing')
    if not isinstance(entry[name], kind) or isinstance(entry[name], bool):
        raise InputError(f'"{name}" is {entry[name]!r:.60}, but must be {wanted}')
    return entry[name]


def _choices(entry: object, steps: dict[str, dict[int, Step]], problem: Problem) -> list[Task]:
    """The entry in each mode that it may mean, or in one that the checker will refuse."""
    if not isinstance(entry, dict):
        raise InputError("it must be an object with dish, index, start_s, end_s and arms")
    dish = _field(entry, "dish", str, "text")
    if dish not in steps:
        raise InputError(f"there is no dish {dish!r:.60}, only {', '.join(steps)}")
    index = _field(entry, "index", int, "a whole number")
    if index not in steps[dish]:
        raise InputError(
            f"{dish} has no step {index}, only {min(steps[dish])} to {max(steps[dish])}"
        )
    start_s, end_s = (_field(entry, name, int | float, "a number") for name in ("start_s", "end_s"))
    if not all(abs(time) < MAX_TIME_S and isfinite(time) for time in (start_s, end_s)):
        raise InputError(f"its times must be within {MAX_TIME_S:g} s")
    arms, known = _field(entry, "arms", list, "a list of arms"), problem.table.kitchen.arms
    for arm in arms:
        if arm not in known:
            raise InputError(f"there is no arm {arm!r:.60}, only {', '.join(known)}")
    given = {
        n: _field(entry, n, int, "a whole number") for n in ("heading", "end_heading") if n in entry
    }
    step, chosen = steps[dish][index], {}
    for key, name in (("from", step.source), ("to", step.target)):
        choices = problem.table.kitchen.choices(name)
        chosen[name] = entry.get(key, choices[0])
        if f"{key}_place" in entry:
            chosen[name] = f"{chosen[name]}/{entry[f'{key}_place']}"
        if chosen[name] not in choices:
            raise InputError(f'"{key}" is {chosen[name]!r:.60}, not {" or ".join(choices)}')
    step = step.placed(chosen)
    modes = [
        mode
        for mode in problem.table.modes(*step.move)
        if sorted(mode.arms) == sorted(arms) and (not arms or replace(mode, **given) == mode)
    ]
    impossible = Mode(tuple(arms), step.source, step.target, -1, -1)
    return [Task(step, mode, start_s, end_s) for mode in modes or [impossible]]

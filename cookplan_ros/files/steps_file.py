"""Reads and writes a steps table."""

import csv
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from pathlib import Path

from cookplan_ros.errors import InputError
from cookplan_ros.files import values
from cookplan_ros.files.faults import Faults, quote
from cookplan_ros.files.names import Names, first_spelling, plain_number
from cookplan_ros.files.tables.columns import COLUMNS
from cookplan_ros.files.tables.dishes import by_dish
from cookplan_ros.files.tables.table import TableRow, as_text, read_table
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Recipes, Step

MAX_ARMS = 100

_UNREAD = -1
"""Stands in for a number of arms that is already reported as a fault."""


def read_steps(path: str | Path, kitchen: Kitchen | None = None) -> Recipes:
    """The dishes in a CSV, TSV or xlsx file. An `InputError` lists all of the file's faults.

    With a `kitchen`, stations are spelt as it spells them, and a station or an arm that it lacks
    is a fault. A dish's last step has no next one, so its ties to the next are cleared.
    """
    path = Path(path)
    faults = Faults(path)
    station = _station_reader(kitchen)
    arms = partial(_arms, kitchen=kitchen)
    recipes = {}
    for dish, records in by_dish(read_table(path, faults)).items():
        steps = [_step(record, dish, n, station, arms) for n, record in enumerate(records, 1)]
        for record, (step, following) in zip(records, pairwise(steps), strict=False):
            if step.keep_arm:
                _check_kept_arms(record, step, following)
        last = replace(steps[-1], continuous=False, max_wait_s=None, hold=False, keep_arm=False)
        recipes[dish] = (*steps[:-1], last)
    faults.raise_any()
    if not recipes:
        raise InputError(f"{path}: there are no steps below the header")
    return recipes


def write_steps(recipes: Recipes, path: str | Path) -> None:
    """Write a CSV file that `read_steps` reads back the same."""
    try:
        with Path(path).open("w", encoding="utf-8", newline="") as file:
            rows = map(_row, chain.from_iterable(recipes.values()))
            csv.writer(file, lineterminator="\n").writerows([COLUMNS, *rows])
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _row(step: Step) -> list[str]:
    cells = (
        *(step.dish, step.name, step.duration_s, step.source, step.target, step.arms),
        *(int(step.continuous), step.max_wait_s, int(step.hold), int(step.keep_arm), step.skill),
    )
    return [
        as_text(cell) if isinstance(cell, str) else "" if cell is None else _shortest(cell)
        for cell in cells
    ]


def _shortest(number: float) -> str:
    return repr(float(number)).removesuffix(".0")


def _station_reader(kitchen: Kitchen | None) -> Callable[[str], str]:
    if kitchen:
        return Names("station", kitchen.stations).find
    spelling = first_spelling()
    return lambda text: spelling(plain_number(text))


def _arms(text: str, kitchen: Kitchen | None) -> int:
    count = values.whole(text, 0, MAX_ARMS)
    if kitchen and count > len(kitchen.arms):
        has = f"{len(kitchen.arms)} ({', '.join(kitchen.arms)})"
        raise ValueError(f"the step needs {count} arms, but the kitchen has {has}")
    return count


def _step(
    record: TableRow,
    dish: str,
    index: int,
    station: Callable[[str], str],
    arms: Callable[[str], int],
) -> Step:
    duration_s = record.value("duration_s", values.duration) or 0.0
    source = record.value("from", station) or ""
    target = record.value("to", station) or source
    arm_count = record.value("arms", arms)
    return Step(
        dish=dish,
        index=index,
        name=record.value("step", values.label) or f"step {index}",
        duration_s=duration_s,
        source=source,
        target=target,
        arms=_UNREAD if arm_count is None else arm_count,
        continuous=bool(record.value("continuous", values.flag)),
        max_wait_s=record.value("max_wait_s", values.seconds),
        hold=bool(record.value("hold", values.flag)),
        keep_arm=bool(record.value("keep_arm", values.flag)),
        skill=record.value("skill", values.name) or "",
        origin=f"{record.faults.path}, row {record.number}",
    )


def _check_kept_arms(record: TableRow, step: Step, following: Step) -> None:
    if step.arms == 0:
        record.fault("keep_arm", f"{quote(step.name)} uses no arm, so it has none to keep")
    elif step.arms != following.arms and _UNREAD not in (step.arms, following.arms):
        record.fault(
            "keep_arm",
            f"the same arms must do the next step, but {quote(step.name)} uses {step.arms} and "
            f"{quote(following.name)} uses {following.arms}. Clear keep_arm, or make them equal",
        )

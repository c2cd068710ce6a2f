"""Reads and writes a steps table."""

import csv
import io
from dataclasses import replace
from pathlib import Path

from cookplan_ros.kitchen import values
from cookplan_ros.kitchen.faults import Faults
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.names import Names
from cookplan_ros.kitchen.recipe import Recipes, Step
from cookplan_ros.kitchen.text import decode, read_bytes

COLUMNS = "dish step duration_s from to arms continuous max_wait_s hold keep_arm skill".split()


def read_steps(path: str | Path, kitchen: Kitchen | None = None) -> Recipes:
    path = Path(path)
    faults = Faults(path)
    station = Names("station", kitchen.stations).find if kitchen else values.name
    recipes: dict[str, list[Step]] = {}
    for n, row in enumerate(csv.DictReader(io.StringIO(decode(read_bytes(path, 10), path))), 2):
        try:
            steps = recipes.setdefault(row["dish"], [])
            index = len(steps) + 1
            steps.append(
                Step(
                    row["dish"],
                    index,
                    row.get("step") or f"step {index}",
                    values.duration(row["duration_s"]),
                    station(row["from"]),
                    station(row.get("to") or row["from"]),
                    values.whole(row["arms"], 0, len(kitchen.arms) if kitchen else 100),
                    values.flag(row.get("continuous") or ""),
                    values.seconds(row["max_wait_s"]) if row.get("max_wait_s") else None,
                    values.flag(row.get("hold") or ""),
                    values.flag(row.get("keep_arm") or ""),
                    row.get("skill") or "",
                    origin=f"{path}, row {n}",
                )
            )
        except (ValueError, KeyError) as error:
            faults.add(f"row {n}", str(error))
    faults.raise_any()
    for steps in recipes.values():
        steps[-1] = replace(
            steps[-1], continuous=False, max_wait_s=None, hold=False, keep_arm=False
        )
    return {dish: tuple(steps) for dish, steps in recipes.items()}


def write_steps(recipes: Recipes, path: str | Path) -> None:
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        for s in (step for steps in recipes.values() for step in steps):
            ties = int(s.continuous), s.max_wait_s, int(s.hold), int(s.keep_arm)
            writer.writerow(
                [s.dish, s.name, s.duration_s, s.source, s.target, s.arms, *ties, s.skill]
            )

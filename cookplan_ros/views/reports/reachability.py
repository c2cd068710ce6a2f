"""Which arm reaches which station, and what two arms can do at once: as data, JSON or words."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from math import dist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen, Vector
from cookplan_ros.kitchen.recipe import Move, Recipes, Step
from cookplan_ros.motion.pairs import relation_matrix
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.views.text import columns

FORMAT = 1
MAX_CELLS = 10_000_000
_MOST_PRINTED = 60


@dataclass(frozen=True)
class Reachability:
    kitchen: Kitchen
    backend: str
    refusals: Mapping[str, Mapping[str, str]]
    """By station, the arms that cannot work there, each with the reason."""
    two_arms: frozenset[str]
    """The stations where a two-arm step can be done."""
    steps: tuple[Step, ...]
    """What the matrices pair. Empty: they pair the stations."""
    matrices: Mapping[tuple[str, str], NDArray[np.bool_]]
    """For each two arms, whether the first can do the row while the second does the column."""
    nearest: Mapping[str, Vector] = field(default_factory=dict)
    """For a station that no arm can use, the nearest place that works, if one was found."""

    def advice(self, station: str) -> str:
        if not (place := self.nearest.get(station)):
            return "No place near it was found that works."
        away_m = dist(place, self.kitchen.stations[station].position or place)
        return f"The nearest place found that works is {list(place)}, {away_m:.2f} m away."

    @property
    def labels(self) -> list[str]:
        return [f"{step.dish} {step.index}" for step in self.steps] or list(self.kitchen.stations)


def reachability(table: MotionTable, recipes: Recipes | None = None) -> Reachability:
    kitchen = table.kitchen
    steps = tuple(step for own in (recipes or {}).values() for step in own)
    paired = steps or [Step(name, 1, name, 1, name, name, arms=1) for name in kitchen.stations]
    pairs = list(combinations(kitchen.arms, 2))
    if (cells := len(pairs) * len(paired) ** 2) > MAX_CELLS:
        raise InputError(
            f"{len(paired)} {'steps' if steps else 'stations'} and {len(kitchen.arms)} arms make "
            f"{cells} pairs, but at most {MAX_CELLS} can be shown"
        )
    table.prepare(Move(name, name, arms) for name in kitchen.stations for arms in (1, 2))
    refusals = {
        name: {arm: why for arm in kitchen.arms if (why := table.refusal((arm,), name, name))}
        for name in kitchen.stations
    }
    two_arms = frozenset(
        name for name in kitchen.stations if any(not table.refusal(p, name, name) for p in pairs)
    )
    matrices = {pair: relation_matrix(table, paired, pair) for pair in pairs}
    return Reachability(kitchen, table.backend, refusals, two_arms, steps, matrices)


def reach_document(reach: Reachability) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "kinematics": reach.backend,
        "arms": list(reach.kitchen.arms),
        "stations": [
            {
                "station": name,
                "label": station.label,
                "arms": [arm for arm in reach.kitchen.arms if arm not in reach.refusals[name]],
                "two_arms": name in reach.two_arms,
                "refusals": reach.refusals[name],
                "nearest": reach.nearest.get(name),
            }
            for name, station in reach.kitchen.stations.items()
        ],
        "steps": [{"dish": step.dish, "index": step.index} for step in reach.steps],
        "pairs": [
            {"row_arm": first, "column_arm": second, "possible": matrix.astype(int).tolist()}
            for (first, second), matrix in reach.matrices.items()
        ],
    }


def reach_lines(reach: Reachability) -> list[str]:
    arms, rows = reach.kitchen.arms, []
    for name, station in reach.kitchen.stations.items():
        able = [*(arm not in reach.refusals[name] for arm in arms), name in reach.two_arms]
        rows.append([name, station.label, *("yes" if each else "no" for each in able)])
    lines = columns(["Station", "", *arms, "Two arms"], rows)
    for name, refusals in reach.refusals.items():
        if len(refusals) == len(arms):
            lines += ["", *refusals.values(), *[reach.advice(name)] * bool(reach.kitchen.robot)]

    what, labels = ("step" if reach.steps else "station"), reach.labels
    for (first, second), matrix in reach.matrices.items():
        lines += [
            "",
            f"{first} at the row's {what} while {second} is at the column's: "
            f"{matrix.sum()} of {matrix.size} pairs are possible (#).",
        ]
        if len(labels) > _MOST_PRINTED:
            lines.append("That is too many to print. Use --chart or --json.")
            continue
        heads = [str(step.index) for step in reach.steps] or labels
        if max(map(len, heads)) > 3:
            heads = [str(number) for number in range(1, len(labels) + 1)]
            labels = [f"{label} ({head})" for label, head in zip(reach.labels, heads, strict=True)]
        cells = [
            [label, *row] for label, row in zip(labels, np.where(matrix, "#", "."), strict=True)
        ]
        lines += columns(["", *heads], cells, numbers=len(heads) + 1, gap=1)
    return lines

"""The modes of each move and the gaps between them, numbered and kept for each motion table."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from threading import RLock
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import Move, Step
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.scheduling.model.arrays import MODE

MAX_KEPT_MODES = 3000
MAX_KEPT_TEMPLATES = 5000
"""Past either of these, the next problem starts a new catalogue."""


def ms(seconds: float) -> int:
    return round(seconds * 1000)


def describe(step: Step) -> str:
    """The start of a message about a step."""
    return f"{step.origin + ': ' if step.origin else ''}{step.dish}, step {step.index}"


class Catalogue:
    """It only grows, so a number stays what it was. Hold `lock` while using it."""

    def __init__(self, table: MotionTable) -> None:
        self.lock = RLock()
        self.stations = {name: number for number, name in enumerate(table.kitchen.stations)}
        self.teams: dict[tuple[str, ...], int] = {(): 0}
        self.modes: list[Mode] = []
        self.numbers: dict[Mode, int] = {}
        self.templates: dict[object, Any] = {}
        self._options: dict[Move, tuple[int, ...]] = {}
        self._tabulated = -1

    def number(self, mode: Mode) -> int:
        if mode not in self.numbers:
            self.numbers[mode] = len(self.modes)
            self.modes.append(mode)
            self.teams.setdefault(mode.arms, len(self.teams))
        return self.numbers[mode]

    def options(self, table: MotionTable, step: Step, closed: Iterable[str]) -> tuple[int, ...]:
        """The modes of a step, at each open station of its groups."""
        kitchen, refusal = table.kitchen, "every station of its group is closed"
        found: list[int] = []
        sources, targets = (
            [s for s in kitchen.choices(name) if s == name or s not in closed]
            for name in (step.source, step.target)
        )
        # Work at one station stays at one, and a carry goes to another if there is another.
        pairs, stays = list(product(sources, targets)), step.source == step.target
        for source, target in [pair for pair in pairs if (pair[0] == pair[1]) == stays] or pairs:
            try:
                found += self._at(table, step.move._replace(source=source, target=target))
            except InputError as error:
                refusal = str(error)
        if not found:
            raise InputError(f"{describe(step)} cannot be done: {refusal}")
        return tuple(found)

    def _at(self, table: MotionTable, move: Move) -> tuple[int, ...]:
        if move not in self._options:
            for name in move[:2]:
                if name not in self.stations:
                    raise InputError(
                        f"there is no station {name!r}, only {', '.join(self.stations)}"
                    )
            self._options[move] = tuple(map(self.number, table.modes(*move)))
        return self._options[move]

    def tabulate(self, table: MotionTable) -> None:
        """Bring the arrays up to date with the modes. Older ones are left as they are."""
        if self._tabulated == len(self.modes):
            return
        modes, self._tabulated = self.modes, len(self.modes)
        gaps = table.gaps_ms(modes) if modes else np.zeros((0, 0))
        self.gaps = np.ascontiguousarray(gaps, dtype=np.int32)
        self.records = np.zeros(len(modes), MODE)
        self.records["source"] = [self.stations[mode.source] for mode in modes]
        self.records["target"] = [self.stations[mode.target] for mode in modes]
        self.records["team"] = [self.teams[mode.arms] for mode in modes]
        self.records["carry"] = [ms(mode.carry_s) for mode in modes]
        self.records["retreat"] = [ms(mode.retreat_s) for mode in modes]
        self.shared = np.array([[bool({*a} & {*b}) for b in self.teams] for a in self.teams])
        self.leads = np.array(
            [[ms(table.lead_s(h, mode)) for mode in modes] for h in range(len(table.turns_s))],
            dtype=np.int64,
        )


_kept: WeakKeyDictionary[MotionTable, Catalogue] = WeakKeyDictionary()


def catalogue_for(table: MotionTable) -> Catalogue:
    with suppress(KeyError):
        kept = _kept[table]
        if len(kept.modes) <= MAX_KEPT_MODES and len(kept.templates) <= MAX_KEPT_TEMPLATES:
            return kept
    _kept[table] = Catalogue(table)
    return _kept[table]

"""The modes of each kind of step and the gaps between them, numbered and kept for each table."""

from collections.abc import Collection, Iterable, Mapping
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import Move, Step
from cookplan_ros.motion.table import Mode, MotionTable

Kind = Move

MAX_KEPT_MODES = 1500
"""Past this, modes that the problem at hand does not need are forgotten."""


def ms(seconds: float) -> int:
    return round(seconds * 1000)


def kind_of(step: Step) -> Kind:
    return step.move


class Catalogue:
    """Never changed once made, so threads may share it."""

    def __init__(
        self, table: MotionTable, kinds: Mapping[Kind, tuple[Mode, ...]], others: Iterable[Mode]
    ) -> None:
        self.kinds = kinds
        self.modes = list(dict.fromkeys([*(m for each in kinds.values() for m in each), *others]))
        self.number = {mode: m for m, mode in enumerate(self.modes)}
        self.options = {kind: tuple(map(self.number.__getitem__, kinds[kind])) for kind in kinds}
        self.gaps = np.ascontiguousarray(
            table.gaps_ms(self.modes) if self.modes else np.zeros((0, 0)), dtype=np.int32
        )
        # Indexing a memoryview is several times quicker than indexing an array.
        self.gap_after = [row.data for row in self.gaps]
        self.gap_before = [row.data for row in np.ascontiguousarray(self.gaps.T)]
        self.arms = [mode.arms for mode in self.modes]
        self.carry = [ms(mode.carry_s) for mode in self.modes]
        self.leads = np.array(
            [[ms(table.lead_s(h, mode)) for mode in self.modes] for h in range(len(table.turns_s))],
            dtype=np.int64,
        )


_kept: WeakKeyDictionary[MotionTable, Catalogue] = WeakKeyDictionary()
_lock = Lock()


def catalogue_for(table: MotionTable, steps: Iterable[Step], modes: Collection[Mode]) -> Catalogue:
    """A catalogue with at least the modes of `steps`, and `modes`."""
    wanted = {kind_of(step): step for step in steps}
    with _lock:
        old = _kept.get(table)
    if old and wanted.keys() <= old.kinds.keys() and all(mode in old.number for mode in modes):
        return old
    if old is None or len(old.modes) > MAX_KEPT_MODES:
        kinds, others = {}, [*modes]
    else:
        kinds, others = dict(old.kinds), [*old.modes, *modes]
    kinds |= {kind: _modes(table, step) for kind, step in wanted.items() if kind not in kinds}
    new = Catalogue(table, kinds, others)
    with _lock:
        _kept[table] = new
    return new


def describe(step: Step) -> str:
    """The start of a message about a step."""
    return f"{step.origin + ': ' if step.origin else ''}{step.dish}, step {step.index}"


def _modes(table: MotionTable, step: Step) -> tuple[Mode, ...]:
    stations = table.kitchen.stations
    try:
        for name in step.stations:
            if name not in stations:
                raise InputError(f"there is no station {name!r}, only {', '.join(stations)}")
        return table.modes(*kind_of(step))
    except InputError as error:
        raise InputError(f"{describe(step)} cannot be done: {error}") from error

"""Whether two steps can be worked at once: the paper's CheckPossible and Relation Matrix."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import Load, Move, Step
from cookplan_ros.motion.table import Mode, MotionTable

Side = tuple[str, str, Sequence[str]]
"""A step's source, its target, and its arms. No arms: any one arm."""


def check_pair(table: MotionTable, first: Side, second: Side) -> tuple[bool, str]:
    """Whether two steps may overlap, and how or why not. Unknown names are an `InputError`."""
    (mine, refusal), (theirs, other_refusal) = _choices(table, first), _choices(table, second)
    for name in first[:2]:
        if name in second[:2] and table.kitchen.stations[name].capacity < 2:
            return False, f"both steps use station {name}, which has room for one"
    if not mine or not theirs:
        return False, other_refusal if mine else refusal

    conflicts = table.conflicts([*mine, *theirs])[: len(mine), len(mine) :]
    pairs = list(product(mine, theirs))
    if not conflicts.all():
        one, other = pairs[int(conflicts.argmin())]
        return True, f"{_work(one)} while {_work(other)}"
    apart = [(a, b) for a, b in pairs if set(a.arms).isdisjoint(b.arms)]
    if not apart:
        shared = [arm for arm in pairs[0][0].arms if arm in pairs[0][1].arms]
        return False, f"both steps need the same arm: {' and '.join(shared)}"
    for modes in (mine, theirs):
        if all(mode.heading != mode.end_heading for mode in modes):
            carry = f"the carry from {modes[0].source} to {modes[0].target}"
            return False, f"no common heading: {carry} turns the waist, and so moves both arms"
    for one, other in apart:
        if one.heading == one.end_heading == other.heading == other.end_heading:
            return False, f"the arms would touch if {_work(one)} while {_work(other)}"
    return False, "no common heading: the waist cannot face both steps at once"


def relation_matrix(
    table: MotionTable, steps: Sequence[Step], arms: tuple[str, str] | None = None
) -> NDArray[np.bool_]:
    """Whether the row's step and the column's may overlap, as far as arms and stations go.

    Given two `arms`, the first does the row's step and the second the column's, as in the paper.
    Otherwise any arms may, and the matrix is symmetric. A step that cannot be done overlaps none.
    """
    kinds = list(dict.fromkeys(step.move for step in steps))
    placings = [_placings(table, kind) for kind in kinds]
    table.prepare(move for moves in placings for move in moves)
    owned = [
        (i, m) for i, moves in enumerate(placings) for move in moves for m in _modes(table, move)
    ]
    owners = np.array([i for i, _ in owned], dtype=int)
    free = ~table.conflicts([mode for _, mode in owned])
    if arms:
        rows, columns = ([not m.arms or arm in m.arms for _, m in owned] for arm in arms)
        free &= np.outer(rows, columns).astype(bool)
    for name, station in table.kitchen.stations.items():
        if station.capacity < 2:
            users = [i for i, (_, mode) in enumerate(owned) if name in (mode.source, mode.target)]
            free[np.ix_(users, users)] = False
    possible = np.zeros((len(kinds), len(kinds)), dtype=bool)
    one, other = np.nonzero(free)
    possible[owners[one], owners[other]] = True
    order = [kinds.index(step.move) for step in steps]
    return possible[np.ix_(order, order)]


def _placings(table: MotionTable, move: Move) -> list[Move]:
    """The move at each station of its groups."""
    ends = product(table.kitchen.choices(move.source), table.kitchen.choices(move.target))
    return [Move(a, b, *move[2:]) for a, b in ends if a == b or move.source != move.target]


def _modes(table: MotionTable, move: Move) -> tuple[Mode, ...]:
    try:
        return table.modes(*move)
    except InputError:
        return ()


def _choices(table: MotionTable, side: Side) -> tuple[list[Mode], str]:
    """The modes that fit one side, and the reason if there are none."""
    source, target, named = side
    kitchen = table.kitchen
    for kind, names, known in (
        ("station", side[:2], kitchen.stations),
        ("arm", named, kitchen.arms),
    ):
        for name in names:
            if name not in known:
                raise InputError(f"there is no {kind} {name!r}. Choose from: {', '.join(known)}")
    arms = tuple(arm for arm in kitchen.arms if arm in named)
    teams = [arms] if arms else [(arm,) for arm in kitchen.arms]
    move = Move(source, target, len(arms) or 1, None if source == target else Load())
    modes = [mode for mode in _modes(table, move) if mode.arms in teams]
    return modes, "; ".join(table.refusal(team, source, target) for team in teams)


def _work(mode: Mode) -> str:
    who = (
        f"arm {mode.arms[0]} works"
        if len(mode.arms) == 1
        else f"arms {' and '.join(mode.arms)} work"
    )
    where = (
        f"at {mode.source}"
        if mode.source == mode.target
        else f"from {mode.source} to {mode.target}"
    )
    return f"{who} {where}"

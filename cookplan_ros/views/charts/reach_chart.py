"""Draws the arms' reach, and below it the paper's Relation Matrix for each two arms."""

from collections.abc import Sequence
from itertools import groupby
from math import ceil, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import InputError
from cookplan_ros.views.charts.canvas import FAINT, canvas
from cookplan_ros.views.reports.reachability import Reachability
from cookplan_ros.views.text import one_line, shorten
from cookplan_ros.views.timeline import INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_MATRICES = 45
_POSSIBLE = "#3f8fd8"
_MOST_TICKS = 70
_MARGIN_IN = 1.7
"""Between two grids, for their labels and titles."""


def draw_reach(path: Path, reach: Reachability) -> None:
    if len(reach.matrices) > MAX_MATRICES:
        raise InputError(
            f"{path}: a chart holds {MAX_MATRICES} pairs of arms, not {len(reach.matrices)}. "
            "Use --json"
        )
    stations, arms = reach.kitchen.stations, reach.kitchen.arms
    names = [f"{name} {station.label}" for name, station in stations.items()]
    able = [[arm not in reach.refusals[name] for name in stations] for arm in arms]
    able.append([name in reach.two_arms for name in stations])

    across = ceil(sqrt(len(reach.matrices))) or 1
    side_in = min(max(0.22 * len(reach.labels), 4.5), 10.0)
    pitch_in, strip_in = side_in + _MARGIN_IN, 0.3 * len(able)
    width_in = across * pitch_in - _MARGIN_IN
    height_in = strip_in + ceil(len(reach.matrices) / across) * pitch_in

    with canvas(path, width_in, height_in) as figure:
        strip = figure.add_axes((0, 1 - strip_in / height_in, 1, strip_in / height_in))
        strip.set_title("Reach (blue: the arm can work at the station)")
        _draw_grid(strip, np.array(able), [*arms, "two arms"], names)
        for at, ((first, second), matrix) in enumerate(reach.matrices.items()):
            row, column = divmod(at, across)
            corner = column * pitch_in / width_in, 1 - (strip_in + (row + 1) * pitch_in) / height_in
            axes = figure.add_axes((*corner, side_in / width_in, side_in / height_in))
            what = "Relation Matrix" if reach.steps else "Stations"
            axes.set_title(f"{what} (blue: both at once, {matrix.sum()} of {matrix.size})")
            axes.set(ylabel=_short(first), xlabel=_short(second))
            labels = reach.labels if reach.steps else names
            _draw_grid(axes, matrix, labels, labels)
            _part_dishes(axes, [step.dish for step in reach.steps])


def _draw_grid(
    axes: "Axes", cells: NDArray[np.bool_], rows: Sequence[str], columns: Sequence[str]
) -> None:
    from matplotlib.colors import ListedColormap

    colours = ListedColormap([FAINT, _POSSIBLE])
    axes.imshow(cells, cmap=colours, vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    for axis, labels, rule in (axes.xaxis, columns, axes.axvline), (axes.yaxis, rows, axes.axhline):
        every = ceil(len(labels) / _MOST_TICKS)
        turn: dict[str, Any] = {"rotation": 90} if axis is axes.xaxis else {}
        shown = [_short(label) for label in labels[::every]]
        axis.set_ticks(range(0, len(labels), every), shown, size=8, **turn)
        for edge in range(1, len(labels)) if every == 1 else ():
            rule(edge - 0.5, color="white", linewidth=1)


def _part_dishes(axes: "Axes", dishes: Sequence[str]) -> None:
    edges = np.cumsum([len(list(steps)) for _, steps in groupby(dishes)])[:-1]
    for edge in edges if len(edges) < _MOST_TICKS else ():
        axes.axvline(edge - 0.5, color=INK, linewidth=0.8)
        axes.axhline(edge - 0.5, color=INK, linewidth=0.8)


def _short(label: str) -> str:
    """The end of a label is kept, since that is where a step's index stands."""
    label = one_line(label)
    return label if len(label) <= 18 else shorten(label, 15) + label[-3:]

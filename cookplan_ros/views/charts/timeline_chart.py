"""Draws tasks as a chart: by dish above and by arm below, as in the paper's Figures 3 and 5."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cookplan_ros.protocol.messages import Entry
from cookplan_ros.views.charts.canvas import FAINT, MUTED, RED, canvas
from cookplan_ros.views.text import one_line, shorten
from cookplan_ros.views.timeline import INK, Bar, Lane, lay_out

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LETTER_IN = 0.062
"""The mean width of a letter on a bar, erring on the wide side."""
_LINE_IN = 0.125
_MARK_ROW_IN = 0.19
_MOST_MARK_ROWS = 8
_FILL = 0.8
"""How much of its lane's height a bar takes."""


@dataclass(frozen=True)
class _Flag:
    """A mark's label, in the first row above the chart that has room for it."""

    at_s: float
    label: str
    row: int


def draw_chart(
    path: Path,
    entries: Iterable[Entry],
    arms: Sequence[str],
    marks: Iterable[tuple[float, str]] = (),
    title: str = "",
) -> None:
    """Write an SVG or PNG file. Time runs from 0, and each mark is a time and its label."""
    timeline, marks = lay_out(entries, arms), sorted(marks)
    span_s = 1.005 * max(timeline.end_s, *(at_s for at_s, _ in marks), 1e-3)
    lanes = (*timeline.arms, *timeline.unattended)
    width_in = min(max(12.0, 0.16 * max((len(lane.bars) for lane in lanes), default=0)), 30.0)
    flags = _flags(marks, span_s / width_in)
    flags_in = _MARK_ROW_IN * max((flag.row + 1 for flag in flags), default=0)
    upper_in, lower_in = _height_in(timeline.parts), _height_in(lanes)
    height_in = 0.7 + flags_in + upper_in + 0.7 + lower_in

    # A crowd of lines would hide the bars, so it goes behind them.
    pen: dict[str, Any] = {"lw": 0.9} if len(marks) <= 12 else {"lw": 0.4, "zorder": 0.9}

    with canvas(Path(path), width_in, height_in) as figure:
        upper = figure.add_axes((0, (lower_in + 0.7) / height_in, 1, upper_in / height_in))
        lower = figure.add_axes((0, 0, 1, lower_in / height_in))
        figure.text(0, 1, shorten(one_line(title), 120), size=14, weight="bold", va="top")
        upper.set_title("By dish", pad=6 + 72 * flags_in)
        lower.set_title("By arm")
        lower.set_xlabel(
            "Time in seconds. @ gives the stations. A step too short for its name shows its number."
        )
        for axes, own, lanes_in in ((upper, timeline.parts, upper_in), (lower, lanes, lower_in)):
            _draw_lanes(axes, own, span_s, width_in, lanes_in)
            for at_s, _ in marks:
                axes.axvline(at_s, color=RED, linestyle=(0, (4, 3)), **pen)
        for row, lane in enumerate(timeline.parts):
            first, last = lane.bars[0], lane.bars[-1]
            upper.plot((first.start_s, last.end_s), (row, row), first.colour, lw=0.8, zorder=0.8)
        _draw_flags(upper, flags)
        _draw_key(lower, [bar for lane in timeline.dishes for bar in lane.bars])


def _height_in(lanes: Sequence[Lane]) -> float:
    """Lanes grow thinner as they grow many, down to one line of text."""
    count = max(len(lanes), 1)
    return min(count * min(max(4.0 / count, 0.17), 0.56), 100.0)


def _draw_lanes(
    axes: "Axes", lanes: Sequence[Lane], span_s: float, width_in: float, height_in: float
) -> None:
    from matplotlib.collections import PolyCollection

    count = max(len(lanes), 1)
    axes.set(xlim=(0, span_s), ylim=(count - 0.5, -0.5))
    axes.set_yticks(range(len(lanes)), [shorten(lane.name, 32) for lane in lanes])
    axes.tick_params(axis="x", labelcolor=MUTED)
    axes.locator_params(axis="x", nbins=int(width_in), steps=[1, 2, 3, 6, 10])
    axes.grid(axis="x", color=FAINT)
    lines = int(_FILL * height_in / count / _LINE_IN)
    boxes: dict[tuple[str, str], list[list[tuple[float, float]]]] = {}
    for row, lane in enumerate(lanes):
        top, bottom = row - _FILL / 2, row + _FILL / 2
        axes.axhspan(top, bottom, color="#f5f7f9", linewidth=0, zorder=0)
        for bar in lane.bars:
            boxes.setdefault((_kind(bar), bar.colour), []).append(
                [(bar.start_s, top), (bar.end_s, top), (bar.end_s, bottom), (bar.start_s, bottom)]
            )
            letters = int((bar.end_s - bar.start_s) / span_s * width_in / _LETTER_IN)
            if label := _fit(bar, letters, lines):
                middle_s = (bar.start_s + bar.end_s) / 2
                axes.text(middle_s, row, label, size=7, ha="center", va="center", in_layout=False)
    for (kind, colour), corners in boxes.items():
        axes.add_collection(PolyCollection(corners, **_look(kind, colour)), autolim=False)


def _kind(bar: Bar) -> str:
    if bar.state in ("failed", "running"):
        return bar.state
    return "discard" if bar.discard else ""


def _look(kind: str, colour: str) -> dict[str, Any]:
    if kind == "discard":
        return {"facecolor": "white", "edgecolor": colour, "hatch": "xxxx", "zorder": 1.1}
    if kind == "failed":
        return {"facecolor": colour, "edgecolor": RED, "hatch": "////", "zorder": 1.2}
    if kind == "running":
        return {"facecolor": colour, "edgecolor": INK, "zorder": 1.2}
    return {"facecolor": colour, "edgecolor": "white", "linewidth": 0.5}


def _fit(bar: Bar, letters: int, lines: int) -> str:
    """The step's name if it fits in whole words, or else its index, or else nothing."""
    if letters < 1 or lines < 1:
        return ""
    wrapped = textwrap.wrap(bar.label, letters, break_long_words=False)
    if len(wrapped) < lines and len(bar.where) < letters:
        wrapped.append(f"@{bar.where}")
    if len(wrapped) > lines and letters >= 12:
        wrapped[lines - 1 :] = [shorten(" ".join(wrapped[lines - 1 :]), letters)]
    if 0 < len(wrapped) <= lines and max(map(len, wrapped)) <= letters:
        return "\n".join(wrapped)
    index = str(bar.entry.task.step.index)
    return index if len(index) <= letters and not bar.discard else ""


def _flags(marks: Sequence[tuple[float, str]], s_per_in: float) -> list[_Flag]:
    """Placed from the right, so that each label lies above the poles that it would cross."""
    flags: list[_Flag] = []
    for at_s, text in reversed(marks):
        label = shorten(one_line(text), 40)
        end_s = at_s + (len(label) + 2) * 1.15 * _LETTER_IN * s_per_in
        taken = {flag.row for flag in flags if flag.at_s < end_s}
        above = max(taken, default=-1) + 1
        rows = (above,) if above < _MOST_MARK_ROWS else range(_MOST_MARK_ROWS)
        if (row := next((row for row in rows if row not in taken), None)) is not None:
            flags.append(_Flag(at_s, label, row))
    return flags


def _draw_flags(axes: "Axes", flags: Sequence[_Flag]) -> None:
    for flag in flags:
        where: dict[str, Any] = {
            "xy": (flag.at_s, 1),
            "xycoords": ("data", "axes fraction"),
            "textcoords": "offset points",
        }
        rise_pt = 72 * _MARK_ROW_IN * flag.row
        pole = {"arrowstyle": "-", "color": RED, "linewidth": 0.5, "shrinkA": 0, "shrinkB": 0}
        axes.annotate("", xytext=(0, rise_pt + 11), arrowprops=pole, zorder=2, **where)
        backing = {"facecolor": "white", "linewidth": 0, "pad": 0.5}
        axes.annotate(flag.label, xytext=(3, rise_pt + 4), size=8, color=RED, bbox=backing, **where)


def _draw_key(axes: "Axes", bars: Sequence[Bar]) -> None:
    from matplotlib.patches import Patch

    if kinds := sorted({_kind(bar) for bar in bars} - {""}):
        handles = [Patch(label=kind, **_look(kind, "#b8c0cc")) for kind in kinds]
        axes.legend(
            handles=handles,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=3,
            frameon=False,
            borderpad=0,
        )

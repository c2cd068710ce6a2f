"""The timeline as a panel in 3D, for a window of time round the present."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cookplan_ros.kitchen.layout import Vector
from cookplan_ros.views.rviz.solids import ALERT, BRIGHT, DIM, Box, Solid, Text, ascii_text
from cookplan_ros.views.text import minutes, shorten
from cookplan_ros.views.timeline import INK, Bar, Lane, TimelineLayout

TILT_RAD = 0.6
"""The panel faces along +x and leans back by this, to meet the camera of `kitchen.rviz`."""

MAX_BARS = 120
MAX_UNATTENDED_LANES = 8
TICKS = 10

# Lengths on the panel are in letter heights.
_WIDTH, _MARGIN = 104.0, 7.0
_LETTER = 0.52
"""The mean width of a letter, erring on the wide side."""
_ARM_LINES, _LANE_GAP = 4, 0.7
_KEY_COLUMNS, _KEY_ROWS, _KEY_HEIGHT = 6, 3, 1.4
_TICKS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600)


def tick_for(step_s: float) -> float:
    """The time between two ticks that leaves a typical step room for its label."""
    return next((tick_s for tick_s in _TICKS_S if tick_s >= 1.5 * step_s), _TICKS_S[-1])


@dataclass(frozen=True)
class Panel:
    foot: Vector
    """The middle of the lower edge."""
    width_m: float
    tick_s: float

    def draw(self, timeline: TimelineLayout, now_s: float) -> Iterator[Solid]:
        # The bars stand still, so that they can be read, until the line has crossed two ticks.
        from_s = (2 * math.floor(now_s / self.tick_s / 2) - 0.5) * self.tick_s
        until_s = from_s + TICKS * self.tick_s

        def across(time_s: float) -> float:
            share = min(max((time_s - from_s) / (until_s - from_s), 0.0), 1.0)
            return _MARGIN + share * (_WIDTH - _MARGIN - 1)

        lanes, hidden = _visible(timeline, from_s, until_s)
        if hidden:
            yield self._text("lanes", _MARGIN / 2, 1.1, ALERT, f"{hidden} hidden")
        top = 2.2
        for lane, lines in reversed(lanes):
            low, top = top, top + lines + _LANE_GAP
            middle = (low + top) / 2
            yield self._text("lanes", _MARGIN / 2, middle, BRIGHT, shorten(lane.name, 13))
            yield self._box("lanes", _MARGIN, _WIDTH - 1, middle, lines + 0.3, "#343d4d", layer=1)
            for bar in lane.bars:
                yield from self._bar(bar, across(bar.start_s), across(bar.end_s), middle, lines)

        for tick in range(TICKS):
            if (time_s := now_s + tick * self.tick_s) < until_s - self.tick_s / 4:
                label = f"+{minutes(tick * self.tick_s)}" if tick else "now"
                yield self._text("ticks", across(time_s), 1.1, DIM if tick else ALERT, label)
        line = across(now_s)
        yield self._box("now", line - 0.1, line + 0.1, top / 2 + 1, top - 1.6, ALERT, layer=4)

        dishes = [lane for lane in timeline.dishes if not lane.bars[-1].entry.ended]
        rows = min(math.ceil(len(dishes) / _KEY_COLUMNS), _KEY_ROWS)
        top += rows * _KEY_HEIGHT + 1
        yield from self._key(dishes, now_s, top - 0.5)
        yield self._box("panel", 0, _WIDTH, top / 2, top, INK, layer=0)

    def _bar(self, bar: Bar, left: float, right: float, up: float, lines: int) -> Iterator[Solid]:
        gap, height = min(0.06, (right - left) / 4), lines + 0.3
        if edge := {"running": BRIGHT, "failed": ALERT}.get(bar.state):
            yield self._box("outlines", left - 0.1, right + 0.1, up, height + 0.35, edge, layer=2)
        colour = DIM if bar.discard else bar.colour
        opacity = 0.55 if bar.entry.ended else 1.0
        yield self._box("bars", left + gap, right - gap, up, height, colour, 3, opacity)
        label = _label(bar, int((right - left) / _LETTER), lines)
        for row, line in enumerate(label):
            yield self._text(
                "labels", (left + right) / 2, up + (len(label) - 1) / 2 - row, INK, line
            )

    def _key(self, dishes: Sequence[Lane], now_s: float, top: float) -> Iterator[Solid]:
        """Each dish in its colour, with the time until its last step ends."""
        room, width = _KEY_COLUMNS * _KEY_ROWS, (_WIDTH - _MARGIN - 1) / _KEY_COLUMNS
        cells = [
            (
                lane.bars[0].colour,
                f"{shorten(lane.name, 24)}  {minutes(lane.bars[-1].end_s - now_s)}",
            )
            for lane in dishes[:room]
        ]
        if len(dishes) > room:
            cells[-1] = DIM, f"and {len(dishes) - room + 1} more"
        if cells:
            yield self._text("dishes", _MARGIN / 2, top - _KEY_HEIGHT / 2, DIM, "done in")
        for at, (colour, text) in enumerate(cells):
            row, column = divmod(at, _KEY_COLUMNS)
            left, up = _MARGIN + column * width, top - (row + 0.5) * _KEY_HEIGHT
            yield self._text("dishes", left + width / 2, up, colour, text)

    def _box(
        self,
        group: str,
        left: float,
        right: float,
        up: float,
        height: float,
        colour: str,
        layer: int,
        opacity: float = 1.0,
    ) -> Box:
        unit_m = self.width_m / _WIDTH
        size = 0.02 * unit_m, max(right - left, 0.01) * unit_m, height * unit_m
        turn = 0.0, -math.sin(TILT_RAD / 2), 0.0, math.cos(TILT_RAD / 2)
        return Box(group, self._at((left + right) / 2, up, layer), size, colour, turn, opacity)

    def _text(self, group: str, across: float, up: float, colour: str, text: str) -> Text:
        return Text(group, self._at(across, up, 8), self.width_m / _WIDTH, colour, ascii_text(text))

    def _at(self, across: float, up: float, layer: int) -> Vector:
        """Each layer lies a little nearer to the viewer than the one before."""
        unit_m, out = self.width_m / _WIDTH, 0.08 * layer
        x, y, z = self.foot
        return (
            x + unit_m * (out * math.cos(TILT_RAD) - up * math.sin(TILT_RAD)),
            y + unit_m * (across - _WIDTH / 2),
            z + unit_m * (out * math.sin(TILT_RAD) + up * math.cos(TILT_RAD)),
        )


def _visible(
    timeline: TimelineLayout, from_s: float, until_s: float
) -> tuple[list[tuple[Lane, int]], int]:
    """The lanes to draw with their lines of text, and how many bars in the window do not fit."""
    lanes = []
    for at, lane in enumerate((*timeline.arms, *timeline.unattended)):
        bars = [bar for bar in lane.bars if bar.end_s > from_s and bar.start_s < until_s]
        if at < len(timeline.arms):
            lanes.append((lane.name, bars, _ARM_LINES if len(timeline.arms) <= 3 else 2))
        elif bars:
            lanes.append((lane.name, bars, 1))
    total = sum(len(bars) for _, bars, _ in lanes)
    del lanes[len(timeline.arms) + MAX_UNATTENDED_LANES :]
    starts_s = sorted(bar.start_s for _, bars, _ in lanes for bar in bars)
    cut_s = starts_s[MAX_BARS] if len(starts_s) > MAX_BARS else math.inf
    shown = [
        (Lane(name, tuple(bar for bar in bars if bar.start_s < cut_s)), lines)
        for name, bars, lines in lanes
    ]
    return shown, total - sum(len(lane.bars) for lane, _ in shown)


def _label(bar: Bar, letters: int, lines: int) -> list[str]:
    """The dish, then as much of the step's name as fits."""
    dish, name = ascii_text(bar.dish), ascii_text(bar.label)
    if letters < 3:
        return []
    if lines == 1 and len(dish) + 6 <= letters:
        return [shorten(f"{dish} {name}", letters)]
    # Long ids differ at their ends.
    label = [dish[-letters:]]
    words = textwrap.wrap(name, letters, break_long_words=False)
    return [
        *label,
        *(line if len(line) <= letters else line[: letters - 1] + "." for line in words),
    ][:lines]

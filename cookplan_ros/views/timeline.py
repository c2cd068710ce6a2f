"""Lays tasks out as labelled bars in lanes: one layout for the chart, RViz and the screen."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cookplan_ros.protocol.messages import Entry, TaskState
from cookplan_ros.views.text import one_line

UNATTENDED = "no arm"
"""The name of the lanes for the steps that need no arm."""

INK = "#1d2430"
"""The colour of text that can be read on every dish's colour."""

# The earlier ones lie furthest apart. None is red or grey, which mean failed and discarded.
COLOURS = (
    *("#f5b041", "#64aef0", "#6fcf97", "#ee9ac8", "#efe35c", "#a995ee"),
    *("#5fdde0", "#c4966f", "#b4dc55", "#ffcdb2", "#c5d8ff", "#3fb0a0"),
)

_ROUNDING_S = 1e-3


@dataclass(frozen=True)
class Bar:
    entry: Entry
    label: str
    """The step's name, on one line."""
    dish_label: str
    """The dish, with its recipe if that is another word. For a batch, its size and servings."""
    colour: str
    """The dish's, as `#rrggbb`."""

    @property
    def dish(self) -> str:
        return self.entry.task.step.dish

    @property
    def servings(self) -> list[str]:
        return [dish for dish, _ in self.entry.task.step.batch] or [self.dish]

    @property
    def where(self) -> str:
        """The stations really used."""
        return one_line(">".join(self.entry.task.step.stations))

    @property
    def start_s(self) -> float:
        return self.entry.task.start_s

    @property
    def end_s(self) -> float:
        return self.entry.task.end_s

    @property
    def state(self) -> str:
        """`planned`, `running`, `done` or `failed`. An interrupted step counts as failed."""
        state = self.entry.state
        return "failed" if state is TaskState.INTERRUPTED else state.name.lower()

    @property
    def discard(self) -> bool:
        """Whether the step clears a spoiled dish away."""
        return self.entry.task.step.is_discard


@dataclass(frozen=True)
class Lane:
    name: str
    bars: tuple[Bar, ...]
    """Earliest first."""


@dataclass(frozen=True)
class TimelineLayout:
    arms: tuple[Lane, ...]
    """A lane for every arm, idle or not. A step with two arms is in both their lanes."""
    unattended: tuple[Lane, ...]
    """The steps that need no arm, in the fewest lanes that keep them apart."""
    dishes: tuple[Lane, ...]
    """A lane for every dish, in the order in which they start."""
    start_s: float
    end_s: float

    @property
    def parts(self) -> tuple[Lane, ...]:
        """The dishes' lanes, split into their parts, which may overlap."""
        lanes = []
        for dish in self.dishes:
            parts: dict[str, list[Bar]] = {}
            for bar in sorted(dish.bars, key=lambda bar: bool(bar.entry.task.step.part)):
                parts.setdefault(bar.entry.task.step.part, []).append(bar)
            names = dish.name, *(f"+ {one_line(part)}" for part in list(parts)[1:])
            lanes += [Lane(n, tuple(bars)) for n, bars in zip(names, parts.values(), strict=True)]
        return tuple(lanes)


class Palette:
    """Remembers the dishes' colours. A live view keeps one for as long as it runs."""

    def __init__(self) -> None:
        self._colours: dict[str, str] = {}

    def colours(self, dishes: Iterable[str]) -> dict[str, str]:
        """The colours of the dishes now on show. A new one gets the colour least in use."""
        shown = dict.fromkeys(dishes)
        kept = {dish: colour for dish, colour in self._colours.items() if dish in shown}
        uses = Counter(kept.values())
        for dish in shown:
            if dish not in kept:
                kept[dish] = min(COLOURS, key=uses.__getitem__)
                uses[kept[dish]] += 1
        self._colours = kept
        return dict(kept)


def lay_out(
    entries: Iterable[Entry], arms: Sequence[str], palette: Palette | None = None
) -> TimelineLayout:
    ordered = sorted(entries, key=lambda entry: (entry.task.start_s, entry.key))
    colours = (palette or Palette()).colours(entry.task.step.dish for entry in ordered)
    bars = [_bar(entry, colours[entry.task.step.dish]) for entry in ordered]
    by_dish: dict[str, list[Bar]] = {}
    for bar in bars:
        by_dish.setdefault(bar.dish, []).append(bar)
    return TimelineLayout(
        arms=tuple(
            Lane(one_line(arm), tuple(bar for bar in bars if arm in bar.entry.task.mode.arms))
            for arm in arms
        ),
        unattended=_pack(bar for bar in bars if not bar.entry.task.mode.arms),
        dishes=tuple(Lane(own[0].dish_label, tuple(own)) for own in by_dish.values()),
        start_s=min((bar.start_s for bar in bars), default=0.0),
        end_s=max((bar.end_s for bar in bars), default=0.0),
    )


def _bar(entry: Entry, colour: str) -> Bar:
    step = entry.task.step
    dish_label = step.dish if entry.recipe in ("", step.dish) else f"{step.dish} {entry.recipe}"
    if len(step.batch) > 1:
        dish_label = f"{len(step.batch)}x {entry.recipe}: {' '.join(d for d, _ in step.batch)}"
    return Bar(entry, one_line(step.name), one_line(dish_label), colour)


def _pack(bars: Iterable[Bar]) -> tuple[Lane, ...]:
    """Taking the first free lane is optimal for bars that come in the order of their starts."""
    lanes: list[list[Bar]] = []
    for bar in bars:
        free = (lane for lane in lanes if lane[-1].end_s <= bar.start_s + _ROUNDING_S)
        if (lane := next(free, None)) is None:
            lanes.append([bar])
        else:
            lane.append(bar)
    return tuple(Lane(UNATTENDED, tuple(lane)) for lane in lanes)

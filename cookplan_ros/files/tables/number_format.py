"""The time that a spreadsheet's cell shows, from its value and its number format."""

import re
from functools import lru_cache

from cookplan_ros.files.tables.sheet import Numeric, Unreadable
from cookplan_ros.files.values import DAY_S

_TOKEN = re.compile(
    r"""(?ix)
      "(?P<quoted>[^"]*)" | \\(?P<escaped>.) | \[\$(?P<currency>[^\]-]*)[^\]]*\]
    | (?P<clock>\[(?:h+|m+|s+)\] | (?:h+|m+|s+(?:\.0+)?))
    | (?P<condition>\[[<>=][^\]]*\])
    | (?P<layout>\[[^\]]*\] | [_*].)
    | (?P<figure>general | @ | \#\ \?+/[?\d]+ | [0\#?.](?:[0\#?.]|,(?=[0\#?])|e[+-])*)
    | (?P<section>;)
    | (?P<bare>.)
    """
)
_CLOCK_S = {"h": 3600, "m": 60, "s": 1}

Tokens = list[tuple[str, str]]
"""Each a kind (`figure`, `clock`, `condition` or `words`) and its text."""


def shown_time(value: float | str, number_format: str) -> str:
    """The time as text, with every decimal. Under a clock's format a number counts days."""
    sections = _sections(number_format)
    unclear = Unreadable(
        f"the cell's format {number_format!r} makes its time ambiguous. Write it as text, "
        "such as 90 s, 1.5 min or 0:01:30"
    )
    if isinstance(value, str):
        tokens = next((s for s in sections if ("figure", "@") in s), [])
        words = "".join(value if kind == "figure" else text for kind, text in tokens)
        return words or value
    # A zero has a section of its own, which often shows a dash, but it is no time in any unit.
    if value == 0:
        return Numeric("0")
    tokens = sections[0]
    kinds = [kind for kind, _ in tokens]
    if "condition" in kinds or ("clock" in kinds and "figure" in kinds):
        return unclear
    if "clock" in kinds:
        return _clock_time(round(value * DAY_S, 3), tokens) or unclear
    if kinds.count("figure") != 1:
        return unclear
    at = kinds.index("figure")
    before, unit = ("".join(t for _, t in side).strip() for side in (tokens[:at], tokens[at + 1 :]))
    # What does not begin with a letter changes the figure, as a per cent sign or a comma does.
    if (before and not unit) or re.match(r"[^a-zA-Z]", unit) or re.search(r"\d", before + unit):
        return unclear
    return Numeric(f"{value:.15g} {unit}".strip())


@lru_cache
def _sections(number_format: str) -> list[Tokens]:
    """For positive numbers, negative ones, zero and text, as far as the format has them."""
    sections: list[Tokens] = [[]]
    for match in _TOKEN.finditer(number_format or "General"):
        kind = str(match.lastgroup)
        if kind == "section":
            sections.append([])
        elif kind in ("figure", "clock", "condition"):
            sections[-1].append((kind, match[kind].lower()))
        elif kind != "layout":
            sections[-1].append(("words", match[kind]))
    return sections


def _clock_time(seconds: float, tokens: Tokens) -> str | None:
    """None if the cell shows a date, a time of day, another unit, or only a part of its time."""
    fields = [text for kind, text in tokens if kind == "clock"]
    units = "".join(field.strip("[")[0] for field in fields)
    elapsed = fields[0].startswith("[")
    if units not in "hms" or (units == "m" and not elapsed):  # Alone, m is the month.
        return None
    if not elapsed and seconds >= _CLOCK_S[units[0]] * (24 if units[0] == "h" else 60):
        return None
    shown = "".join("|" if kind == "clock" else text for kind, text in tokens).lower()
    before, *labels = (label.strip(" :.'\"") for label in shown.split("|"))
    spellings = {"h": "h(ou)?r?s?", "m": "m(in(ute)?s?)?", "s": "s(ec(ond)?s?)?"}
    if before or not all(
        re.fullmatch(f"({spellings[unit]})?", label)
        for unit, label in zip(units, labels, strict=True)
    ):
        return None
    if units == "hm" and not any(labels) and seconds % 60 == 0:
        # Whoever typed 1:30 may have meant a minute and a half, so it stays ambiguous.
        return f"{seconds // 3600:.0f}:{seconds // 60 % 60:02.0f}"
    return Numeric(f"{seconds:.15g}")

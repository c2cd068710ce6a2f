"""Reads one value as a person would write it. A `ValueError` says what would be right."""

import math
import re
import unicodedata
from collections.abc import Sequence

from cookplan_ros.files.faults import quote

DAY_S = 86_400
MAX_NAME_LENGTH = 200

_YES = {"1", "1.0", "1,0", "1.00", "1,00", "yes", "y", "true", "on", "x", "✓", "✔"}
_NO = {"0", "0.0", "0,0", "0.00", "0,00", "no", "n", "false", "off", "", "-"}
_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
}
_NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def tidy(text: str) -> str:
    """`text` without stray or invisible spaces, and with its accents in one form."""
    return unicodedata.normalize("NFC", " ".join(text.translate(_INVISIBLE).split()))


def label(text: str) -> str:
    """Free text, on one line."""
    text = tidy(text)
    if re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", text):
        raise ValueError(f"{quote(text)} has a control character")
    return text


def name(text: str) -> str:
    text = label(text)
    if not text:
        raise ValueError("a name is needed")
    if len(text) > MAX_NAME_LENGTH:
        raise ValueError(f"{quote(text)} is longer than {MAX_NAME_LENGTH} characters")
    return text


def flag(text: str) -> bool:
    word = tidy(text).casefold()
    if word not in _YES and word not in _NO:
        raise ValueError(
            f"{quote(text)} is neither yes nor no. Write 1, yes, true or x; 0, no or false"
        )
    return word in _YES


def choice(text: str, choices: Sequence[str]) -> str:
    """One of a few words, in any letter case."""
    for word in choices:
        if tidy(text).casefold() == word:
            return word
    raise ValueError(f"{quote(text)} is not one of: {', '.join(choices)}")


def number(text: str) -> float:
    """A finite number, with a decimal point or a decimal comma."""
    plain = tidy(text).lower().replace("\u2212", "-")
    if len(plain) > MAX_NAME_LENGTH or not re.fullmatch(_NUMBER, plain):
        raise ValueError(f"{quote(text)} is not a number, such as 2 or 0.75")
    if could_be_thousands(plain, ","):
        raise ValueError(either_way(plain, ","))
    value = float(plain.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(f"{quote(text)} is too large")
    return value


def whole(text: str, least: int, most: int) -> int:
    try:
        value = number(text)
    except ValueError:
        value = math.nan
    if not (value.is_integer() and least <= value <= most):
        raise ValueError(f"{quote(text)} is not a whole number from {least} to {most}")
    return int(value)


def seconds(text: str, most_s: float = DAY_S) -> float:
    """A time of zero or more: `90`, `90 s`, `1.5 min`, `1 min 30 s` or `0:01:30`."""
    value = _seconds(tidy(text).lower()) if len(text) <= MAX_NAME_LENGTH else None
    if value is None:
        raise ValueError(f"{quote(text)} is not a time. Write 90, 90 s, 1.5 min or 0:01:30")
    if not 0 <= value <= most_s:
        raise ValueError(f"{quote(text)} is not between 0 and {most_s:g} s")
    return value


def duration(text: str) -> float:
    """How long some work lasts."""
    value = seconds(text)
    if value < 0.001:
        raise ValueError(f"{quote(text)} is too short. Work lasts at least 0.001 s")
    return value


def could_be_thousands(text: str, mark: str) -> bool:
    return re.match(rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}(?![\de])", text) is not None


def either_way(text: str, mark: str) -> str:
    decimal = re.sub(rf"[{mark}](\d{{3}})", r".\g<1>0", text)
    return (
        f"{quote(text)} is ambiguous, since {mark!r} may mark thousands or decimals. "
        f"Write {text.replace(mark, '')} or {decimal}"
    )


def _seconds(text: str) -> float | None:
    if re.fullmatch(_NUMBER, text):
        return number(text)
    if clock := re.fullmatch(r"(\d+):([0-5]?\d):([0-5]?\d(?:[.,]\d+)?)", text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3].replace(",", "."))
    if clock := re.fullmatch(r"(\d+):([0-5]\d)", text):
        raise ValueError(
            f"{quote(text)} is ambiguous. Write 0:{clock[1]:0>2}:{clock[2]} for minutes and "
            f"seconds, or {text}:00 for hours and minutes"
        )
    part = rf"({_NUMBER}) ?([a-z]+)\.? ?"
    parts = re.findall(part, text)
    units = [_UNITS_S.get(unit, 0) for _, unit in parts]
    if not parts or re.sub(part, "", text) or 0 in units or units != sorted(set(units))[::-1]:
        return None
    if any(amount[0] in "+-" for amount, _ in parts[1:]):
        return None
    return round(sum(number(amount) * _UNITS_S[unit] for amount, unit in parts), 9)

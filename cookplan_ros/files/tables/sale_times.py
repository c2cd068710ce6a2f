"""Reads when a till sold something, from a time of day and perhaps a date."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime

from dateutil import parser

from cookplan_ros.files.faults import quote
from cookplan_ros.files.values import DAY_S

NIGHT_S = 4 * 3600
"""With no dates, sales so soon after midnight follow those so shortly before it."""

_HALF_DAY = r"\s*(?:(?P<half>[ap])\.? ?m\b\.?)?"
_ZONE = r"\s*(?:z|(?:utc|gmt)?(?P<sign>[+-])(?P<zone_h>\d\d?):?(?P<zone_m>\d\d)?)?"
_CLOCKS = [
    re.compile(rf"{clock}{_HALF_DAY}{_ZONE}", re.I)
    for clock in (
        r"(?<![\d:])(?P<h>\d\d?)[:h](?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,]\d+)?)?(?![\d:])",
        r"(?<!\S)(?P<h>\d\d?)\.(?P<m>[0-5]\d)(?:\.(?P<s>[0-5]\d))?(?=\s*(?:[ap]\.? ?m\.?)?$)",
    )
]
_SERIAL = re.compile(r"(?:(?P<day>\d{5})|0)[.,](?P<share>\d{3,})")
"""A spreadsheet's count of days, which is what a date or a time is once its format is lost."""


@dataclass(frozen=True)
class SaleTime:
    date: str
    """As it is written. Empty if there is none."""
    clock_s: int
    """Since midnight."""
    zone_s: int = 0
    """How far its time zone is ahead of UTC, if it says."""


def read_sale_time(text: str) -> SaleTime:
    """Read a time of day, with any date before or after it."""
    if serial := _SERIAL.fullmatch(text):
        return SaleTime(serial["day"] or "", round(float(f"0.{serial['share']}") * DAY_S))
    found = next(filter(None, (clock.search(text) for clock in _CLOCKS)), None)
    if not found or int(found["h"]) > (12 if found["half"] else 23):
        raise ValueError(f"{quote(text)} has no time like 12:30 or 1:05 pm")
    hour = int(found["h"])
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "p" else 0)
    zone_s = 3600 * int(found["zone_h"] or 0) + 60 * int(found["zone_m"] or 0)
    around = text[: found.start()].removesuffix("T"), text[found.end() :]
    return SaleTime(
        next((side.strip(" ,'") for side in around if re.search(r"\d", side)), ""),
        3600 * hour + 60 * int(found["m"]) + int(found["s"] or 0),
        -zone_s if found["sign"] == "-" else zone_s,
    )


def elapsed_s(times: Sequence[SaleTime]) -> list[int]:
    """Return each time in seconds from the earliest. They must lie within 24 hours."""
    dates = {time.date for time in times}
    if dates == {""}:
        is_late = max(time.clock_s for time in times) >= DAY_S - NIGHT_S
        days = [int(is_late and time.clock_s < NIGHT_S) for time in times]
    else:
        numbers = _day_numbers(dates)
        days = [numbers[time.date] for time in times]
    moments_s = [DAY_S * day + t.clock_s - t.zone_s for day, t in zip(days, times, strict=True)]
    first_s = min(moments_s)
    if max(moments_s) - first_s > DAY_S:
        raise ValueError(f"it has sales of {len(set(days))} days. Export 24 hours at most")
    return [moment_s - first_s for moment_s in moments_s]


def _day_numbers(dates: Collection[str]) -> dict[str, int]:
    """Count the days of some dates. 3/7 and 3/8 are read in the way that makes them neighbours."""
    if len(dates) == 1:
        return dict.fromkeys(dates, 0)
    readings = []
    for is_day_first in (False, True):
        with suppress(ValueError, OverflowError):
            readings.append({date: _day_number(date, is_day_first) for date in dates})
    if not readings:
        listed = ", ".join(map(quote, sorted(dates)[:3]))
        raise ValueError(f"the dates {listed} cannot be compared. Write them like 2030-03-07")
    return min(readings, key=lambda days: max(days.values()) - min(days.values()))


def _day_number(date: str, is_day_first: bool) -> int:
    if re.fullmatch(r"\d{5}", date):
        return int(date)
    if re.match(r"\d{4}", date):
        is_day_first = False
    leap_year = datetime(2000, 1, 1)
    return int(parser.parse(date, default=leap_year, dayfirst=is_day_first).toordinal())

"""Reads a day's orders as a till exports them: a CSV file with a row for each item sold."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from cookplan_ros.errors import InputError
from cookplan_ros.files.faults import Faults, quote
from cookplan_ros.files.names import Names, fold
from cookplan_ros.files.text import decode, read_bytes
from cookplan_ros.kitchen.order import Item, Order, Service

MAX_FILE_MB = 20
MAX_QUANTITY = 100
TITLES = {
    "time": ("time", "timestamp", "created at", "date"),
    "item": ("item", "recipe", "item name", "product"),
    "quantity": ("quantity", "qty"),
    "order": ("order", "order id", "transaction id", "receipt number"),
    "date": ("date",),
}
"""For each column, the titles that it may have. The first that is there counts."""
_TIME = re.compile(r"(.*?)(\d{1,2}):([0-5]\d)(?::([0-5]\d))?[.\d]*\s*(?:([ap])\.?m)?", re.I)


def read_sales(path: Path, recipes: Iterable[str]) -> tuple[Service, Counter[str]]:
    """The orders, timed from the first, and how many were sold of each item that is no recipe."""
    faults, names = Faults(path), Names("recipe", recipes)
    orders: dict[str, tuple[int, Counter[str]]] = {}
    others, days = Counter[str](), set()
    for number, cells in _rows(path):
        time = _TIME.match(cells["time"])
        count = re.fullmatch(r"(-?\d{1,9})(?:[.,]0*)?", cells["quantity"] or "1")
        if not time or int(time[2]) > (12 if time[5] else 23):
            faults.add(f"row {number}", f"{quote(cells['time'])} has no time like 12:30 or 1:05 pm")
            continue
        days.add((cells["date"] if cells["date"] != cells["time"] else "", time[1]))
        try:
            recipe = names.find(cells["item"])
        except ValueError:
            others[cells["item"]] += int(count[1]) if count else 1
            continue
        if not count or int(count[1]) > MAX_QUANTITY:
            faults.add(f"row {number}", f"the quantity must be whole, and {MAX_QUANTITY} at most")
        elif int(count[1]) > 0:  # Less is a refund, of something that was cooked all the same.
            hour = int(time[2]) % 12 + 12 * (time[5].lower() == "p") if time[5] else int(time[2])
            at_s = 3600 * hour + 60 * int(time[3]) + int(time[4] or 0)
            items = orders.setdefault(cells["order"] or f"row {number}", (at_s, Counter()))[1]
            items[recipe] += int(count[1])
    if len(days) > 1:
        faults.add("", f"it has sales of {len(days)} days. Export one day")
    if not orders:
        faults.add("", f"no item in it is named as a recipe is: {', '.join(recipes)}")
    faults.raise_any()
    first_s = min(at_s for at_s, _ in orders.values())
    return tuple(
        (float(at_s - first_s), Order(name, tuple(Item(*item) for item in items.items())))
        for name, (at_s, items) in sorted(orders.items(), key=lambda each: each[1][0])
    ), others


def _rows(path: Path) -> list[tuple[int, dict[str, str]]]:
    lines = decode(read_bytes(path, MAX_FILE_MB), path).splitlines(keepends=True) or [""]
    try:
        header, *rows = csv.reader(lines, delimiter=max(",;\t", key=lines[0].count))
    except csv.Error as error:
        raise InputError(f"{path}: it is not CSV: {error}") from None
    titles = [fold(title.strip().replace("_", " ")) for title in header]
    places = {
        column: next((titles.index(title) for title in choices if title in titles), len(titles))
        for column, choices in TITLES.items()
    }
    for column in ("time", "item"):
        if places[column] == len(titles):
            raise InputError(f"{path}: its first row has no column {' or '.join(TITLES[column])}")
    return [
        (number, {c: "".join(row[: len(titles)][at : at + 1]).strip() for c, at in places.items()})
        for number, row in enumerate(rows, 2)
        if any(row)
    ]

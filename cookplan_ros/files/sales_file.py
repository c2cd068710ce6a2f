"""Reads a day's orders as a till exports them: a table with a row for each item sold."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cookplan_ros.errors import InputError
from cookplan_ros.files import values
from cookplan_ros.files.faults import Faults, quote, unknown
from cookplan_ros.files.names import Names, plain_number
from cookplan_ros.files.tables.sale_times import SaleTime, elapsed_s, read_sale_time
from cookplan_ros.files.tables.sales_columns import TITLES, find_sales_columns
from cookplan_ros.files.tables.sheet import Dated, Row, Sheet, TableKind
from cookplan_ros.files.tables.table import TableRow, cells_by_column, read_sheet, rows_below
from cookplan_ros.kitchen.order import Item, Order, Service

MAX_FILE_MB = 20
MAX_ROWS = 200_000
MAX_QUANTITY = 100
ROUND_S = 120
"""What is added to an order later than this is a new round, which the kitchen cooks by itself."""

_TOTAL = re.compile(r"(grand |sub ?)?(totals?|sum)\b", re.I)
_VOID = re.compile(r"void(ed)?|cancell?ed", re.I)


@dataclass(frozen=True)
class _SoldItem:
    order: str
    time: SaleTime
    recipe: str
    quantity: float


def read_sales(
    path: Path,
    recipes: Collection[str],
    chosen: Mapping[str, str] | None = None,
    tell: Callable[[str], object] = lambda _: None,
) -> tuple[Service, Counter[str]]:
    """Return the orders, timed from the first, and the number sold of each item that is no recipe.

    `chosen` names the title of a column by its role. `tell` hears which were taken for what.
    """
    faults, others = Faults(path), Counter[str]()
    rows = _read_rows(path, chosen or {}, faults, tell)
    sold = list(_sold_items(rows, Names("recipe", recipes), others))
    try:
        times_s = elapsed_s([item.time for item in sold]) if sold else []
    except ValueError as error:
        faults.add("", str(error))
    faults.raise_any()
    if not sold:
        raise InputError(f"{path}: no item sold is named as a recipe is: {', '.join(recipes)}")
    return _orders(sold, times_s), others


def _read_rows(
    path: Path, chosen: Mapping[str, str], faults: Faults, tell: Callable[[str], object]
) -> list[TableRow]:
    def known_count(cells: list[str]) -> int:
        return len(find_sales_columns(cells, chosen))

    for role in chosen.keys() - TITLES.keys():
        raise InputError(f"In --column: {unknown('role', role, TITLES)}")
    sheet = read_sheet(path, TableKind("a table of sales", known_count, MAX_FILE_MB, MAX_ROWS))
    header = _header(sheet, chosen, path)
    columns, titles = find_sales_columns(header[1], chosen), header[1]
    taken = (f"{role} is {quote(values.tidy(titles[at]))}" for role, at in columns.items())
    tell(f"Columns: {', '.join(taken)}. To change that, give --column ROLE=TITLE.")
    rows = rows_below(sheet, header, faults)
    if "quantity" not in columns and "quantity" not in chosen:
        tell(f"No column is the quantity, so each row counts once.{_hint(titles, columns, rows)}")
    records = []
    for number, cells in rows:
        plain = [cell.iso if isinstance(cell, Dated) else cell for cell in cells]
        records.append(TableRow(number, cells_by_column(plain, columns), faults))
    if values.tidy(titles[columns["item"]]).casefold() == "lineitem name":
        return list(_with_order_status(records))
    return records


def _with_order_status(rows: list[TableRow]) -> Iterator[TableRow]:
    """Shopify says that an order is cancelled only on the first of its rows. Copy that down."""
    firsts: dict[str, dict[str, str]] = {}
    for row in rows:
        order = row.cells.get("order")
        first = firsts.setdefault(order, row.cells) if order else {}
        shared = {role: first[role] for role in ("status", "cancelled") if role in first}
        yield replace(row, cells=shared | row.cells)


def _header(sheet: Sheet, chosen: Mapping[str, str], path: Path) -> Row:
    """Return the header, which has the columns that are needed and those that the user named."""
    header = sheet.header()
    titles = header[1] if header else []
    columns = find_sales_columns(titles, chosen)
    for role in ("time", "item", *(role for role, title in chosen.items() if title)):
        if header and role not in columns:
            raise InputError(
                f"{path}: row {header[0]} has no column {quote(chosen.get(role) or role)}. Name "
                f"one with --column {role}=TITLE, from: {', '.join(map(quote, titles[:60]))}"
            )
    if not header:
        raise InputError(
            f"{path}: no header row was found with the columns time and item. If they have other "
            "titles, give --column time=TITLE --column item=TITLE"
        )
    return header


def _hint(titles: Sequence[str], columns: Mapping[str, int], rows: Sequence[Row]) -> str:
    """Point out the unused columns that hold small whole numbers, as a quantity's would."""
    likely = []
    for at, title in enumerate(titles):
        filled = [text for _, cells in rows if (text := "".join(cells[at : at + 1]).strip())]
        small = sum(bool(re.fullmatch(r"-?\d\d?([.,]0+)?", text)) for text in filled)
        if at not in columns.values() and small > len(filled) / 2:
            likely.append(quote(title))
    return f" If it is {' or '.join(likely)}, give --column quantity=TITLE." if likely else ""


def _sold_items(rows: list[TableRow], names: Names, others: Counter[str]) -> Iterator[_SoldItem]:
    """Yield the rows that the robot would have cooked, and count the other items in `others`."""
    above: dict[str, str] = {}
    for row in rows:
        item = row.cells.get("item", "")
        recipe = _recipe(item, names)
        if not recipe and _is_total(row.cells):
            continue
        row = replace(row, cells=_filled_down(row.cells, above))
        above = row.cells
        if not item or _is_void(row):
            continue
        if not recipe:
            if row.value("item", values.label):
                others[item] += math.ceil(_lenient_quantity(row.cells.get("quantity", "1")))
            continue
        quantity = row.value("quantity", _quantity) if "quantity" in row.cells else 1.0
        if "time" not in row.cells:
            row.fault("time", "the cell is empty, and every sale needs it")
        time = row.value("time", read_sale_time)
        # Less than nothing is a refund, of something that was cooked all the same.
        if time and quantity and quantity > 0:
            time = replace(time, date=time.date or row.value("date", values.label) or "")
            order = plain_number(row.cells.get("order", "")) or f"row {row.number}"
            yield _SoldItem(order, time, recipe, quantity)


def _is_total(cells: Mapping[str, str]) -> bool:
    """Tell a row of totals from the sale of a "Total Breakfast", which has a time."""
    if any(_TOTAL.fullmatch(text.rstrip(": ")) for text in cells.values()):
        return True
    if not any(_TOTAL.match(text) for text in cells.values()):
        return False
    try:
        read_sale_time(cells.get("time", ""))
    except ValueError:
        return True
    return False


def _is_void(row: TableRow) -> bool:
    """Tell whether a row has a void mark, a status that says so, or a time of cancellation."""
    if any(_VOID.fullmatch(row.cells.get(role, "")) for role in ("void", "status")):
        return True
    # Some exports fill an empty time with a dash, N/A or zeros.
    if re.search("[1-9]", row.cells.get("cancelled", "")):
        return True
    return bool(row.value("void", values.flag))


def _recipe(item: str, names: Names) -> str:
    try:
        return names.find(item)
    except ValueError:
        return ""


def _filled_down(cells: dict[str, str], above: Mapping[str, str]) -> dict[str, str]:
    """Some exports give a date, or an order and its time, only on the first of their rows."""
    order = above.get("order")
    goes_on = order and "time" not in cells and cells.get("order", order) == order
    shared = ("date", "time", "order") if goes_on else ("date",)
    return {role: above[role] for role in shared if role in above} | cells


def _quantity(text: str) -> float:
    """No quantity is in the thousands, so 2,000 is two. Accountants write (1) for -1."""
    quantity = values.number(re.sub(r"^\((.*)\)$", r"-\1", text).replace(",", "."))
    if quantity > MAX_QUANTITY:
        raise ValueError(f"{quote(text)} is more than the limit of {MAX_QUANTITY}")
    return quantity


def _lenient_quantity(text: str) -> float:
    """What is only listed may be sold by weight, or in any number."""
    try:
        return values.number(text.replace(",", "."))
    except ValueError:
        return 1


def _orders(sold: Sequence[_SoldItem], times_s: Sequence[int]) -> Service:
    """Gather the items into orders. A part of a dish, as on a split bill, is cooked whole."""
    rounds: dict[tuple[int, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    began_s: dict[str, int] = {}
    for at_s, item in sorted(zip(times_s, sold, strict=True), key=lambda each: each[0]):
        if at_s > began_s.get(item.order, -math.inf) + ROUND_S:
            began_s[item.order] = at_s
        rounds[began_s[item.order], item.order][item.recipe] += item.quantity
    return tuple(
        (float(at_s), Order(f"{number}", tuple(_whole_items(quantities))))
        for number, ((at_s, _), quantities) in enumerate(rounds.items(), 1)
    )


def _whole_items(quantities: Mapping[str, float]) -> Iterator[Item]:
    for recipe, quantity in quantities.items():
        yield Item(recipe, max(1, math.ceil(round(quantity, 6))))

"""Finds a table in a CSV, TSV or xlsx file, and gives its rows by column."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from cookplan_ros.errors import InputError
from cookplan_ros.files import values
from cookplan_ros.files.faults import Faults, quote
from cookplan_ros.files.tables.columns import COLUMNS, REQUIRED, find_columns, known_count
from cookplan_ros.files.tables.sheet import (
    Formatted,
    Numeric,
    Row,
    Sheet,
    TableKind,
    Unreadable,
    aligned_rows,
    text_sheet,
)
from cookplan_ros.files.text import decode, read_bytes

STEPS_TABLE = TableKind("a steps table", known_count, max_file_mb=10, max_rows=10_000)

T = TypeVar("T")

_TIMES = ("duration_s", "max_wait_s", "batch_extra_s")
_FORMULA = re.compile(r"'*[=+\-@]")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|NULL!|SPILL!)")


@dataclass(frozen=True)
class TableRow:
    """A row below the header."""

    number: int
    cells: dict[str, str]
    """By column, without the empty ones."""
    faults: Faults

    def value(self, column: str, parse: Callable[[str], T]) -> T | None:
        """The cell as `parse` reads it. None if it is empty, or wrong, which is noted."""
        text = self.cells.get(column)
        if text is None:
            if column in REQUIRED:
                self.fault(column, "the cell is empty, and every step needs it")
        elif isinstance(text, Unreadable):
            self.fault(column, text)
        elif _SPREADSHEET_ERROR.fullmatch(text):
            self.fault(column, f"{quote(text)} is a spreadsheet's error. Mend the formula")
        else:
            try:
                return parse(text[1:] if text[0] == "'" and _FORMULA.match(text) else text)
            except ValueError as error:
                self.fault(column, str(error))
        return None

    def fault(self, column: str, cause: str) -> None:
        self.faults.add(f"row {self.number}, {column}", cause)


def read_table(path: Path, faults: Faults) -> Iterator[TableRow]:
    """Return the rows of a steps table."""
    sheet = read_sheet(path, STEPS_TABLE)
    header = sheet.header()
    if header is None:
        raise InputError(
            f"{path}: no header row was found. A steps table starts with one that has at least "
            f"the columns {', '.join(REQUIRED)}. All the columns: {', '.join(COLUMNS)}"
        )
    header_number, titles = header
    columns = find_columns(titles, f"row {header_number}", faults)
    if not columns.keys() >= set(REQUIRED):
        faults.raise_any()

    for number, cells in sheet.rows[: sheet.rows.index(header)]:
        above = cells_by_column(cells, columns)
        if above.keys() >= set(REQUIRED) and above["arms"].isdigit():
            faults.add(f"row {number}", f"a step stands above the header in row {header_number}")
    rows = rows_below(sheet, header, faults)
    records = [TableRow(number, cells_by_column(cells, columns), faults) for number, cells in rows]
    _doubt_points(records, sheet.separator)
    return (record for record in records if record.cells)


def rows_below(sheet: Sheet, header: Row, faults: Faults) -> list[Row]:
    """Return the rows below a header, less comments and those that are out of line."""
    number, titles = header
    rows = [row for row in sheet.rows if row[0] > number and not _is_aside(row, titles)]
    if sheet.separator:
        return list(aligned_rows(rows, len(titles), sheet.separator, faults))
    return rows


def read_sheet(path: Path, kind: TableKind) -> Sheet:
    data = read_bytes(path, kind.max_file_mb)
    if data.startswith(b"PK\x03\x04"):
        from cookplan_ros.files.tables.workbook import workbook_sheet

        return workbook_sheet(data, path, kind)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an xls or password-protected workbook. Save it as xlsx or CSV")
    return text_sheet(decode(data, path), path, kind)


def cells_by_column(cells: list[str], columns: dict[str, int]) -> dict[str, str]:
    found = {column: cells[at] for column, at in columns.items() if at < len(cells)}
    found |= {c: t.as_time for c, t in found.items() if c in _TIMES and isinstance(t, Formatted)}
    tidied = {c: values.tidy(t) if type(t) is str else t for c, t in found.items()}
    return {column: text for column, text in tidied.items() if text}


def _is_aside(row: Row, titles: list[str]) -> bool:
    """Whether the row is a comment, or the header again."""
    _, cells = row
    return cells == titles or (cells[0].startswith("# ") and not any(cells[1:]))


def _doubt_points(records: list[TableRow], separator: str) -> None:
    """Where commas may mark decimals, 1.200 may be twelve hundred."""
    times = [(r.cells, c) for r in records for c in _TIMES if c in r.cells]
    if separator in (";", "") or any("," in cells[column] for cells, column in times):
        for cells, column in times:
            text = cells[column]
            if values.could_be_thousands(text, ".") and not isinstance(text, Numeric):
                cells[column] = Unreadable(values.either_way(text, "."))

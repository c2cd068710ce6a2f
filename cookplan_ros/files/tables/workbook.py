"""Gets the sheet with the table out of an xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils import coordinate_to_tuple, range_boundaries
from openpyxl.utils.datetime import to_excel

from cookplan_ros.errors import InputError
from cookplan_ros.files.tables.columns import MAX_COLUMNS
from cookplan_ros.files.tables.number_format import shown_time
from cookplan_ros.files.tables.sheet import (
    MAX_CELLS,
    Dated,
    Formatted,
    Sheet,
    TableKind,
    Unreadable,
    filled_rows,
)
from cookplan_ros.files.values import tidy

MAX_UNPACKED_MB = 10
"""Pictures are never unpacked, and do not count."""


def workbook_sheet(data: bytes, path: Path, kind: TableKind) -> Sheet:
    """Return the one visible sheet that has a table of this kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            tables = dict(_tables(data, path, kind))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook can raise nearly anything in openpyxl.
        raise InputError(
            f"{path}: not a readable xlsx workbook ({error}). Save it as xlsx or CSV"
        ) from None
    if len(tables) > 1:
        names = ", ".join(map(repr, tables))
        raise InputError(f"{path}: the sheets {names} each have {kind.name}. Hide all but one")
    return next(iter(tables.values()), Sheet(kind, []))


def _tables(data: bytes, path: Path, kind: TableKind) -> Iterator[tuple[str, Sheet]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [part for part in archive.infolist() if not part.filename.startswith("xl/media/")]
    if sum(part.file_size for part in parts) > MAX_UNPACKED_MB * 1_000_000:
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_UNPACKED_MB} MB")
    book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    for page in book.worksheets:
        if page.sheet_state == "visible":
            page.reset_dimensions()  # Some programs record them wrongly, which would lose rows.
            cells = ([_text(cell) for cell in row] for row in page.iter_rows())
            sheet = Sheet(kind, list(filled_rows(cells, path, kind.max_rows)))
            if sheet.header():
                # Read-only mode, which keeps the limits quick, hides merged cells and formulas.
                with page._get_source() as source:
                    markup = ElementTree.parse(source).getroot()
                _mark_unsaved_formulas(sheet, markup)
                _spread_merged_cells(sheet, markup, path)
                yield page.title, sheet


def _text(cell: Any) -> str:
    """What the cell holds, with every decimal."""
    value = cell.value
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value)
    if isinstance(value, date):
        return _dated(value, cell.number_format)
    if isinstance(value, str):
        as_time = shown_time(value, cell.number_format)
        if as_time.strip() == value.strip():
            return value
        text = Formatted(tidy(value))
    elif isinstance(value, time | timedelta):
        text, as_time = Formatted(value), shown_time(to_excel(value), cell.number_format)
    else:
        text, as_time = Formatted(f"{value:.15g}"), shown_time(value, cell.number_format)
    text.as_time = as_time
    return text


def _dated(value: date, number_format: str) -> Dated:
    text = Dated(f"the cell holds the date {value:%Y-%m-%d}. Format it as text")
    text.iso = f"{value:%Y-%m-%d}"
    if isinstance(value, datetime) and (value.time() != time() or "h" in number_format.lower()):
        # A workbook keeps fractions of a day, which fall a hair short of the second.
        text.iso = f"{value + timedelta(seconds=0.5):%Y-%m-%d %H:%M:%S}"
    return text


def _mark_unsaved_formulas(sheet: Sheet, markup: ElementTree.Element) -> None:
    rows = dict(sheet.rows)
    for cell in markup.iterfind(".//{*}c[{*}f]"):
        if not cell.findtext("{*}v") and cell.get("t") not in ("str", "inlineStr"):
            row, column = coordinate_to_tuple(cell.attrib["r"])
            if row in rows:
                rows[row][column - 1] = Unreadable(
                    "the formula has no saved result. Open and save the file in a spreadsheet"
                )


def _spread_merged_cells(sheet: Sheet, markup: ElementTree.Element, path: Path) -> None:
    """A cell that is merged over several rows holds for each of them."""
    rows = dict(sheet.rows)
    cell_count = 0
    for merge in markup.iterfind(".//{*}mergeCell"):
        left, top, _, bottom = (edge or 1 for edge in range_boundaries(merge.attrib["ref"]))
        cell_count += bottom - top
        if cell_count > MAX_CELLS:
            raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} merged cells")
        if left <= min(len(rows.get(top, ())), MAX_COLUMNS):
            for cells in filter(None, map(rows.get, range(top + 1, bottom + 1))):
                cells.extend([""] * (left - len(cells)))
                cells[left - 1] = rows[top][left - 1]

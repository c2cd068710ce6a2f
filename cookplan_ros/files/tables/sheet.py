"""A sheet of cells, and how to get one out of comma, semicolon or tab separated text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from cookplan_ros.errors import InputError
from cookplan_ros.files.faults import Faults
from cookplan_ros.files.tables.columns import TITLE_ROWS

MAX_CELLS = 2_000_000
"""Empty cells count, and an empty row counts as one."""

Row = tuple[int, list[str]]
"""A row's number, as a spreadsheet shows it, and its cells."""


class Unreadable(str):
    """Stands in for a cell that has no usable value, and says why."""


class Dated(Unreadable):
    """A workbook's cell that holds a date, which only some tables have a use for."""

    iso: str


class Numeric(str):
    """A cell that a workbook stores as a number, so its point surely marks decimals."""


class Formatted(Numeric):
    """A workbook's cell whose number format gives it another meaning where a time is wanted."""

    as_time: str


@dataclass(frozen=True)
class TableKind:
    """What is looked for in a file, and how large it may be."""

    name: str
    known_count: Callable[[list[str]], int]
    """How many of a row's cells are the titles of known columns."""
    max_file_mb: int
    max_rows: int


@dataclass(frozen=True)
class Sheet:
    kind: TableKind
    rows: list[Row]
    """Without the empty ones."""
    separator: str = ""
    """Empty for a workbook."""

    def header(self) -> Row | None:
        """The first of the top rows that names most of the known columns."""
        known_count = self.kind.known_count
        best = max(self.rows[:TITLE_ROWS], key=lambda row: known_count(row[1]), default=None)
        return best if best and known_count(best[1]) >= 2 else None


def filled_rows(rows: Iterable[list[str]], path: Path, max_rows: int) -> Iterator[Row]:
    """The rows that are not empty, for as long as the limits hold."""
    filled = cell_count = 0
    for number, cells in enumerate(rows, 1):
        cell_count += len(cells) or 1
        if cell_count > MAX_CELLS:
            raise InputError(f"{path}: more than the limit of {MAX_CELLS:,} cells, empty or not")
        if "".join(cells).strip():
            filled += 1
            if filled > max_rows + 1:  # The header is free.
                raise InputError(f"{path}: more than the limit of {max_rows:,} rows")
            yield number, cells


def text_sheet(text: str, path: Path, kind: TableKind) -> Sheet:
    """Split text at the separator that Excel's `sep=` line names, or that yields a header."""
    if declared := re.match(r'(?i) *"?sep=([,;\t|])"?[,;\t ]*\n', text):
        separators, text = declared[1], text[declared.end() - 1 :]
    else:
        separators = ",;\t|"

    def rows(separator: str) -> Iterator[Row]:
        return filled_rows(_split(text, separator, path), path, kind.max_rows)

    def header_size(separator: str) -> int:
        top = islice(rows(separator), TITLE_ROWS)
        return max((kind.known_count(cells) for _, cells in top), default=0)

    separator = max(separators, key=header_size)
    return Sheet(kind, list(rows(separator)), separator)


def _split(text: str, separator: str, path: Path) -> Iterator[list[str]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        yield from reader
    except csv.Error as error:
        raise InputError(f"{path}: line {reader.line_num}: {error}. Is a quote open?") from None


def aligned_rows(rows: list[Row], width: int, separator: str, faults: Faults) -> Iterator[Row]:
    """The rows of a text file, less those that a stray separator or quote has put out of line."""
    usual = Counter(len(cells) for _, cells in rows).most_common(1)
    for number, cells in rows:
        if any("\n" in cell and cell.count(separator) >= width - 1 for cell in cells):
            faults.add(f"row {number}", 'a quote (") is left open, and takes in the next rows')
        elif len(cells) > width and (len(cells) != usual[0][0] or "".join(cells[width:]).strip()):
            faults.add(
                f"row {number}",
                f"{len(cells)} cells under a header of {width}. "
                f"Put quotes round a value that has {separator!r} in it",
            )
        else:
            yield number, cells

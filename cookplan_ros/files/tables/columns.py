"""Recognises the columns of a steps table by their headers."""

import re
import unicodedata

from cookplan_ros.files.faults import Faults, quote
from cookplan_ros.files.names import within_typos

COLUMNS = (
    *("dish", "step", "duration_s", "from", "to", "arms"),
    *("continuous", "max_wait_s", "hold", "keep_arm", "skill"),
)
REQUIRED = ("dish", "duration_s", "from", "arms")
TITLE_ROWS = 30
"""The header is among this many rows at the top, not counting empty ones."""
MAX_COLUMNS = 1000

_BY_LETTERS = {column.replace("_", ""): column for column in COLUMNS}


def known_count(cells: list[str]) -> int:
    return len({"".join(_words(cell)) for cell in cells[:MAX_COLUMNS]} & _BY_LETTERS.keys())


def find_columns(header: list[str], place: str, faults: Faults) -> dict[str, int]:
    """Where each known column is. Others are ignored, unless they look like a slip."""
    if "".join(header[MAX_COLUMNS:]).strip():
        faults.add(place, f"more than the limit of {MAX_COLUMNS} columns")
    found: dict[str, int] = {}
    others = []
    for position, cell in enumerate(header[:MAX_COLUMNS]):
        column = _BY_LETTERS.get("".join(_words(cell)))
        if column is None:
            others.append(cell)
        elif found.setdefault(column, position) != position:
            faults.add(place, f"the column {column!r} is given twice")
    explained = set(found)
    for cell in others:
        meant = next((c for c in COLUMNS if _resembles(_words(cell), c, c in found)), None)
        if meant:
            explained.add(meant)
            faults.add(
                place,
                f"unknown column {quote(cell)}. Did you mean {meant!r}? "
                "A column of your own needs a name less like it",
            )
    for column in REQUIRED:
        if column not in explained:
            needed = ", ".join(REQUIRED)
            faults.add(place, f"the column {column!r} is missing. A steps table needs {needed}")
    return found


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", header[:100]).casefold())


def _resembles(words: list[str], column: str, is_present: bool) -> bool:
    written, letters = "".join(words), column.replace("_", "")
    if is_present:
        # "No." beside "to" is no typo.
        return len(letters) > 2 and within_typos(written, letters, 1)
    # "max wait (min)" and "hold station" are meant to count, so they must not be ignored.
    stem = column.removesuffix("_s").replace("_", "")
    if stem in words or (len(stem) > 4 and stem in written):
        return True
    return bool(written) and within_typos(written, letters, 1 if len(letters) < 7 else 2)

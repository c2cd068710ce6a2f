"""Recognises the columns of a steps table by their headers."""

import re
import unicodedata

from cookplan_ros.files.faults import Faults, quote
from cookplan_ros.files.names import within_typos

BASIC = (
    *("dish", "step", "duration_s", "from", "to", "arms"),
    *("continuous", "max_wait_s", "hold", "keep_arm", "skill"),
)
FURTHER = (
    *("in_hand", "may_tip", "skill_at", "runs_to_end"),
    *("part", "waits_for", "dish_ready", "batch_max", "batch_extra_s", "food_at"),
)
"""Older sheets may have columns of their own with names like these, so that is never a fault."""
COLUMNS = (*BASIC, *FURTHER)
REQUIRED = ("dish", "duration_s", "from", "arms")
TITLE_ROWS = 30
"""The header is among this many rows at the top, not counting empty ones."""
MAX_COLUMNS = 1000

_BY_LETTERS = {column.replace("_", ""): column for column in COLUMNS}
_BASIC_LETTERS = {column.replace("_", "") for column in BASIC}


def known_count(cells: list[str]) -> int:
    return len({"".join(_words(cell)) for cell in cells[:MAX_COLUMNS]} & _BASIC_LETTERS)


def find_columns(header: list[str], place: str, faults: Faults) -> dict[str, int]:
    """Where each known column is. Others are ignored, unless they look like a slip."""
    if "".join(header[MAX_COLUMNS:]).strip():
        faults.add(place, f"more than the limit of {MAX_COLUMNS} columns")
    found: dict[str, int] = {}
    others = []
    named = [_BY_LETTERS.get("".join(_words(cell))) for cell in header[:MAX_COLUMNS]]
    for position, (cell, column) in enumerate(zip(header, named, strict=False)):
        if column == "part" and "waits_for" not in named:
            continue  # Parts that nothing waits for mean nothing, so this is the sheet's own.
        if column is None:
            others.append(cell)
        elif found.setdefault(column, position) != position:
            faults.add(place, f"the column {column!r} is given twice")
    explained = set(found)
    for cell in others:
        meant = next((c for c in COLUMNS if _resembles(_words(cell), c, c in found)), None)
        if meant in FURTHER:
            faults.warn(place, f"the column {quote(cell)} is ignored. Did you mean {meant!r}?")
        elif meant:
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

"""Sorts the rows of a steps table into dishes."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from cookplan_ros.files import values
from cookplan_ros.files.faults import quote
from cookplan_ros.files.names import fold, within_typos
from cookplan_ros.files.tables.table import TableRow


def by_dish(records: Iterable[TableRow]) -> dict[str, list[TableRow]]:
    """Each dish's rows, under its usual spelling. A row without a dish is of the one above."""
    rows: dict[str, list[TableRow]] = {}
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    sequence: list[str] = []
    for record in records:
        if not sequence or "dish" in record.cells:
            name = record.value("dish", values.name) or ""
            sequence.append(fold(name))
            spellings[sequence[-1]][name] += 1
        rows.setdefault(sequence[-1], []).append(record)

    for above, dish, below in zip(sequence, sequence[1:], sequence[2:], strict=False):
        if above == below and len(rows[dish]) == 1 and _is_typo(dish, above):
            cause = f"{quote(dish)} has one step, amid those of {quote(above)}. Is it misspelt?"
            rows[dish][0].fault("dish", cause)

    dishes = {}
    for dish, own in rows.items():
        ((name, _),) = spellings[dish].most_common(1)
        if name.startswith("#") and dish.lstrip("# ") in rows:
            own[0].fault("dish", f"{quote(name)} would be a dish. To drop a step, delete its row")
        # A row with only a dish is a heading.
        elif steps := [record for record in own if record.cells.keys() != {"dish"}]:
            dishes[name] = steps
        elif name:
            own[0].fault("dish", f"{quote(name)} has no steps. Start a comment with '# '")
    return dishes


def _is_typo(name: str, meant: str) -> bool:
    # Short names, numbered ones and those that end in A and B differ on purpose.
    on_purpose = len(meant) < 5 or not (name + meant).isalpha() or name[:-1] == meant[:-1]
    return not on_purpose and within_typos(name, meant, 1)

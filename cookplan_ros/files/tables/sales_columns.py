"""Recognises the columns of a till's export by their titles."""

import re
from collections.abc import Mapping, Sequence

from cookplan_ros.files.names import fold
from cookplan_ros.files.tables.columns import MAX_COLUMNS

TITLES = {
    "time": (
        *("sent date", "sent at", "time", "timestamp", "date time", "created at", "order time"),
        *("sale time", "order date", "sale date", "date"),
    ),
    "item": (
        *("item", "recipe", "item name", "product", "menu item", "lineitem name", "product name"),
        *("dish", "description", "name"),
    ),
    "quantity": ("quantity", "qty", "lineitem quantity", "items sold", "units", "count"),
    "order": (
        *("order", "order id", "transaction id", "receipt number", "order number", "order no"),
        *("transaction", "receipt", "check id", "ticket", "name"),
    ),
    "date": ("date", "order date", "sale date"),
    "void": ("void", "voided", "is void", "cancelled", "canceled"),
    "status": ("status", "item status", "order status", "financial status", "state"),
    "cancelled": ("cancelled at", "canceled at", "voided at", "void date", "void time"),
}
"""For each role, the titles that its column may have. The first that is there counts."""

_NOT_SOLD = re.compile("refund|return|void|cancel|stock|waste|remaining")


def find_sales_columns(header: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """Return the position of each role's column. No column is taken for two roles.

    `chosen` has the titles that the user has given, by role. An empty one means no column.
    """
    titles = [_letters(cell) for cell in header[:MAX_COLUMNS]]
    choices = {role: [title] if title else [] for role, title in chosen.items()}
    choices |= {role: list(usual) for role, usual in TITLES.items() if role not in chosen}
    found: dict[str, int] = {}
    for role, wanted in choices.items():
        places = (at for each in map(_letters, wanted) for at, t in enumerate(titles) if t == each)
        free = next((at for at in places if at not in found.values()), None)
        if free is not None:
            found[role] = free
    if "quantity" not in found and "quantity" not in chosen:
        alike = [
            at
            for at, title in enumerate(titles)
            if re.search("quantity|qty", title) and not _NOT_SOLD.search(title)
        ]
        if len(alike) == 1 and alike[0] not in found.values():
            found["quantity"] = alike[0]
    return {role: found[role] for role in TITLES if role in found}


def _letters(title: str) -> str:
    """Strip a title of its letter case, spaces and signs, unless it has nothing else."""
    return re.sub(r"[\W_]+", "", fold(title[:100])) or title.strip()

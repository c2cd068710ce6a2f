"""Reads the part of a till's settings file that is the same for every till."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from cookplan_ros.bridge.pos.sale import ItemMap
from cookplan_ros.files import values
from cookplan_ros.files.names import fold
from cookplan_ros.files.yaml.document import read_yaml
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.planning.admission import plain_name

FORMAT = "1"


@dataclass(frozen=True)
class PosSettings:
    journal: Path
    item_map: ItemMap
    max_age_s: float
    """A sale that has waited longer is not cooked unasked."""


def read_pos_settings(
    path: Path, required: Collection[str], optional: Collection[str]
) -> tuple[PosSettings, Field]:
    """The adapter reads its own keys from the field, and then raises the document's faults."""
    document = read_yaml(path)
    top = Field(document, document.content).record(
        ["format", "journal", "items", *required], ["harmless", "max_age_s", *optional]
    )
    if (found := top["format"].value(str, FORMAT)) != FORMAT:
        top["format"].fault(f"this version reads format {FORMAT}, not {found}")
    harmless = frozenset(map(fold, names(top["harmless"])))
    items: dict[str, dict[frozenset[str], tuple[str, ...]]] = {}
    for written in top["items"].items():
        entry = written.record(["item", "cook"], ["with"])
        ways = items.setdefault(fold(entry["item"].value(values.name, "")), {})
        options = frozenset(map(fold, names(entry["with"])))
        if options in ways:
            entry.fault("an earlier entry has the same item and options")
        if options & harmless:
            entry["with"].fault(f"{min(options & harmless)!r} is also listed as harmless")
        if entry["cook"].content == []:
            entry["cook"].fault("name a recipe, or leave the item out of the map")
        # Spelt as the planner compares them.
        ways[options] = tuple(map(plain_name, names(entry["cook"])))
    journal = Path(top["journal"].value(values.label, "")).expanduser()
    max_age_s = top["max_age_s"].value(values.duration, 900.0)
    return PosSettings(path.parent / journal, ItemMap(items, harmless), max_age_s), top


def names(field: Field) -> list[str]:
    """One name, or a list of them."""
    listed = field.items() if isinstance(field.content, list) else [field]
    return [name for entry in listed if (name := entry.value(values.name, ""))]

"""A till's order in no till's own terms, and which part of it the robot may cook."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from cookplan_ros.files.names import fold

UNKNOWN_TIME_S = 0.0
UNREAD_TIME_S = -1.0


@dataclass(frozen=True)
class Line:
    name: str
    quantity: str
    """A decimal number."""
    options: tuple[str, ...] = ()
    """Whatever qualifies the item: its variation, its modifiers and its note."""

    def __str__(self) -> str:
        options = f" ({', '.join(self.options)})" if self.options else ""
        return f"{self.quantity} x {self.name}{options}"


@dataclass(frozen=True)
class Sale:
    """The whole of an order as the till has it now. Times are Unix seconds on its clock."""

    sale_id: str
    name: str
    """What the staff call it."""
    created_s: float
    updated_s: float
    version: int = 0
    lines: tuple[Line, ...] = ()
    """Empty in a sale that is cancelled, or not confirmed yet."""
    notes: tuple[str, ...] = ()
    """About the whole sale."""
    due_s: float | None = None
    handed_over: bool = False
    refunded: tuple[Line, ...] = ()
    """From earlier sales. That does not say whether the food is still wanted."""
    refunded_amounts: tuple[str, ...] = ()
    """Money given back with no word of the items, for this sale or for the one that it names."""
    sold_offline_s: float | None = None
    """When it was sold, if the till was offline then. `UNKNOWN_TIME_S` if the till does not say.
    `UNREAD_TIME_S` if it may have been offline, but the payment that would tell cannot be read."""
    offline_payments: int = 0
    """How many of its payments were taken offline, or cannot be read."""


@dataclass(frozen=True)
class Remark:
    """Something that the staff must be told about a sale."""

    text: str
    urgent: bool = True
    """False for what they expect, such as a drink that the robot never makes."""
    waivable: bool = False
    """They can tell the robot to cook as usual."""


@dataclass(frozen=True)
class Sorted:
    """A sale, divided between the robot and the staff."""

    recipes: Counter[str]
    remarks: tuple[Remark, ...]
    asides: tuple[str, ...]
    """The options and notes of what is cooked, for the ticket."""


@dataclass(frozen=True)
class ItemMap:
    """Its names and options are folded."""

    items: Mapping[str, Mapping[frozenset[str], tuple[str, ...]]]
    """Recipes, by an item's name and then by the options that they honour."""
    harmless: frozenset[str]
    """Options and notes that do not change what is cooked."""

    def sort(self, sale: Sale, waived: Collection[str] = ()) -> Sorted:
        """The robot cannot read "no nuts". So it cooks nothing that comes with words that the map
        does not know, until somebody waives that remark."""
        wanted: Counter[str] = Counter()
        remarks, asides = [], []
        for line in sale.lines:
            ways = self.items.get(fold(line.name), {})
            exact = ways.get(frozenset(map(fold, line.options)) - self.harmless)
            recipes = exact or ways.get(frozenset())
            whole = re.fullmatch(r"(\d{1,12})(\.0*)?", line.quantity)
            beyond = f"Not cooked, as the robot cannot do this: {line}"
            if not ways:
                remarks.append(Remark(f"Left out: {line}", urgent=False))
            elif not whole or not recipes:
                remarks.append(Remark(beyond))
            elif not exact and beyond not in waived:
                remarks.append(Remark(beyond, waivable=True))
            else:
                for recipe in recipes:
                    wanted[recipe] += int(whole[1])
                if line.options:
                    asides.append(str(line) if exact else f"Cooked as usual: {line}")
        for line in sale.refunded:
            if fold(line.name) in self.items:
                remarks.append(Remark(f"Refunded, so cancel it if it is still to come: {line}"))
        for amount in sale.refunded_amounts if wanted or not sale.lines else ():
            remarks.append(Remark(f"Refunded, so cancel what is no longer wanted: {amount}"))
        held = False
        for note in sale.notes if sale.lines else ():
            unread = f"Nothing is cooked, because of this note: {note}"
            if not wanted:
                remarks.append(Remark(f"Note: {note}", urgent=False))
            elif fold(note) in self.harmless or unread in waived:
                asides.append(f"Note: {note}")
            else:
                remarks.append(Remark(unread, waivable=True))
                held = True
        return Sorted(Counter() if held else +wanted, tuple(remarks), tuple(asides))

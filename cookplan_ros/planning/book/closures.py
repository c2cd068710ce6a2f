"""Stations that are out of service or blocked, and recipes that are sold out."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from cookplan_ros.files.names import Names
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.order import Closure
from cookplan_ros.kitchen.parts import predecessors
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.planning.book.menu import RecipeBook
from cookplan_ros.planning.book.schema import SHELVES
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.status import ErrorCode, RefusalError


@dataclass(frozen=True)
class Passage:
    """How far some steps get past the closed stations."""

    steps: tuple[Step, ...]
    """The steps that can be done."""
    closures: tuple[Closure, ...] = ()
    """The closures that stop the other steps."""


class Closures:
    """The stations and recipes that the staff have closed. `Outlook` adds the blocked stations."""

    def __init__(self, kitchen: Kitchen, menu: RecipeBook, journal: Journal) -> None:
        self._kitchen, self._menu, self._journal = kitchen, menu, journal
        self._shelf = Shelf[tuple[Closure, ...]](journal, "closures", SHELVES)
        self._stored = self._shelf.get("") or ()
        """A closure outlasts a name that leaves the files, and holds again if that comes back."""

    @property
    def stations(self) -> dict[str, Closure]:
        stations = (each for each in self._stored if each.kind == "station")
        return {each.name: each for each in stations if each.name in self._kitchen.stations}

    @property
    def sold_out(self) -> dict[str, Closure]:
        recipes = (each for each in self._stored if each.kind == "recipe")
        return {each.name: each for each in recipes if each.name in self._menu.recipes}

    def spelt(self, closure: Closure, more_stations: Iterable[str]) -> Closure:
        """Spell a closure's name as the files do, or refuse it."""
        is_station = closure.kind == "station"
        with_places = (each.place_of for each in self._kitchen.stations.values() if each.place_of)
        stations = [*self._kitchen.stations, *with_places, *more_stations]
        names = stations if is_station else self._menu.recipes
        try:
            return replace(closure, name=Names(closure.kind, names).find(closure.name))
        except ValueError as error:
            code = ErrorCode.INVALID if is_station else ErrorCode.UNKNOWN_RECIPE
            raise RefusalError(code, f"Nothing has changed: {error}") from None

    def set(self, closure: Closure) -> bool:
        """Close or open a station or a recipe. Returns False if it already was so."""
        others = [c for c in self._stored if (c.kind, c.name) != (closure.kind, closure.name)]
        closures = (*others, closure) if closure.closed else tuple(others)
        if {*closures} == {*self._stored}:
            return False
        with self._journal.transaction():
            self._shelf.put("", closures)
        self._stored = closures
        return True

    def refuse_if_unavailable(self, recipe: str) -> None:
        """A blocked station is soon cleared, so an order that needs it is taken and waits."""
        causes = find_passage(self._kitchen, self._menu.recipes[recipe], self.stations).closures
        if recipe in self.sold_out:
            causes = (self.sold_out[recipe],)
        if causes:
            message = f"There is no {recipe} now. {describe_closures(causes)}"
            raise RefusalError(ErrorCode.UNAVAILABLE, message)


def find_passage(
    kitchen: Kitchen,
    steps: tuple[Step, ...],
    closed: Mapping[str, Closure],
    occupied: Collection[str] = (),
) -> Passage:
    """Find which of a making's remaining steps can be done.

    The making's food is in the `occupied` stations. If one of them is closed, the food is still
    finished there and taken out, so that it does not burn. After that no step goes there again.
    """
    if not closed:
        return Passage(steps)
    causes: dict[str, Closure] = {}
    stopped: set[int] = set()
    for place, (step, earlier) in enumerate(zip(steps, predecessors(steps), strict=True)):
        if stopped.intersection(earlier):
            stopped.add(place)
        for name in step.stations:
            choices = kitchen.choices(name)
            if name not in occupied and all(choice in closed for choice in choices):
                causes |= {choice: closed[choice] for choice in choices}
                stopped.add(place)
        occupied = [name for name in occupied if not _empties(step, name)]
    possible = tuple(step for place, step in enumerate(steps) if place not in stopped)
    return Passage(possible, tuple(causes.values()))


def _empties(step: Step, station: str) -> bool:
    effects = step.effects
    is_taken = station in effects.empties or (effects.lifts and station == step.source)
    return is_taken and station not in step.held


def describe_closures(closures: Iterable[Closure]) -> str:
    sentences = []
    for closure in closures:
        if closure.kind == "recipe":
            fact = f"The {closure.name} is sold out"
        else:
            fact = f"Station {closure.name} is {'blocked' if closure.blocked else 'out of service'}"
        if closure.cell:
            fact += f" in {closure.cell}"
        sentences.append(f"{fact}: {closure.reason.rstrip('.')}." if closure.reason else f"{fact}.")
    return " ".join(sentences)

"""Stations that are out of service or blocked, and recipes that are sold out."""

from collections.abc import Collection, Iterable
from dataclasses import replace

from cookplan_ros.errors import InputError
from cookplan_ros.files.names import Names
from cookplan_ros.kitchen.order import Closure
from cookplan_ros.kitchen.recipe import Recipes, Step
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.schema import SHELVES
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.status import ErrorCode, RefusalError
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Dish, Problem


class Closures:
    def __init__(self, table: MotionTable, recipes: Recipes, journal: Journal) -> None:
        self._table, self._kitchen = table, table.kitchen
        self._recipes, self._journal = recipes, journal
        self._shelf = Shelf[tuple[Closure, ...]](journal, "closures", SHELVES)
        self._keep(self._shelf.get("") or ())

    def _keep(self, closures: Iterable[Closure]) -> None:
        names = {"station": self._kitchen.stations, "recipe": self._recipes}
        self.all = tuple(each for each in closures if each.name in names[each.kind])
        self.stations = {each.name: each for each in self.all if each.kind == "station"}
        self._known: dict[object, list[Closure]] = {}

    def set(self, closure: Closure) -> bool:
        """Close or open. False if it already was."""
        names = self._kitchen.stations if closure.kind == "station" else self._recipes
        try:
            closure = replace(closure, name=Names(closure.kind, names).find(closure.name))
        except ValueError as error:
            code = ErrorCode.INVALID if closure.kind == "station" else ErrorCode.UNKNOWN_RECIPE
            raise RefusalError(code, f"Nothing has changed: {error}") from None
        others = [c for c in self.all if (c.kind, c.name) != (closure.kind, closure.name)]
        closures = (*others, closure) if closure.closed else tuple(others)
        if {*closures} == {*self.all}:
            return False
        with self._journal.transaction():
            self._shelf.put("", closures)
        self._keep(closures)
        return True

    def in_the_way(self, steps: tuple[Step, ...], spared: Collection[str] = ()) -> list[Closure]:
        """The closures that leave a step with no station that it can use."""
        closed = frozenset(self.stations.keys() - spared)
        key = closed, *(step.rules for step in steps)
        if closed and key not in self._known:
            self._known[key] = [self.stations[name] for name in self._missed(steps, closed)]
        return self._known.get(key, [])

    def _missed(self, steps: tuple[Step, ...], closed: frozenset[str]) -> list[str]:
        used = [self._kitchen.choices(name) for step in steps for name in step.stations]
        for choices in used:
            if closed.issuperset(choices):
                return list(choices)
        try:
            Instance(Problem(self._table, (Dish(steps),), closed=closed))
        except InputError:  # The rest of a group is out of reach.
            return sorted(closed.intersection(name for choices in used for name in choices))
        return []

    def refuse(self, recipe: str) -> None:
        """Raises if a recipe is not to be had. A blocked station is soon cleared, so those wait."""
        causes = [each for each in self.all if (each.kind, each.name) == ("recipe", recipe)]
        blocked = [name for name, closure in self.stations.items() if closure.blocked]
        if causes := causes or self.in_the_way(self._recipes[recipe], blocked):
            raise RefusalError(ErrorCode.UNAVAILABLE, f"There is no {recipe} now. {said(causes)}")


def said(closures: Iterable[Closure]) -> str:
    sentences = []
    for closure in closures:
        if closure.kind == "recipe":
            fact = f"The {closure.name} is sold out"
        else:
            fact = f"Station {closure.name} is {'blocked' if closure.blocked else 'out of service'}"
        fact += f" in {closure.cell}" if closure.cell else ""
        sentences.append(f"{fact}: {closure.reason.rstrip('.')}." if closure.reason else f"{fact}.")
    return " ".join(sentences)

"""Which vessels the recipes really leave at which stations, and what that rules out.

Paths keep clear of every vessel at every other station if they can, so a motion table does not
depend on the recipes. Where they cannot, they list what they would touch, and that is judged here.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Move
from cookplan_ros.motion.roadmap import RestingContact, Route, Spot


@dataclass(frozen=True)
class ExpectedVessels:
    moves: frozenset[Move] = frozenset()
    """The moves of all the recipes that have been checked."""
    standing: frozenset[Spot] = frozenset()
    waiting: frozenset[str] = frozenset()
    """The vessels that an arm holds between two steps. An empty name is a load of no shape."""

    @staticmethod
    def living_in(kitchen: Kitchen) -> "ExpectedVessels":
        living = ((each.name, each.vessel) for each in kitchen.stations.values() if each.vessel)
        return ExpectedVessels(standing=frozenset(living))

    def with_moves(self, moves: Iterable[Move]) -> "ExpectedVessels":
        moves = frozenset(moves)
        # After a fault a hand lets go at whichever station it is, even if it was to keep its load.
        loaded = [move for move in moves if vessel_of(move)]
        standing = {(station, vessel_of(move)) for move in loaded for station in move[:2]}
        waiting = {move.brought.vessel for move in moves if move.brought}
        waiting |= {""} if waiting else set()
        return ExpectedVessels(self.moves | moves, self.standing | standing, self.waiting | waiting)

    def in_the_way(self, route: Route) -> list[Spot]:
        return [spot for spot in route.touches if spot in self.standing]

    def faults_at_rest(self, contacts: Iterable[RestingContact]) -> Iterator[str]:
        for contact in contacts:
            is_held = contact.held is None or contact.held in self.waiting
            if is_held and contact.spot in self.standing:
                yield (
                    f"between steps, {contact.words}. Give the arm a `rest` that is clear of it, "
                    "or move the station"
                )


def vessel_of(move: Move) -> str:
    """The vessel that is in the hands at some time in a move. Empty if there is none."""
    return next((load.vessel for load in (move.load, move.brought) if load and load.vessel), "")


def spots_of(move: Move) -> Iterator[Spot]:
    """Give the station at which a move picks its vessel up, and the one where it puts it down."""
    if move.load and move.load.vessel:
        if not move.brought:
            yield move.source, move.load.vessel
        if not move.kept:
            yield move.target, move.load.vessel


def describe_spots(spots: Iterable[Spot]) -> str:
    return " and ".join(f"vessel {name!r} at station {station}" for station, name in sorted(spots))


def shared_stations(kitchen: Kitchen, moves: Iterable[Move]) -> Iterator[str]:
    """Warn of each station at which two dishes could put their vessels on the same point."""
    vessels: dict[str, set[str]] = {}
    for name, vessel in (spot for move in moves for spot in spots_of(move)):
        vessels.setdefault(name, set()).add(vessel)
    for station in kitchen.stations.values():
        if station.capacity > 1 and station.name in vessels:
            yield (
                f"Station {station.name} takes {station.capacity} dishes and has no `places`, so "
                f"two vessels could meet there ({', '.join(sorted(vessels[station.name]))}). "
                "Give it a place for each dish"
            )

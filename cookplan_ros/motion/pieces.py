"""The pieces of one kitchen's roadmap. Each comes from the cache, or is built when asked for.

A piece's key is a digest of all that it depends on and no more. So two processes agree
whatever either has built. Without vessels, moving a station leaves the others' pieces as they were.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from itertools import combinations
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Move
from cookplan_ros.motion.cache import Cache, Packed, digest
from cookplan_ros.motion.path_planning.grasp import SAME_UP, slope_change
from cookplan_ros.motion.roadmap import Home, RestingContact, Routes, SharedGrasp, Spot, TimedPath
from cookplan_ros.motion.table import unknown_name
from cookplan_ros.motion.vessels.expected import vessel_of
from cookplan_ros.robot.description import blaming
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array

if TYPE_CHECKING:
    from cookplan_ros.motion.path_planning.build import Builder
    from cookplan_ros.motion.path_planning.payloads import Payloads
    from cookplan_ros.motion.vessels.stands import Stands

Progress = Callable[[str, int, int], None]
"""Told the stage, how much of it is done, and how much there is."""
Item = TypeVar("Item")

SAMPLED_STATIONS = 16
"""So many stand for all, in the choice of what all have in common."""


class Pieces:
    def __init__(
        self,
        kitchen: Kitchen,
        groups: JointGroups,
        name: str,
        open_payloads: Callable[[], "Payloads"],
        progress: Progress,
    ) -> None:
        """`name` is a digest of the robot, the obstacles and the vessels."""
        self.kitchen, self.groups, self.cache = kitchen, groups, Cache(name)
        self._open_payloads, self._progress = open_payloads, progress
        self._places = {
            s.name: Station(s.name, s.position, approach=s.approach, rpy=s.rpy)
            for s in kitchen.stations.values()
        }
        self.home = self._find_home()
        self.key = digest(name, self.home)
        self._headings = self._find_headings()
        self.headings = sorted(
            {*self.home.headings, *(a for own in self._headings.values() for a in own)}
        )
        self.stances = self._find_stances()
        """The pose of each vessel's frame when it stands at each station."""
        self._living = [(s.name, s.vessel) for s in kitchen.stations.values() if s.vessel]
        self._stands_key = digest(list(self.stances.items()), self._living)
        places = list(self._places.values())
        self.fingerprint = digest(self.key, self.headings, places, self._stands_key)
        turns = sorted({self._like_turn(*pair) for pair in combinations(self.headings, 2)})
        self.fill("turns", {self._turn_key(turn): partial(self._turn, turn) for turn in turns})

    @cached_property
    def builder(self) -> "Builder":
        from cookplan_ros.motion.path_planning.build import Builder

        return Builder(self._payloads, self.home, self.cache)

    @cached_property
    def stands(self) -> "Stands":
        from cookplan_ros.motion.vessels.stands import Stands

        return Stands(self.builder, self.stances, self._living)

    def resting_contacts(self) -> list[RestingContact]:
        if not self.stances:
            return []
        key = digest("resting contacts", self.key, self._stands_key)
        return self.cache.get(key, list[RestingContact], lambda: [*self.stands.resting_contacts()])

    def fill(self, stage: str, jobs: Mapping[str, Callable[[], object]]) -> None:
        self.cache.fill(jobs, lambda: self.builder, partial(self._progress, stage))

    def prepare(self, moves: Sequence[tuple[Arms, Move]]) -> None:
        jobs = {self._routes_key(*each): partial(self.routes, *each) for each in moves}
        self.fill("paths", jobs)

    def routes(self, arms: Arms, move: Move) -> Routes:
        def make() -> Routes:
            from cookplan_ros.motion.path_planning.routes import RouteSearch, find_routes

            ends = self._places[move.source], self._places[move.target]
            task = arms, move, ends, self._headings, self._shared_for(arms, move)
            search = partial(RouteSearch, self.builder, self.stands, *task)
            return find_routes(search, self.stands.may_misplace(vessel_of(move), len(arms), ends))

        return self.cache.get(self._routes_key(arms, move), Routes, make)

    def path(self, key: str) -> TimedPath:
        return self.cache.read(key, TimedPath)

    def turn(self, start: float, end: float) -> Array:
        """The samples of the waist's motion between two headings."""
        lower, upper = sorted((start, end))
        samples = self._turn(self._like_turn(lower, upper)).samples
        assert samples is not None
        shares = (samples - samples[0]) / (samples[-1] - samples[0])
        # Run backwards, a motion has the same accelerations in the same places. A mirror has not.
        return np.asarray((1 - shares) * lower + shares * upper)[:: 1 if start < end else -1]

    def clashes(self, ones: Sequence[str], others: Sequence[str]) -> list[str]:
        return self.builder.clashes(ones, others)

    def shared_grasp(self, like: Station, vessel: str) -> SharedGrasp | None:
        """For all the arms together, at the stations that are approached at the same slope."""
        alike = [
            s for s in self._places.values() if slope_change(s.approach, like.approach) < SAME_UP
        ]
        arms, stations = self.kitchen.arms, _sample(alike)
        key = digest("shared grasp", self.key, stations, vessel, self._stands_key)
        found = self.cache.get(
            key, list[SharedGrasp], lambda: self.stands.shared_grasp(arms, stations, vessel)
        )
        return found[0] if found else None

    @cached_property
    def _payloads(self) -> "Payloads":
        self._progress("model", 0, 1)
        payloads = self._open_payloads()
        self._progress("model", 1, 1)
        return payloads

    def _find_home(self) -> Home:
        def make() -> Home:
            from cookplan_ros.motion.path_planning.build import find_home

            payloads = self._payloads
            with blaming(self.kitchen.origin):
                return find_home(payloads, stations)

        common = Counter(s.approach[2] for s in self._places.values()).most_common()
        firsts = [
            next(s for s in self._places.values() if s.approach[2] == z) for z, _ in common[:3]
        ]
        stations = list(dict.fromkeys([*_sample(list(self._places.values())), *firsts]))
        return self.cache.get(digest("home", stations), Home, make)

    def _find_headings(self) -> dict[str, list[float]]:
        """Those that each station is tried from. One that none serves may get its own."""
        usual = self.home.headings
        found = dict.fromkeys(self._places, usual)
        if len(usual) == 1:
            return found

        def key(station: Station, *more: object) -> str:
            return digest("reach", self.key, station.position, station.approach, station.rpy, *more)

        def reaches(station: Station) -> bool:
            return self.cache.get(key(station), bool, lambda: self.builder.reaches(station, usual))

        def own_heading(station: Station) -> list[float]:
            return self.builder.own_heading(station, extra)

        self.fill("reach", {key(s): partial(reaches, s) for s in self._places.values()})
        extra: list[float] = []
        for name, station in self._places.items():
            if not reaches(station):
                own = self.cache.get(
                    key(station, extra), list[float], partial(own_heading, station)
                )
                found[name], extra = sorted({*usual, *own}), sorted({*extra, *own})
        return found

    def _find_stances(self) -> dict[Spot, Array]:
        def key(station: Station) -> str:
            return digest("stances", self.key, station, self._headings[station.name])

        def make(station: Station) -> list[Array]:
            from cookplan_ros.motion.vessels.stances import find_stance

            headings = self._headings[station.name]
            return [find_stance(self.builder, station, each, headings) for each in vessels.values()]

        def stances(station: Station) -> list[Array]:
            return self.cache.get(key(station), list[Packed], partial(make, station))

        vessels = self.kitchen.vessels
        stations = list(self._places.values()) if vessels else []
        self.fill("vessels", {key(station): partial(stances, station) for station in stations})
        return {
            (station.name, vessel): stance
            for station in stations
            for vessel, stance in zip(vessels, stances(station), strict=True)
        }

    def _routes_key(self, arms: Arms, move: Move) -> str:
        if unknown := unknown_name(self.kitchen, move):
            raise InputError(unknown)
        ends = [(self._places[name], self._headings[name]) for name in move[:2]]
        shared = self._shared_for(arms, move)
        return digest("routes", self.key, self._stands_key, arms, move, ends, shared)

    def _shared_for(self, arms: Arms, move: Move) -> SharedGrasp | None:
        together = 1 < len(arms) == len(self.kitchen.arms) and (move.load or move.brought)
        return self.shared_grasp(self._places[move.source], vessel_of(move)) if together else None

    def _like_turn(self, lower: float, upper: float) -> tuple[float, float]:
        """The turn whose timing serves for this one. Only gravity can tell two of a size apart."""
        return (lower, upper) if self.groups.waist_tilts else (0.0, round(upper - lower, 9))

    def _turn_key(self, turn: tuple[float, float]) -> str:
        return digest("turn", self.key, turn)

    def _turn(self, turn: tuple[float, float]) -> TimedPath:
        return self.cache.get(self._turn_key(turn), TimedPath, lambda: self.builder.turn(*turn))


def _sample(items: Sequence[Item]) -> list[Item]:
    places = np.linspace(0, len(items) - 1, min(len(items), SAMPLED_STATIONS))
    return [items[round(place)] for place in places]

"""What to say when some arms cannot make a move, and what to change."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import degrees

from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning.build import Builder, most_telling
from cookplan_ros.motion.path_planning.poses import shortfall
from cookplan_ros.robot.joint_groups import Arms

TIPPING = (
    "Give both stations the same `approach`, move them nearer to each other, or set `may_tip` in "
    "the step's row if what it carries cannot spill"
)
WAITING = "Give the arm a `rest` where the load is upright and has room, or clear `keep_arm`"


class NoRouteError(Exception):
    def __init__(self, reason: str, remedy: str = "") -> None:
        self.reason, self.remedy = reason, remedy


class Refusals:
    def __init__(self, arms: Arms, source: Station, target: Station, stop: str) -> None:
        """`stop` is what keeps the waist from turning all the way, if anything does."""
        self._arms, self._source, self._target, self._stop = arms, source, target, stop
        self._who = _named(arms)

    def unreachable(
        self, builder: Builder, headings: Mapping[str, Sequence[float]]
    ) -> NoRouteError | None:
        """If the arms cannot stand at one of the stations even with nothing in hand."""
        for end in (self._source, self._target):
            station = end if len(self._arms) == 1 else replace(end, rpy=None)
            own = headings[station.name]
            if builder.poses_at(self._arms, station, own).poses:
                continue
            # Where one of several arms fails even alone, its reason says more.
            teams = (*((arm,) for arm in self._arms), self._arms)
            arms = next(each for each in teams if not builder.poses_at(each, station, own).poses)
            if faults := builder.poses_at(arms, station, own).faults:
                return self.cannot_work(station, most_telling(faults), arms)
            miss = "the tools cannot all be brought within 30 cm of it"
            if station.rpy and builder.poses_at(arms, replace(station, rpy=None), own).poses:
                miss = "the tool gets there, but cannot turn to the station's `rpy`"
            elif len(arms) == 1:
                miss = shortfall(builder.groups, arms[0], station, builder.rests(own))
            return self.cannot_work(station, f"it is out of reach: {miss}", arms)
        return None

    def cannot_work(self, station: Station, reason: str, arms: Arms = ()) -> NoRouteError:
        aside = f" (the waist cannot turn all the way, because {self._stop})" if self._stop else ""
        return NoRouteError(
            f"{_named(arms or self._arms)} cannot work at station {station.name}: {reason}{aside}"
        )

    def cannot_take(self, station: Station, vessel: str) -> NoRouteError:
        reason = f"no pose was found in which to hold vessel {vessel!r} as it stands there"
        remedy = "Move the station, or change its `rpy` or the vessel's `grips`"
        return NoRouteError(self.cannot_work(station, reason).reason, remedy)

    def cannot_carry(self, reason: str, remedy: str = "") -> NoRouteError:
        stations = f"from station {self._source.name} to station {self._target.name}"
        return NoRouteError(f"{self._who} cannot carry {stations}: {reason}", remedy)

    def tips(self, tilt: float) -> NoRouteError:
        return NoRouteError(
            f"the approaches of stations {self._source.name} and {self._target.name} "
            f"would tip the load by {degrees(tilt):.0f}°, so that it spills",
            TIPPING,
        )

    def spills(self) -> NoRouteError:
        if len(self._arms) == 1:
            return self.cannot_carry(
                "every way that was found would tip the load and spill it", TIPPING
            )
        reason = "every way that was found would spill the load, or move the hands on it"
        return self.cannot_carry(reason, "Move the stations nearer to each other, or use one arm")

    def cannot_wait(self, reason: str, remedy: str = WAITING) -> NoRouteError:
        reason = f"{self._who} could spill the load while waiting between steps: {reason}"
        return NoRouteError(reason, remedy)


def _named(arms: Arms) -> str:
    return f"arm {arms[0]}" if len(arms) == 1 else f"arms {' and '.join(arms)}"

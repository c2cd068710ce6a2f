"""The motion table: all that the scheduler and the executor know of geometry."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.layout import JointLimits, Kitchen
from cookplan_ros.kitchen.recipe import Load, Move
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.robot.vessel_geometry import tool_frame

NO_CONFLICT = -1


@dataclass(frozen=True)
class Mode:
    """One way to do a step: which arms, with the waist at which heading.

    The arms approach `source` from rest, carry to `target`, and retreat to rest. A mode with two
    headings turns the waist during the carry, and so takes the whole robot.
    """

    arms: tuple[str, ...]
    source: str
    target: str
    heading: int = 0
    end_heading: int = 0
    approach_s: float = 0.0
    carry_s: float = 0.0
    """The least time from `source` to `target`. A step never lasts less."""
    retreat_s: float = 0.0
    load: Load | None = None
    brought: Load | None = None
    kept: bool = False
    """These three are as in its `Move`, where they bear on the motions."""

    def __hash__(self) -> int:
        return hash((self.arms, self.source, self.target, self.heading, self.end_heading))

    @property
    def choice(self) -> tuple[tuple[str, ...], int, int]:
        """All that tells it from the other modes of its move."""
        return self.arms, self.heading, self.end_heading

    @property
    def move(self) -> Move:
        return Move(self.source, self.target, len(self.arms), self.load, self.brought, self.kept)


class SpillError(CookplanError):
    """The only way to rest would tip a load, or let go of it."""


class MotionTable(ABC):
    """The modes of a kitchen, which of them conflict, and the motions that carry them out.

    Two modes that do not conflict are safe at any relative timing, approach and retreat included.
    Every mode is safe beside arms that rest. Travel times are whole tenths of a second.
    """

    kitchen: Kitchen
    backend: str = "abstract"
    """What checked the geometry: `moveit`, `pinocchio`, or nothing in an `abstract` kitchen."""
    description: str = ""
    """The URDF's text, after xacro. Empty in an abstract kitchen."""
    fingerprint: str
    """Equal in two processes only if their tables are."""
    joints: Mapping[str, tuple[str, ...]]
    """The joints of each controller, by arm name or `WAIST`. Empty in an abstract kitchen."""
    still: Mapping[str, float] = MappingProxyType({})
    """The joints that no controller moves and that stand away from zero, with their positions."""
    open_hands: Mapping[str, float] = MappingProxyType({})
    """The joint of each gripper, with its position when it is open."""
    limits: Mapping[str, JointLimits] = MappingProxyType({})
    """Of every moving joint. No motion exceeds them."""
    home_heading: int
    turns_s: NDArray[np.float64]
    """The time to turn from the row's heading to the column's."""

    def prepare(self, moves: Iterable[Move]) -> None:  # noqa: B027
        """Builds some moves ahead, on all cores. Any other is built when it is first asked for."""

    @contextmanager
    def expecting(self, moves: Iterable[Move]) -> Iterator[list[str]]:
        """From now on, offer no mode that would touch a vessel which these moves leave standing.

        It gives warnings about the vessels, and raises an `InputError` if one has no room. If the
        block raises an error, the moves are forgotten again.
        """
        yield []

    @abstractmethod
    def modes(
        self,
        source: str,
        target: str,
        arms: int,
        load: Load | None = None,
        brought: Load | None = None,
        kept: bool = False,
    ) -> tuple[Mode, ...]:
        """The ways to do a step. With none, raises an `InputError` that gives the reason."""

    @abstractmethod
    def refusal(self, arms: tuple[str, ...], source: str, target: str) -> str:
        """Why these very arms cannot do a step. Empty if they can."""

    @abstractmethod
    def conflicts(self, modes: Sequence[Mode]) -> NDArray[np.bool_]:
        """Which pairs of modes share an arm, need different headings, or could touch.

        A mode with no arms conflicts with nothing. Stations are the scheduler's concern.
        """

    def start_pose(self, mode: Mode) -> Hashable:
        """Where one mode's `end_pose` equals the next one's `start_pose`, the arms may stay.

        The retreat of the one is then the approach of the other, run backwards.
        """
        return mode.arms, mode.source, mode.heading

    def end_pose(self, mode: Mode) -> Hashable:
        return mode.arms, mode.target, mode.end_heading

    def gaps_ms(self, modes: Sequence[Mode]) -> NDArray[np.int32]:
        """The least time from the end of a row's step to the start of a column's.

        `NO_CONFLICT` where the two may overlap.
        """

        def ms(seconds: Sequence[float] | NDArray[np.float64]) -> NDArray[np.int32]:
            return np.rint(np.multiply(seconds, 1000)).astype(np.int32)

        poses: dict[object, int] = {}
        ends = [poses.setdefault(self.end_pose(m), len(poses)) for m in modes]
        starts = [poses.setdefault(self.start_pose(m), len(poses)) for m in modes]
        gaps = ms(self.turns_s)[[m.end_heading for m in modes]][:, [m.heading for m in modes]]
        gaps += ms([m.retreat_s for m in modes])[:, None]
        gaps += ms([m.approach_s for m in modes])
        gaps[np.equal.outer(ends, starts)] = 0
        gaps[~self.conflicts(modes)] = NO_CONFLICT
        return gaps

    def lead_s(self, heading: int, mode: Mode) -> float:
        """The time from rest at `heading` until the arms are in place for `mode`."""
        return float(self.turns_s[heading, mode.heading]) + mode.approach_s if mode.arms else 0.0

    # The motions. Each is a series of legs to run one after another. An abstract kitchen has none.

    def rest(self, heading: int) -> dict[str, float]:
        """The position of every controlled joint with the arms drawn in."""
        return {}

    def turn(self, heading: int, end_heading: int) -> tuple[Motion, ...]:
        return ()

    def approach(self, mode: Mode) -> tuple[Motion, ...]:
        return ()

    def carry(self, mode: Mode) -> tuple[Motion, ...]:
        return ()

    def retreat(self, mode: Mode, station: str) -> tuple[Motion, ...]:
        """Back to rest once the step has begun, from the mode's `target` or else its `source`."""
        return ()

    def withdraw(self, mode: Mode) -> tuple[Motion, ...]:
        """Back to rest before the step has begun, still holding what was `brought`."""
        return self.retreat(mode, mode.source)

    def vessel_frame(self, mode: Mode) -> NDArray[np.float64]:
        """The frame that a vessel is given in, as a pose on the link of the first arm's tool."""
        return np.eye(4)

    def stance(self, station: str, vessel: str) -> NDArray[np.float64]:
        """The pose of that frame in the root frame, while a vessel stands at a station."""
        return tool_frame(self.kitchen.stations[station])

    def way_home(
        self,
        positions: Mapping[str, float],
        held: Mapping[tuple[str, ...], Load] | None = None,
        may_spill: bool = False,
    ) -> tuple[int, tuple[Motion, ...]]:
        """The nearest heading, and collision-free legs from measured joints to rest there.

        What each set of arms has `held` stays upright and clear. If no way allows that, it raises a
        `SpillError` unless it `may_spill`.
        Raises a `CookplanError` that names the obstacle when there is no way.
        """
        return self.home_heading, ()


def unknown_name(kitchen: Kitchen, move: Move) -> str | None:
    """What to say of a station or vessel that the kitchen lacks."""
    vessels = [load.vessel for load in (move.load, move.brought) if load and load.vessel]
    for kind, names, known in (
        ("station", move[:2], kitchen.stations),
        ("vessel", vessels if kitchen.robot else [], kitchen.vessels),
    ):
        for name in (name for name in names if name not in known):
            return f"there is no {kind} {name!r}. Choose from: {', '.join(known) or 'none'}"
    return None

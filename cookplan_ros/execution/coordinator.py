"""Where the arms and the waist are, and their travel between steps.

Arms that are away from rest have a stance. A stance lies within the swept space of each of its
modes, and so does its way back to rest. Any two stances have a pair of modes that do not conflict,
which is why no timing can make them collide.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Drive, Hardware, Joints
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.settings import Settings

Conflict = Callable[[Mode, Mode], bool]


def conflict_test(table: MotionTable) -> Conflict:
    @lru_cache(maxsize=100_000)
    def conflict(one: Mode, other: Mode) -> bool:
        return bool(one.arms and other.arms and table.conflicts([one, other])[0, 1])

    return conflict


@dataclass(eq=False)
class Stance:
    mode: Mode
    station: str | None
    """Where the arms stand once the drive is done. None: at rest."""
    drive: Drive
    next_mode: Mode | None = None
    """A mode that starts from this very pose, for which the arms are staying."""
    working: bool = False

    @property
    def idle(self) -> bool:
        return self.drive.done and not self.working


class Body:
    def __init__(self, table: MotionTable, hardware: Hardware, settings: Settings) -> None:
        self._table, self._hardware, self._settings = table, hardware, settings
        self.conflict = conflict_test(table)
        self.heading = table.home_heading
        self.stances: list[Stance] = []
        self.located = False
        """False until the measured joints have been turned into a way to rest."""
        self._whole = Drive([])
        """A motion that takes the whole robot: a turn, or the way home."""
        self._expected: dict[str, float] = {}
        """Where each joint that should be still should be."""

    @property
    def drives(self) -> list[Drive]:
        every = (self._whole, *(stance.drive for stance in self.stances))
        return [drive for drive in every if not drive.done]

    @property
    def ready(self) -> bool:
        return self.located and self._whole.done

    def go_home(self, joints: Joints) -> None:
        self.heading, legs = self._table.way_home(joints.positions)
        self._expected = dict(joints.positions)
        self.stances, self._whole, self.located = [], Drive.of(legs), True

    def halt(self, now_s: float) -> None:
        """Stop, and forget where the arms are."""
        self._hardware.halt(now_s)
        self.stances, self._whole, self.located = [], Drive([]), False

    def watch(self, joints: Joints, now_s: float) -> None:
        for drive in self.drives:
            self._expected.update(drive.watch(joints, self._settings, now_s))
        self.stances = [s for s in self.stances if s.station is not None or not s.drive.done]

    def move(self, joints: Joints, now_s: float, working_only: bool = False) -> None:
        """Start each drive's next leg, if all that should be still is where it was left."""
        carries = [stance.drive for stance in self.stances if stance.working]
        for drive in self.drives:
            if not drive.moving and (not working_only or any(drive is c for c in carries)):
                self.verify(joints)
                for joint in drive.legs[0].joints:
                    self._expected.pop(joint, None)
                drive.start(self._hardware, now_s)

    def verify(self, joints: Joints) -> None:
        if astray := joints.astray(self._expected, self._settings.tolerance_rad):
            raise DoubtError(f"Something has moved the robot: {astray}.")

    def wake_s(self, now_s: float) -> float:
        ends_s = (drive.ends_s for drive in self.drives if drive.moving)
        late_s = self._settings.patience_s
        return min((s if s > now_s + INSTANT_S else s + late_s for s in ends_s), default=math.inf)

    def blocks(self, stance: Stance, mode: Mode) -> bool:
        return all(self.conflict(own, mode) for own in (stance.mode, stance.next_mode) if own)

    def fits(self, stance: Stance, mode: Mode) -> bool:
        """Whether the stance is the pose that `mode` starts from."""
        pose = stance.mode.arms, stance.station, self.heading
        return pose == (mode.arms, mode.source, mode.heading)

    def stance_for(self, mode: Mode) -> Stance | None:
        """The arms' stance, if they are in place for `mode` and nothing is in its way."""
        own = next((s for s in self.stances if s.idle and self.fits(s, mode)), None)
        blocked = any(self.blocks(other, mode) for other in self.stances if other is not own)
        return None if blocked else own

    def bring(self, mode: Mode) -> bool:
        """Take the next step towards `mode`'s first pose. False if there is none to take now."""
        if not self.ready or any(self.blocks(stance, mode) for stance in self.stances):
            return False
        if mode.heading != self.heading:
            self._whole = Drive.of(self._table.turn(self.heading, mode.heading))
            self.heading = mode.heading
        else:
            self.stances.append(Stance(mode, mode.source, Drive.of(self._table.approach(mode))))
        return True

    def leave(self, stance: Stance) -> None:
        assert stance.station is not None
        stance.drive = Drive.of(self._table.retreat(stance.mode, stance.station))
        stance.station = None

    def carry(self, stance: Stance) -> None:
        stance.drive = Drive.of(self._table.carry(stance.mode))
        self._arrive(stance)

    def lend(self, stance: Stance) -> None:
        """Let a skill move the stance's arms, and the waist if its carry turns."""
        for joint in self._pose(self._table.approach(stance.mode), self._table.carry(stance.mode)):
            self._expected.pop(joint, None)

    def take_back(self, stance: Stance, joints: Joints, carry: bool) -> None:
        """Find the arms where a skill has left them, and make the carry if it is still wanted."""
        approach, legs = self._table.approach(stance.mode), self._table.carry(stance.mode)
        end = self._pose(approach, legs)
        rest = self._table.rest(stance.mode.heading)
        start = {joint: rest[joint] for joint in end} | self._pose(approach)
        tolerance_rad = self._settings.tolerance_rad
        if not joints.astray(end, tolerance_rad):
            self._expected.update(end)
            self._arrive(stance)
        elif astray := joints.astray(start, tolerance_rad):
            raise DoubtError(f"A skill has left the arms at neither end of its step: {astray}.")
        else:
            self._expected.update(start)
            if carry:
                self.carry(stance)

    def _arrive(self, stance: Stance) -> None:
        stance.station, self.heading = stance.mode.target, stance.mode.end_heading

    @staticmethod
    def _pose(*motions: Iterable[Motion]) -> dict[str, float]:
        """Where a series of motions leaves the joints that it moves."""
        return {j: q for legs in motions for leg in legs for j, q in leg.at(math.inf).items()}

"""Where the arms and the waist are, and their travel between steps.

Arms that are away from rest hold a reservation. They stay within the swept volume of each of its
modes, on their way back to rest too. Any two reservations have a pair of modes that do not
conflict, which is why no timing can make the arms collide.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from statistics import median

from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Hardware, Joints
from cookplan_ros.execution.tracking.following import MotionSequence
from cookplan_ros.motion.table import Mode, MotionTable
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.settings import Settings

Conflict = Callable[[Mode, Mode], bool]
WayHome = tuple[int, tuple[Motion, ...]]
"""A heading of the waist, and the motions that bring the arms to rest at it."""

SAME_SPEED = 0.85
"""A measured speed that is nearer than this ratio to the one believed, or to full, is no change."""


def conflict_test(table: MotionTable) -> Conflict:
    @lru_cache(maxsize=100_000)
    def conflict(one: Mode, other: Mode) -> bool:
        return bool(one.arms and other.arms and table.conflicts([one, other])[0, 1])

    return conflict


@dataclass(eq=False)
class Reservation:
    """The room that some arms take while they are away from rest."""

    mode: Mode
    station: str | None
    """Where the arms stand once the sequence is done. None: at rest."""
    sequence: MotionSequence
    next_mode: Mode | None = None
    """A mode that starts from this very pose, for which the arms are staying."""
    working: bool = False
    begun: bool = False
    """Whether the mode's step has begun. Until then the arms hold what they have brought."""

    @property
    def idle(self) -> bool:
        return self.sequence.done and not self.working

    def begin(self, mode: Mode) -> None:
        self.mode, self.next_mode = mode, None
        self.working = self.begun = True


class MotionCoordinator:
    """Starts and watches every motion, and grants the reservations."""

    def __init__(self, table: MotionTable, hardware: Hardware, settings: Settings) -> None:
        self._table, self._hardware, self._settings = table, hardware, settings
        self.conflict = conflict_test(table)
        self.heading = table.home_heading
        self.reservations: list[Reservation] = []
        self.located = False
        """False until the measured joints have been turned into a way to rest."""
        self.regrouping_for: Mode | None = None
        """A mode that starts from another pose than its arms are parked in, as with another load.

        Nothing sets off until every arm is parked, and the way from there has been planned.
        """
        self._regrouped_for: Mode | None = None
        self._whole_robot = MotionSequence([])
        """A motion that takes the whole robot: a turn, or the way home."""
        self._expected: dict[str, float] = {}
        """Where each joint that should be still should be."""
        self._speeds = deque([1.0], maxlen=3)
        self.speed_scaling = 1.0
        """The share of their planned speed at which the joints were last seen to move."""

    @property
    def sequences(self) -> list[MotionSequence]:
        every = (self._whole_robot, *(reservation.sequence for reservation in self.reservations))
        return [sequence for sequence in every if not sequence.done]

    @property
    def ready(self) -> bool:
        return self.located and self._whole_robot.done and not self.regrouping_for

    @property
    def must_regroup(self) -> bool:
        return bool(
            self.located and self.regrouping_for and not (self.reservations or self.sequences)
        )

    def go_home(self, joints: Joints, way: WayHome) -> None:
        self.heading, legs = way
        self._expected = dict(joints.positions)
        self._regrouped_for, self.regrouping_for = self.regrouping_for, None
        self.reservations, self._whole_robot, self.located = [], MotionSequence.of(legs), True

    def halt(self, now_s: float) -> None:
        """Stop, and forget where the arms are."""
        self._hardware.halt(now_s)
        self.regrouping_for = None
        self.reservations, self._whole_robot, self.located = [], MotionSequence([]), False

    def watch(self, joints: Joints, now_s: float) -> None:
        for sequence in self.sequences:
            self._expected.update(sequence.watch(joints, now_s))
            while sequence.leg and sequence.leg.speeds:
                self._note_speed(sequence.leg.speeds.pop())
        self.reservations = [
            reservation
            for reservation in self.reservations
            if reservation.station is not None or not reservation.sequence.done
        ]

    def _note_speed(self, measured: float) -> None:
        self._speeds.append(measured)
        speed = median(self._speeds)
        if speed > SAME_SPEED:
            self.speed_scaling = 1.0
        elif not SAME_SPEED < speed / self.speed_scaling < 1 / SAME_SPEED:
            self.speed_scaling = max(round(speed, 2), 0.01)

    def move(self, joints: Joints, now_s: float) -> None:
        """Start each sequence's next leg, if all that should be still is where it was left."""
        for sequence in self.sequences:
            if not sequence.leg:
                self.verify(joints)
                first = sequence.motions[0].at(0.0)
                if astray := joints.astray(first, 2 * self._settings.tolerance_rad):
                    raise DoubtError(f"A motion does not start where the robot is: {astray}.")
                for joint in sequence.motions[0].joints:
                    self._expected.pop(joint, None)
                sequence.start(self._hardware, self._settings, now_s)

    def verify(self, joints: Joints) -> None:
        if astray := joints.astray(self._expected, self._settings.tolerance_rad):
            raise DoubtError(f"Something has moved the robot: {astray}.")

    def wake_s(self, now_s: float) -> float:
        """Say when the next leg should be over. A leg that is late is polled."""
        if self.must_regroup:
            return now_s
        ends_s = (sequence.leg.ends_s for sequence in self.sequences if sequence.leg)
        again_s = now_s + self._settings.patience_s / 40
        return min((s if s > now_s + INSTANT_S else again_s for s in ends_s), default=math.inf)

    def blocks(self, reservation: Reservation, mode: Mode) -> bool:
        """Tell whether reserved arms are in the way of `mode`, wherever they go next."""
        return all(
            self.conflict(own, mode) for own in (reservation.mode, reservation.next_mode) if own
        )

    def fits(self, reservation: Reservation, mode: Mode) -> bool:
        """Whether the arms are in the pose that `mode` starts from."""
        if reservation.station is None:
            return False
        arrived = reservation.begun and reservation.station == reservation.mode.target
        pose = self._table.end_pose if arrived else self._table.start_pose
        return pose(reservation.mode) == self._table.start_pose(mode)

    def reservation_for(self, mode: Mode) -> Reservation | None:
        """Find the arms that are in place for `mode`, if no other arms are in its way."""
        in_place = (each for each in self.reservations if each.idle and self.fits(each, mode))
        own = next(in_place, None)
        blocked = any(self.blocks(other, mode) for other in self.reservations if other is not own)
        return None if blocked else own

    def bring(self, mode: Mode) -> bool:
        """Take the next step towards `mode`'s first pose. False if there is none to take now."""
        if not self.ready or any(
            self.blocks(reservation, mode) for reservation in self.reservations
        ):
            return False
        approach = self._table.approach(mode)
        if not self._parked_for(mode, approach):
            if mode == self._regrouped_for:
                raise DoubtError(f"The arms find no way to set off for station {mode.source}.")
            self.regrouping_for = mode
            return True
        self._regrouped_for = None
        if mode.heading != self.heading:
            self._whole_robot = MotionSequence.of(self._table.turn(self.heading, mode.heading))
            self.heading = mode.heading
        else:
            self.reservations.append(Reservation(mode, mode.source, MotionSequence.of(approach)))
        return True

    def _parked_for(self, mode: Mode, approach: Sequence[Motion]) -> bool:
        """Tell whether the arms of `mode` rest in the pose that its approach starts from."""
        starts = {joint: at for leg in reversed(approach) for joint, at in leg.at(0.0).items()}
        own = (joint for arm in mode.arms for joint in self._table.joints.get(arm, ()))
        wanted = {joint: starts[joint] for joint in own if joint in starts}
        return not Joints(self._expected, 0.0).astray(wanted, self._settings.tolerance_rad)

    def leave(self, reservation: Reservation) -> None:
        """Send reserved arms back to rest."""
        assert reservation.station is not None
        if reservation.begun:
            way = self._table.retreat(reservation.mode, reservation.station)
        else:
            way = self._table.withdraw(reservation.mode)
        reservation.sequence = MotionSequence.of(way)
        reservation.station = None

    def carry(self, reservation: Reservation) -> None:
        reservation.sequence = MotionSequence.of(self._table.carry(reservation.mode))
        self._arrive(reservation)

    def lend(self, reservation: Reservation) -> None:
        """Let a skill move the reserved arms, and the waist if its carry turns."""
        for joint in self._pose(
            self._table.approach(reservation.mode), self._table.carry(reservation.mode)
        ):
            self._expected.pop(joint, None)

    def take_back(self, reservation: Reservation, joints: Joints) -> bool:
        """Find the arms where a skill has left them, and tell whether that is at their target."""
        mode, tolerance_rad = reservation.mode, self._settings.tolerance_rad
        approach = self._table.approach(mode)
        pose = end = self._pose(approach, self._table.carry(mode))
        if moving := joints.moving & end.keys():
            raise DoubtError(f"A skill has ended, but {min(moving)} is still moving.")
        if joints.astray(end, tolerance_rad) and reservation.station != mode.target:
            rest = self._table.rest(mode.heading)
            pose = {joint: rest[joint] for joint in end} | self._pose(approach)
        if astray := joints.astray(pose, tolerance_rad):
            raise DoubtError(f"A skill has left the arms at neither end of its step: {astray}.")
        self._expected.update(pose)
        if pose is end:
            self._arrive(reservation)
        return pose is end

    def _arrive(self, reservation: Reservation) -> None:
        reservation.station, self.heading = reservation.mode.target, reservation.mode.end_heading

    @staticmethod
    def _pose(*motions: Iterable[Motion]) -> dict[str, float]:
        """Find where a series of motions leaves the joints that it moves."""
        ends = (leg.at(math.inf) for legs in motions for leg in legs)
        return {joint: at for end in ends for joint, at in end.items()}

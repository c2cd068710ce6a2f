"""Where the arms and the waist are, and their travel between steps.

Arms that are away from rest hold a reservation. They stay within the swept volume of each of its
modes, on their way back to rest too. Any two reservations have a pair of modes that do not
conflict, which is why no timing can make the arms collide.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

from cookplan_ros.execution.hardware import INSTANT_S, DoubtError, Hardware, Joints, MotionSequence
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
class Reservation:
    mode: Mode
    station: str | None
    """Where the arms stand once the sequence is done. None: at rest."""
    sequence: MotionSequence
    next_mode: Mode | None = None
    """A mode that starts from this very pose, for which the arms are staying."""
    working: bool = False

    @property
    def idle(self) -> bool:
        return self.sequence.done and not self.working


class MotionCoordinator:
    def __init__(self, table: MotionTable, hardware: Hardware, settings: Settings) -> None:
        self._table, self._hardware, self._settings = table, hardware, settings
        self.conflict = conflict_test(table)
        self.heading = table.home_heading
        self.reservations: list[Reservation] = []
        self.located = False
        """False until the measured joints have been turned into a way to rest."""
        self._whole = MotionSequence([])
        """A motion that takes the whole robot: a turn, or the way home."""
        self._expected: dict[str, float] = {}
        """Where each joint that should be still should be."""

    @property
    def sequences(self) -> list[MotionSequence]:
        every = (self._whole, *(reservation.sequence for reservation in self.reservations))
        return [sequence for sequence in every if not sequence.done]

    @property
    def ready(self) -> bool:
        return self.located and self._whole.done

    def go_home(self, joints: Joints) -> None:
        self.heading, legs = self._table.way_home(joints.positions)
        self._expected = dict(joints.positions)
        self.reservations, self._whole, self.located = [], MotionSequence.of(legs), True

    def halt(self, now_s: float) -> None:
        """Stop, and forget where the arms are."""
        self._hardware.halt(now_s)
        self.reservations, self._whole, self.located = [], MotionSequence([]), False

    def watch(self, joints: Joints, now_s: float) -> None:
        for sequence in self.sequences:
            self._expected.update(sequence.watch(joints, self._settings, now_s))
        self.reservations = [
            s for s in self.reservations if s.station is not None or not s.sequence.done
        ]

    def move(self, joints: Joints, now_s: float, working_only: bool = False) -> None:
        """Start each sequence's next leg, if all that should be still is where it was left."""
        carries = [reservation.sequence for reservation in self.reservations if reservation.working]
        for sequence in self.sequences:
            if not sequence.moving and (not working_only or any(sequence is c for c in carries)):
                self.verify(joints)
                for joint in sequence.legs[0].joints:
                    self._expected.pop(joint, None)
                sequence.start(self._hardware, now_s)

    def verify(self, joints: Joints) -> None:
        if astray := joints.astray(self._expected, self._settings.tolerance_rad):
            raise DoubtError(f"Something has moved the robot: {astray}.")

    def wake_s(self, now_s: float) -> float:
        ends_s = (sequence.ends_s for sequence in self.sequences if sequence.moving)
        late_s = self._settings.patience_s
        return min((s if s > now_s + INSTANT_S else s + late_s for s in ends_s), default=math.inf)

    def blocks(self, reservation: Reservation, mode: Mode) -> bool:
        return all(
            self.conflict(own, mode) for own in (reservation.mode, reservation.next_mode) if own
        )

    def fits(self, reservation: Reservation, mode: Mode) -> bool:
        """Whether the arms are in the pose that `mode` starts from."""
        pose = reservation.mode.arms, reservation.station, self.heading
        return pose == (mode.arms, mode.source, mode.heading)

    def reservation_for(self, mode: Mode) -> Reservation | None:
        """The arms' reservation, if they are in place for `mode` and nothing is in its way."""
        own = next((s for s in self.reservations if s.idle and self.fits(s, mode)), None)
        blocked = any(self.blocks(other, mode) for other in self.reservations if other is not own)
        return None if blocked else own

    def bring(self, mode: Mode) -> bool:
        """Take the next step towards `mode`'s first pose. False if there is none to take now."""
        if not self.ready or any(
            self.blocks(reservation, mode) for reservation in self.reservations
        ):
            return False
        if mode.heading != self.heading:
            self._whole = MotionSequence.of(self._table.turn(self.heading, mode.heading))
            self.heading = mode.heading
        else:
            self.reservations.append(
                Reservation(mode, mode.source, MotionSequence.of(self._table.approach(mode)))
            )
        return True

    def leave(self, reservation: Reservation) -> None:
        assert reservation.station is not None
        reservation.sequence = MotionSequence.of(
            self._table.retreat(reservation.mode, reservation.station)
        )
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

    def take_back(self, reservation: Reservation, joints: Joints, carry: bool) -> None:
        """Find the arms where a skill has left them, and make the carry if it is still wanted."""
        approach, legs = self._table.approach(reservation.mode), self._table.carry(reservation.mode)
        end = self._pose(approach, legs)
        rest = self._table.rest(reservation.mode.heading)
        start = {joint: rest[joint] for joint in end} | self._pose(approach)
        tolerance_rad = self._settings.tolerance_rad
        if not joints.astray(end, tolerance_rad):
            self._expected.update(end)
            self._arrive(reservation)
        elif astray := joints.astray(start, tolerance_rad):
            raise DoubtError(f"A skill has left the arms at neither end of its step: {astray}.")
        else:
            self._expected.update(start)
            if carry:
                self.carry(reservation)

    def _arrive(self, reservation: Reservation) -> None:
        reservation.station, self.heading = reservation.mode.target, reservation.mode.end_heading

    @staticmethod
    def _pose(*motions: Iterable[Motion]) -> dict[str, float]:
        """Where a series of motions leaves the joints that it moves."""
        return {j: q for legs in motions for leg in legs for j, q in leg.at(math.inf).items()}

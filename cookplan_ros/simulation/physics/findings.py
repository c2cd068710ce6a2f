"""What a rehearsal has measured in each step, and which of it is a fault."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from math import degrees, radians

import numpy as np
from scipy.ndimage import uniform_filter1d

from cookplan_ros.kitchen.layout import JointLimits
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.physics.model import STEP_S
from cookplan_ros.simulation.physics.world import Recording

MAX_TILT = radians(15)
MAX_DRIFT_M, MAX_DRIFT = 0.01, radians(3)
"""How far two hands on one thing may move against each other."""
SMOOTHING_S = 0.04
"""Forces and accelerations are averaged over this long. No liquid minds a shorter peak."""
RATE_SLACK = 1.05
"""A servo that catches up is a little faster than its command."""


@dataclass
class StepFindings:
    """The worst values during a step and the travel to and from it. Angles are radians."""

    task: Task
    tilt: float | None = None
    """None: nothing was held that must stay upright."""
    drift_m: float | None = None
    """None: no two hands held one thing."""
    tracking: float = 0.0
    shares: dict[str, float] = field(
        default_factory=lambda: {"speed": 0.0, "acceleration": 0.0, "torque": 0.0}
    )
    """Of the joints' limits."""
    contacts: list[tuple[str, str]] = field(default_factory=list)
    faults: dict[object, tuple[float, str]] = field(default_factory=dict)
    """The time and the words of the first of each kind."""

    def note_joints(
        self, recording: Recording, columns: Sequence[int], limits: Mapping[str, JointLimits]
    ) -> None:
        """`limits` has every column of the recording."""
        for column in columns:
            joint, most = list(limits.items())[column]
            positions = recording.positions[:, column]
            errors = np.abs(positions - recording.wanted[:, column])
            self.tracking = max(self.tracking, float(errors.max()))
            words = f"{joint} is {errors.max():.3f} off its command"
            self._judge("tracking", errors > Settings().tolerance_rad, recording, words)
            outside = np.abs(positions - np.clip(positions, most.lower, most.upper)) > 0.01
            self._judge("range", outside, recording, f"{joint} leaves its range")
            for kind, measured, limit in (
                ("speed", recording.velocities[:, column], most.velocity),
                ("acceleration", _smooth(recording.accelerations[:, column]), most.acceleration),
            ):
                shares = np.abs(measured) / limit
                self.shares[kind] = max(self.shares[kind], float(shares.max()))
                words = f"{joint} reaches {shares.max():.0%} of its {kind} limit"
                self._judge(kind, shares > RATE_SLACK, recording, words)
            # Once a servo falls behind it asks for ever more, so a share above 1 means nothing.
            shares = np.abs(_smooth(recording.efforts[:, column])) / most.effort
            self.shares["torque"] = max(self.shares["torque"], min(float(shares.max()), 1.0))
            words = f"{joint} needs more torque than its effort limit of {most.effort:g}"
            self._judge("torque", shares > 1, recording, words)

    def note_tilt(self, recording: Recording, arm: int, up: Array, what: str, most: float) -> None:
        """`up` is in the tool's frame."""
        felt = _smooth(recording.felt[:, arm])
        tilts = np.arctan2(np.linalg.norm(np.cross(felt, up), axis=1), felt @ up)
        self.tilt = max(self.tilt or 0.0, float(tilts.max()))
        words = f"{what} tilts by {degrees(tilts.max()):.1f}°, and may by {degrees(most):.1f}°"
        self._judge("tilt", tilts > most, recording, words)

    def note_drift(self, recording: Recording, arms: Sequence[int], grip: Array) -> None:
        """`grip` is the pose that the second tool had in the frame of the first."""
        one, other = (recording.tools[:, arm] for arm in arms)
        change = np.linalg.solve(one @ grip, other)
        metres = np.linalg.norm(change[:, :3, 3], axis=1)
        cosines = (np.trace(change[:, :3, :3], axis1=1, axis2=2) - 1) / 2
        angles = np.arccos(np.clip(cosines, -1, 1))
        self.drift_m = max(self.drift_m or 0.0, float(metres.max()))
        words = f"the hands drift by {metres.max():.3f} m and {degrees(angles.max()):.1f}°"
        self._judge("drift", (metres > MAX_DRIFT_M) | (angles > MAX_DRIFT), recording, words)

    def note_contact(self, at_s: float, one: str, other: str) -> None:
        if (one, other) not in self.contacts:
            self.contacts.append((one, other))
            self.faults[one, other] = at_s, f"{one} hits {other}"

    def note_handling(self, at_s: float, faults: Iterable[str]) -> None:
        """Note what was wrong with the way that a vessel was picked up or put down."""
        self.faults |= {words: (at_s, words) for words in faults}

    def _judge(self, kind: str, beyond: np.ndarray, recording: Recording, words: str) -> None:
        if beyond.any():
            # An average rises early, and a contact should come before what it causes.
            at_s = float(recording.times_s[beyond.argmax()]) + SMOOTHING_S
            self.faults[kind] = min(self.faults.get(kind, (at_s, words)), (at_s, words))


def _smooth(rows: Array) -> Array:
    return np.asarray(uniform_filter1d(rows, round(SMOOTHING_S / STEP_S), axis=0, mode="reflect"))

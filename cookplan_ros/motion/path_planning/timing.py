"""Time parameterisation by TOPP-RA: how quickly the joints may follow a path with a load.

With `s` the share of a curve done, every limit is linear in s'' and s'², which is the form that
TOPP-RA solves.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import ceil, cos, pi, sin
from typing import Any

import numpy as np
from toppra.algorithm import TOPPRA
from toppra.constraint.linear_constraint import LinearConstraint, canlinear_colloc_to_interpolate

from cookplan_ros.errors import CookplanError
from cookplan_ros.motion.trajectory import ROW_S, Motion
from cookplan_ros.robot import curves
from cookplan_ros.robot.curves import JointPath
from cookplan_ros.robot.dynamics import GRAVITY, PointMass, efforts, mass_places
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array

SPEED_SHARE = 0.95
ACCELERATION_SHARE = 0.97
TILT_SHARE = 0.96
EFFORT_SHARE = 0.95
"""Of each limit, so that a controller has some left to correct errors with."""
MADE_UP = 1.2
"""A joint that needs this share of its effort limit merely to stand still has no real limit."""
SHORT_CURVE = 0.06
"""A curve on which no joint moves further needs few grid points."""
FACETS = 16
"""Of the pyramid that stands in for the cone of allowed tilts."""
ROWS_PER_TENTH = round(0.1 / ROW_S)

Terms = tuple[Array, Array, Array]
"""By grid point and limit: `a`, `b` and `c` such that a s'' + b s'² + c may not exceed 0."""


@dataclass(frozen=True, eq=False)
class Level:
    """A spirit level on a body, which feels gravity less its own acceleration as a liquid does."""

    body: int
    point: Array
    """Homogeneous, in the body's frame."""
    up: Array
    max_tilt: float


@dataclass(frozen=True, eq=False)
class Burden:
    """The masses that a motion moves, and the joints whose effort limits it must keep."""

    masses: Sequence[PointMass]
    shares: Mapping[int, float]
    """By column, this motion's share of the effort that the joint has left for accelerating."""


def timed(
    groups: JointGroups,
    columns: list[int],
    path: JointPath,
    levels: Sequence[Level] = (),
    burden: Burden | None = None,
) -> Array:
    """The samples for `Motion.through` of the quickest motion, in whole tenths of a second."""
    profiles = [_profile(groups, columns, curve, levels, burden) for curve in path]
    quickest_s = sum(profile.times_s[-1] for profile in profiles)
    tenths = ceil(10 * (quickest_s + 2 * ROW_S))
    # TOPP-RA keeps the limits at its grid points. What happens between them is checked here.
    for _ in range(30):
        times_s = np.linspace(0, quickest_s, ROWS_PER_TENTH * tenths - 1)
        rows = np.tile(path[0][0], (len(times_s), 1))
        for curve, profile in zip(path, profiles, strict=True):
            rows[times_s > 0] = curves.points(curve, profile.shares_at(times_s[times_s > 0]))
            times_s = times_s - profile.times_s[-1]
        rows[-1] = path[-1][-1]
        if _keeps_limits(groups, columns, rows, levels):
            return rows[:, columns]
        tenths = ceil(1.03 * tenths)
    raise CookplanError("a path was found that cannot be followed within the limits")


@dataclass(frozen=True, eq=False)
class Profile:
    """The share of a curve, its rate and the time at each grid point."""

    shares: Array
    rates: Array
    times_s: Array

    def shares_at(self, times_s: Array) -> Array:
        times_s = np.minimum(times_s, self.times_s[-1])
        stage = np.searchsorted(self.times_s, times_s).clip(1, len(self.shares) - 1) - 1
        since_s = times_s - self.times_s[stage]
        gain = (np.diff(self.rates) / np.diff(self.times_s))[stage]
        return np.clip(
            self.shares[stage] + since_s * (self.rates[stage] + gain * since_s / 2), 0, 1
        )


class Limits(LinearConstraint):  # type: ignore[misc]
    """All the limits along a curve. It also stands in for the curve, of which no more is asked."""

    path_interval, dof = (0.0, 1.0), 1

    def __init__(self, terms: Sequence[Terms], top_rates: Array) -> None:
        super().__init__()
        self.identical = True
        self._terms = [np.hstack(each) for each in zip(*terms, strict=True)]
        self._bounds = np.column_stack([np.zeros(len(top_rates)), top_rates**2])

    def compute_constraint_params(self, path: Any, gridpoints: Array, *_: Any) -> Any:
        count = self._terms[0].shape[1]
        return canlinear_colloc_to_interpolate(
            *self._terms, np.eye(count), np.zeros(count), None, self._bounds, gridpoints, True
        )


def _profile(
    groups: JointGroups,
    columns: list[int],
    curve: Array,
    levels: Sequence[Level],
    burden: Burden | None,
) -> Profile:
    least = 11 if np.ptp(curve, axis=0).max() < SHORT_CURVE else 41
    shares = np.linspace(0, 1, max(least, 4 * (len(curve) - 3) + 1))
    slopes, bends = (curves.points(curve, shares, order)[:, columns] for order in (1, 2))
    limits = ACCELERATION_SHARE * groups.accelerations[columns]
    terms = list(_both_ways(slopes / limits, bends / limits, np.zeros_like(slopes)))
    if levels or burden:
        nudge = 1e-4
        frames = [
            groups.tree.frames(curves.points(curve, shares + by)) for by in (-nudge, 0, nudge)
        ]

        def derivatives(body: int, point: Array) -> tuple[Array, Array]:
            before, here, after = (each[:, body, :3] @ point for each in frames)
            return (after - before) / (2 * nudge), (after - 2 * here + before) / nudge**2

        for level in levels:
            normals = _pyramid(level) @ frames[1][:, level.body, :3, :3].swapaxes(1, 2)
            slope, bend = (
                (normals @ v[..., None])[..., 0] for v in derivatives(level.body, level.point)
            )
            # A load that starts on the very edge of its limit must still get going.
            terms.append((slope, bend, np.minimum(normals @ GRAVITY, -0.02)))
        if burden:
            terms += _effort_terms(groups, burden, frames, nudge)
    paces = np.abs(slopes / (SPEED_SHARE * groups.speeds[columns])).max(axis=1)
    constraint = Limits(terms, 1 / np.maximum(paces, 0.01))
    solver = TOPPRA([constraint], constraint, shares, solver_wrapper="seidel")
    rates = solver.compute_parameterization(0, 0)[1]
    if rates is None or not np.isfinite(rates).all():
        raise CookplanError("TOPP-RA found no timing for a path")
    stages_s = 2 * np.diff(shares) / np.maximum(rates[1:] + rates[:-1], 1e-3)
    return Profile(shares, rates, np.concatenate([[0], stages_s.cumsum()]))


def _effort_terms(
    groups: JointGroups, burden: Burden, frames: Sequence[Array], nudge: float
) -> Iterator[Terms]:
    """`frames` are those at each grid point, and a nudge before and after it."""
    before, here, after = np.split(mass_places(np.vstack(frames), burden.masses), 3, axis=1)
    moves = (after - before) / (2 * nudge), (after - 2 * here + before) / nudge**2
    cases = np.array([*moves, np.broadcast_to(GRAVITY, here.shape)])
    columns, shares = list(burden.shares), np.array(list(burden.shares.values()))
    limits = EFFORT_SHARE * groups.efforts[columns]
    slope, bend, still = (
        efforts(groups.tree, frames[1], burden.masses, cases)[..., columns] / limits
    )
    shares[np.abs(still).max(axis=0) > MADE_UP] = np.inf
    return _both_ways(slope / shares, bend / shares, still.clip(-0.98, 0.98))


def _both_ways(slope: Array, bend: Array, still: Array) -> Iterator[Terms]:
    """Keeps a quantity between -1 and 1."""
    return ((sign * slope, sign * bend, sign * still - 1) for sign in (1, -1))


def _pyramid(level: Level) -> Array:
    """The outward normals of its faces, in the body's frame."""
    tilt = TILT_SHARE * min(level.max_tilt, pi / 2)
    one = np.cross(level.up, np.eye(3)[np.abs(level.up).argmin()])
    one /= np.linalg.norm(one)
    angles = np.linspace(0, 2 * pi, FACETS, endpoint=False)[:, None]
    outwards = np.cos(angles) * one + np.sin(angles) * np.cross(level.up, one)
    return np.asarray(cos(tilt) * outwards - sin(tilt) * cos(pi / FACETS) * level.up)


def _keeps_limits(
    groups: JointGroups, columns: list[int], samples: Array, levels: Sequence[Level]
) -> bool:
    motion = Motion.through((), samples)
    speeds = np.abs(np.diff(samples, axis=0)) / ROW_S
    if (speeds > 0.99 * groups.speeds)[:, columns].any():
        return False
    if (np.abs(motion.accelerations) > 0.999 * groups.accelerations)[:, columns].any():
        return False
    if not levels:
        return True
    nudge_s = 1e-3
    ahead, bend = nudge_s * motion.velocities, nudge_s**2 / 2 * motion.accelerations
    frames = [groups.tree.frames(motion.positions + by) for by in (bend - ahead, 0, bend + ahead)]
    for level in levels:
        before, here, after = (each[:, level.body, :3] @ level.point for each in frames)
        felt = GRAVITY + (after - 2 * here + before) / nudge_s**2
        upward = (felt * (frames[1][:, level.body, :3, :3] @ level.up)).sum(axis=1)
        if (upward < cos(0.99 * level.max_tilt) * np.linalg.norm(felt, axis=1)).any():
            return False
    return True

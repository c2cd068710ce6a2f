"""Whether two arms can touch, with each anywhere along its own path."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.kinematics.chain import Array
from cookplan_ros.kinematics.world import MARGIN_M, World

MOST_QUESTIONS = 400
"""Paths that graze each other in more pairs of samples than this are taken to clash."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """Spheres that cover all that an arm passes through, margin included."""

    columns: list[int]
    rows: Array
    centres: Array
    radii: Array
    sphere_rows: NDArray[np.int_]
    sphere_parts: NDArray[np.int_]
    lows: Array
    highs: Array

    def within(self, other: "Sweep", chosen: NDArray[np.int_]) -> NDArray[np.int_]:
        """Its spheres that enter the box round the chosen spheres of another sweep."""
        low = other.lows[:, chosen].min(axis=1, initial=np.inf, keepdims=True)
        high = other.highs[:, chosen].max(axis=1, initial=-np.inf, keepdims=True)
        return np.flatnonzero(((self.highs > low) & (self.lows < high)).all(axis=0))


def sweep(world: World, path: Array, columns: list[int]) -> Sweep:
    # The waist carries both arms alike. At zero their boxes lie along the axes, and are tight.
    rows = world.rig.turned(world.samples(path), 0.0)
    centres, radii, parts = world.balls(world.chain.frames(rows), columns)
    sphere_rows = np.repeat(np.arange(len(rows)), len(radii))
    centres, radii = centres.reshape(-1, 3), np.tile(radii + MARGIN_M, len(rows))
    lows, highs = np.ascontiguousarray([centres.T - radii, centres.T + radii])
    return Sweep(columns, rows, centres, radii, sphere_rows, np.tile(parts, len(rows)), lows, highs)


def clash(world: World, one: Sweep, other: Sweep) -> bool:
    mine = one.within(other, np.arange(len(other.radii)))
    theirs = other.within(one, mine)
    mine = one.within(other, theirs)
    if not len(mine):
        return False
    a, b = one.centres[mine], other.centres[theirs]
    squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * a @ b.T
    overlap = np.add.outer(one.radii[mine], other.radii[theirs]) ** 2 - squares
    i, j = np.nonzero(overlap > 0)
    parts, other_parts = one.sphere_parts[mine[i]], other.sphere_parts[theirs[j]]
    checked = world.checked[parts, other_parts]

    # The back end is asked about the deepest overlaps first, which nearly always settles it.
    depth = np.zeros((len(one.rows), len(other.rows)))
    meetings = one.sphere_rows[mine[i]], other.sphere_rows[theirs[j]]
    np.maximum.at(depth, meetings, overlap[i, j] * checked)
    count = np.count_nonzero(depth)
    if count > MOST_QUESTIONS:
        return True
    row, other_row = np.unravel_index(np.argsort(-depth, axis=None)[:count], depth.shape)
    rows = one.rows[row]
    rows[:, other.columns] = other.rows[other_row][:, other.columns]
    return world.ask(rows, parts[checked], other_parts[checked]) is not None

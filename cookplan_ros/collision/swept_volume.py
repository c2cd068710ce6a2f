"""Whether two arms can touch, with each anywhere along its own path."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from cookplan_ros.collision.parts import MARGIN_M, Part
from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.robot.curves import JointPath
from cookplan_ros.robot.kinematic_tree import Array

Bounds = tuple[Array, Array]

THICK_M = 0.02
CELL_M = 2 * (THICK_M + MARGIN_M) / 3**0.5
"""Two thick parts with their middles in one cube of this side are within each other's margin."""
MOST_QUESTIONS = 400
"""Paths that graze each other in more pairs of samples than this are taken to clash."""


@dataclass(frozen=True, eq=False)
class SweptVolume:
    """Spheres that cover all that an arm passes through, margin included."""

    columns: list[int]
    vessels: tuple[Part, ...]
    rows: Array
    centres: Array
    radii: Array
    sphere_rows: NDArray[np.int_]
    sphere_parts: NDArray[np.int_]
    lows: Array
    highs: Array
    box: Bounds
    cells: NDArray[np.int_]
    """The cubes of space that the middle of a thick part passes through."""

    def within(self, box: Bounds) -> tuple[NDArray[np.int_], Bounds]:
        """Its spheres that enter a box, and the box round those."""
        chosen = np.flatnonzero(((self.highs > box[0]) & (self.lows < box[1])).all(axis=0))
        return chosen, _box(self.lows[:, chosen], self.highs[:, chosen])


def swept_volume(
    scene: PlanningScene, path: JointPath, columns: list[int], *vessels: Part
) -> SweptVolume:
    scene = scene.holding(*vessels)
    # The waist carries both arms alike. At zero their boxes lie along the axes, and are tight.
    rows = scene.groups.turned(scene.samples(path), 0.0)
    centres, radii, parts = scene.spheres(scene.tree.frames(rows), columns)
    sphere_rows = np.repeat(np.arange(len(rows)), len(radii))
    centres, radii = centres.reshape(-1, 3), np.tile(radii + MARGIN_M, len(rows))
    lows, highs = np.ascontiguousarray([centres.T - radii, centres.T + radii])
    parts = np.tile(parts, len(rows))
    thick = np.array([min(s.half.min() for s in part.shapes) >= THICK_M for part in scene.parts])
    cells = np.unique(np.floor(centres[thick[parts]] / CELL_M).astype(int) @ [1, 2**16, 2**32])
    return SweptVolume(
        columns,
        vessels,
        rows,
        centres,
        radii,
        sphere_rows,
        parts,
        lows,
        highs,
        _box(lows, highs),
        cells,
    )


def clashes(
    scene: PlanningScene, ones: Sequence[SweptVolume], others: Sequence[SweptVolume]
) -> NDArray[np.bool_]:
    """Which of one arm's volumes could touch which of another's."""
    # Most pairs are far apart, or plainly cross. Both are found for all pairs at once.
    cells, numbers = np.unique(
        np.concatenate([v.cells for v in (*ones, *others)]), return_inverse=True
    )
    starts = np.cumsum([0, *(len(volume.cells) for volume in (*ones, *others))])
    visits = csr_array((np.ones(len(numbers)), numbers, starts), (len(starts) - 1, len(cells)))
    found: NDArray[np.bool_] = (visits[: len(ones)] @ visits[len(ones) :].T).toarray() > 0
    mine, theirs = (np.array([volume.box for volume in each])[..., 0] for each in (ones, others))
    near = ((mine[:, None, 0] < theirs[:, 1]) & (theirs[:, 0] < mine[:, None, 1])).all(axis=2)
    for i, j in np.argwhere(near & ~found).tolist():
        found[i, j] = _clash(scene, ones[i], others[j])
    return found


def _clash(scene: PlanningScene, one: SweptVolume, other: SweptVolume) -> bool:
    theirs, box = other.within(one.within(other.box)[1])
    mine, _ = one.within(box)
    if not len(mine):
        return False
    squares = cdist(one.centres[mine], other.centres[theirs], "sqeuclidean")
    overlap = np.add.outer(one.radii[mine], other.radii[theirs]) ** 2 - squares
    i, j = np.nonzero(overlap > 0)
    parts, other_parts = one.sphere_parts[mine[i]], other.sphere_parts[theirs[j]]
    other_parts = other_parts + len(one.vessels) * (other_parts >= len(scene.parts))
    scene = scene.holding(*one.vessels, *other.vessels)
    checked = scene.checked[parts, other_parts]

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
    return scene.ask(rows, parts[checked], other_parts[checked]) is not None


def _box(lows: Array, highs: Array) -> Bounds:
    return lows.min(axis=1, initial=np.inf)[:, None], highs.max(axis=1, initial=-np.inf)[:, None]

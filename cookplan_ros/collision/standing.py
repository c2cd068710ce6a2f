"""The vessels that may stand at the stations, and which of them a moving arm touches."""

import hashlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.collision.parts import MARGIN_M, Contact, Part
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.shapes import Shape

if TYPE_CHECKING:
    from cookplan_ros.collision.planning_scene import PlanningScene


@dataclass(frozen=True, eq=False)
class StandingVessels:
    """A kitchen may have thousands, so they are kept apart from the planning scene's own parts."""

    parts: Sequence[Part] = ()
    bounds: Array = field(default_factory=lambda: np.zeros((0, 5)))
    """An upright cylinder round each: its x, y and radius, and its lowest and highest z."""

    @staticmethod
    def of(parts: Sequence[Part]) -> "StandingVessels":
        bounds = [_upright_cylinder(part.shapes[0]) for part in parts]
        return StandingVessels(parts, np.reshape(bounds, (-1, 5)))

    @cached_property
    def key(self) -> str:
        """A digest of which vessel stands where, for the cache."""
        found = hashlib.sha256(
            repr([(part.spot, part.lives_there) for part in self.parts]).encode()
        )
        for part in self.parts:
            found.update(part.shapes[0].pose.tobytes())
        return found.hexdigest()

    def living(self) -> "StandingVessels":
        return self._chosen([part.lives_there for part in self.parts])

    def without(self, parts: Collection[Part]) -> "StandingVessels":
        return self._chosen([part not in parts for part in self.parts])

    def away_from(self, stations: Collection[str]) -> "StandingVessels":
        return self._chosen([part.station not in stations for part in self.parts])

    def contacts(
        self, scene: "PlanningScene", rows: Array, moving: Sequence[int], margin: bool = True
    ) -> Iterator[Contact]:
        """Give one contact for each vessel that the `moving` joints drive a part against."""
        if not self.parts:
            return
        frames, reach_m = scene.tree.frames(rows), 2 * MARGIN_M
        centres, radii, parts = scene.spheres(frames, moving)
        lowest, highest = scene.heights(frames, moving)
        by_height = (lowest.min(initial=np.inf) < self.bounds[:, 4] + reach_m) & (
            highest.max(initial=-np.inf) > self.bounds[:, 3] - reach_m
        )
        if not by_height.any():
            return
        low = np.nonzero(lowest < self.bounds[by_height, 4].max() + reach_m)
        x, y, radius, bottom, top = self.bounds[by_height].T[:, :, None]
        xs, ys, _ = centres[low].T
        near = np.hypot(xs - x, ys - y) < radii[low[1]] + radius + reach_m
        near &= (lowest[low] < top + reach_m) & (highest[low] > bottom - reach_m)
        touchable = near.any(axis=1)
        for index, close in zip(np.flatnonzero(by_height)[touchable], near[touchable], strict=True):
            own_rows, own_parts = np.unique(low[0][close]), np.unique(parts[low[1][close]])
            if contact := _ask(scene, rows[own_rows], own_parts, self.parts[index], margin):
                yield contact

    def _chosen(self, flags: list[bool]) -> "StandingVessels":
        if all(flags):
            return self
        parts = [part for part, is_chosen in zip(self.parts, flags, strict=True) if is_chosen]
        return StandingVessels(parts, self.bounds[flags])


def _ask(
    scene: "PlanningScene", rows: Array, indices: NDArray[np.int_], vessel: Part, margin: bool
) -> Contact | None:
    # The part nearest the tool goes first, as in the scene's own questions.
    parts = [scene.parts[index] for index in indices[::-1]]
    attached = [vessel, *(part for part in parts if part.arms)]
    scene.backend.attach({name: s for part in attached for name, s in part.solids.items()})
    positions, still = scene.tree.joint_positions(rows), next(iter(vessel.solids))
    pairs = {(list(part.solids)[margin], still): part for part in parts}
    if not (hit := scene.backend.contact(positions, list(pairs))):
        return None
    bare = next(iter(pairs[hit].solids)), still
    return Contact(pairs[hit], vessel, bool(scene.backend.contact(positions, [bare])))


def _upright_cylinder(shape: Shape) -> list[float]:
    corners, centre = shape.corners()[:, :3], shape.pose[:3, 3]
    radius = np.linalg.norm((corners - centre)[:, :2], axis=1).max()
    if shape.kind == "cylinder":
        radius = shape.half[0] + shape.half[2] * np.linalg.norm(shape.pose[:2, 2])
    return [*centre[:2], radius, corners[:, 2].min(), corners[:, 2].max()]

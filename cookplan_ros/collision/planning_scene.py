"""The robot among its obstacles: whether a pose or a path is clear, and if not, what touches.

Bounding volumes in NumPy rule most pairs of parts out. The back end decides on the rest.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from math import ceil

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.collision.backend import Pair
from cookplan_ros.collision.factory import open_backend
from cookplan_ros.collision.parts import MARGIN_M, Contact, Part
from cookplan_ros.collision.standing import StandingVessels
from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Obstacle
from cookplan_ros.robot import curves
from cookplan_ros.robot.curves import JointPath
from cookplan_ros.robot.description import Description
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.shapes import Shape, link_shapes, obstacle_shape

STEP_M = 0.02
"""No point moves further between two samples of a path, so half of it comes out of the margin."""
STEP_RAD = 0.05
"""Nor does a joint turn further, for the sake of the links that fit too closely for a margin."""
TRIALS = 60
"""Random configurations in which to find the links that always touch, or nearly."""
WRIST_JOINTS = 3
"""Links this near the hand are always close to its vessel, and need keep no margin from it."""


class PlanningScene:
    def __init__(
        self,
        description: Description,
        groups: JointGroups,
        obstacles: Sequence[Obstacle],
        backend: str,
    ) -> None:
        self.groups, self.tree = groups, groups.tree
        controlled = groups.controlled()
        self.parts = parts = [
            Part(link, "link", self.tree.links[link][0], shapes, self._drivers(link, controlled))
            for link, shapes in _open_and_closed(link_shapes(description), groups).items()
        ] + [Part(box.name, "obstacle", 0, [obstacle_shape(box)], frozenset()) for box in obstacles]
        for arm, own in groups.own.items():
            if not self._driven(own).any():
                raise InputError(
                    f"{description.path}: no link of arm {arm!r} has a <collision>, so nothing "
                    "could keep it from hitting things"
                )
        solids = {name: solid for part in parts for name, solid in part.solids.items()}
        self.backend = open_backend(backend, self.tree, solids)
        self._bound_parts()
        self.checked = np.zeros((len(parts), len(parts)), dtype=bool)
        """The pairs of parts that must not touch."""
        for (i, part), (j, other) in combinations(enumerate(parts), 2):
            self.checked[i, j] = self.checked[j, i] = self._may_collide(part, other, description)
        self._snug: set[tuple[int, int]] = set()
        self._try_pairs(controlled)
        self.holding = lru_cache(maxsize=256)(self._holding)
        """The scene with some attached bodies, as further parts."""
        self._standing, self._working = StandingVessels(), list[int]()

    def among(self, standing: StandingVessels, working: Sequence[int]) -> "PlanningScene":
        """The scene with vessels on the stations, which what the `working` joints drive avoids."""
        scene = copy(self)
        scene._standing, scene._working = standing, list(working)
        return scene

    def vessel(self, name: str, shape: Shape, arms: tuple[str, ...]) -> Part:
        """An attached body. The shape's pose is on the rigid body of the first arm's tool."""
        drivers = frozenset().union(*map(self._hand, arms))
        return Part(name, "vessel", self.groups.tools[arms[0]][0], [shape], drivers, arms)

    def waiting(self, arm: str, row: Array, parts: Sequence[Part]) -> list[Part]:
        """Copies of parts on an arm, as they are in a configuration, fixed to the arm's mount."""
        own, mount = self.groups.own[arm], self.groups.mount(arm)
        frames = self.tree.frames(row[None])[0]
        poses = np.linalg.inv(frames[mount]) @ frames
        copies = []
        for part in parts:
            shapes = [replace(shape, pose=poses[part.body] @ shape.pose) for shape in part.shapes]
            drivers = part.drivers.difference(own)
            copies.append(Part(part.name, part.kind, mount, shapes, drivers, (arm,), waiting=True))
        return copies

    def _holding(self, *attached: Part) -> "PlanningScene":
        """Vessels in hand come before the parts that are waiting."""
        scene = copy(self)
        scene.parts, scene._snug = [*self.parts, *attached], set(self._snug)
        scene.checked = np.pad(self.checked, (0, len(attached)))
        for j, added in enumerate(attached, len(self.parts)):
            hands, own = [self._hand(arm) for arm in added.arms], self.groups.columns(added.arms)
            for i, part in enumerate(scene.parts[:j]):
                on_arm = not part.drivers.isdisjoint(own)
                if added.waiting:
                    checked = not on_arm and part.drivers != added.drivers
                else:
                    checked = part.drivers not in hands
                    if on_arm and min(len(hand ^ part.drivers) for hand in hands) <= WRIST_JOINTS:
                        scene._snug.add((i, j))
                scene.checked[i, j] = scene.checked[j, i] = checked
        scene._bound_parts()
        return scene

    def _hand(self, arm: str) -> frozenset[int]:
        return self._drivers(self.groups.arms[arm].tool, self.groups.controlled())

    def _bound_parts(self) -> None:
        parts = self.parts
        owned = [(i, shape) for i, part in enumerate(parts) for shape in part.shapes]
        self._bodies = np.array([part.body for part in parts], dtype=int)
        self._box_parts = np.array([i for i, _ in owned], dtype=int)
        self._box_poses = np.array([shape.pose for _, shape in owned]).reshape(-1, 4, 4)
        self._box_halves = np.array([shape.half for _, shape in owned]).reshape(-1, 3, 1)
        self._corners = np.array([shape.corners().T for _, shape in owned]).reshape(-1, 4, 8)
        covers = [(i, *shape.spheres()) for i, shape in owned if parts[i].drivers]
        self._sphere_parts = np.array([i for i, centres, _ in covers for _ in centres], dtype=int)
        counts = [len(centres) for _, centres, _ in covers]
        moving_boxes = [box for box, (i, _) in enumerate(owned) if parts[i].drivers]
        self._sphere_boxes = np.repeat(moving_boxes, counts).astype(int)
        self._sphere_centres = np.array([c for _, cs, _ in covers for c in cs]).reshape(-1, 4, 1)
        self._sphere_radii = np.array([radius for _, centres, radius in covers for _ in centres])

    def contact(
        self,
        rows: Array,
        moving: Sequence[int],
        margin: bool = True,
        absent: Sequence[int] = (),
    ) -> Contact | None:
        """What a part that the `moving` joints drive touches, in any of the configurations.

        Parts that the `absent` joints drive are left out.
        """
        rows = np.atleast_2d(rows)
        if contact := next(self._standing.contacts(self, rows, self._working, margin), None):
            return contact
        row, part, other = self._near(rows, moving, absent)
        return self.ask(rows[np.unique(row)], part, other, margin)

    def blocker(
        self, path: JointPath, moving: Sequence[int], absent: Sequence[int] = ()
    ) -> Contact | None:
        """What stands in the way of a path."""
        return self.contact(self.samples(path), moving, absent=absent)

    def samples(self, path: JointPath, step_m: float = STEP_M) -> Array:
        """Configurations along a path, between which no point of the robot moves over a step."""
        rows = []
        for curve in path:
            shares = np.linspace(0, 1, max(33, 4 * len(curve)))
            coarse = curves.points(curve, shares)
            corners = self.tree.frames(coarse)[:, self._bodies[self._box_parts], :3] @ self._corners
            strides = np.linalg.norm(np.diff(corners, axis=0), axis=2).max(axis=(1, 2))
            turns = np.abs(np.diff(coarse, axis=0)).max(axis=1) * STEP_M / STEP_RAD
            strides = np.maximum(strides, turns) + 1e-12
            travel = np.concatenate([[0], strides.cumsum()])
            even = np.linspace(0, travel[-1], ceil(travel[-1] / step_m) + 1)
            rows.append(curves.points(curve, np.interp(even, travel, shares)))
        return np.vstack(rows)

    def spheres(
        self, frames: Array, moving: Sequence[int], absent: Sequence[int] = ()
    ) -> tuple[Array, Array, NDArray[np.int_]]:
        """Spheres that cover the moving parts: centres in each set of frames, radii and parts."""
        chosen = (self._driven(moving) & ~self._driven(absent))[self._sphere_parts]
        parts = self._sphere_parts[chosen]
        centres = frames[:, self._bodies[parts], :3] @ self._sphere_centres[chosen]
        return centres[..., 0], self._sphere_radii[chosen], parts

    def heights(self, frames: Array, moving: Sequence[int]) -> tuple[Array, Array]:
        """The lowest and the highest z of the shape that each of those spheres helps to cover."""
        boxes = self._sphere_boxes[self._driven(moving)[self._sphere_parts]]
        bodies = self._bodies[self._box_parts[boxes]]
        # The third row of each box's pose says how far its centre and its sides reach upwards.
        upwards = frames[:, bodies, 2].swapaxes(0, 1) @ self._box_poses[boxes]
        halves = (np.abs(upwards[..., :3]) @ self._box_halves[boxes])[..., 0]
        return (upwards[..., 3] - halves).T, (upwards[..., 3] + halves).T

    def ask(
        self, rows: Array, parts: NDArray[np.int_], others: NDArray[np.int_], margin: bool = True
    ) -> Contact | None:
        """Asks the back end whether any part touches the other at its index, in any row."""
        size = len(self.parts)
        asked = [divmod(code, size) for code in np.unique(parts * size + others).tolist()]
        # The part nearest the tool goes first, since what stands on a station is what it hits.
        asked.sort(key=lambda pair: -len(self.parts[pair[0]].drivers))
        pairs = {self._solids(i, j, margin): (i, j) for i, j in asked}
        named = (self.parts[i] for i in {i for pair in asked for i in pair})
        self.backend.attach({n: s for part in named if part.arms for n, s in part.solids.items()})
        positions = self.tree.joint_positions(rows)
        if not pairs or not (hit := self.backend.contact(positions, list(pairs))):
            return None
        i, j = pairs[hit]
        touches = not margin or self.backend.contact(positions, [self._solids(i, j, False)])
        return Contact(self.parts[i], self.parts[j], bool(touches))

    def _near(
        self, rows: Array, moving: Sequence[int], absent: Sequence[int] = ()
    ) -> tuple[NDArray[np.int_], NDArray[np.int_], NDArray[np.int_]]:
        """Each row, part and other part where the one's spheres come near the other's boxes."""
        frames = self.tree.frames(rows)
        centres, radii, parts = self.spheres(frames, moving, absent)
        boxes = frames[:, self._bodies[self._box_parts]] @ self._box_poses
        inverse = boxes[..., :3, :3].swapaxes(2, 3)
        # By row, box, axis and sphere: the centre in the box's frame, and how far it sticks out.
        local = inverse @ centres.swapaxes(1, 2)[:, None] - inverse @ boxes[..., :3, 3:]
        outside = np.maximum(np.abs(local) - self._box_halves, 0)
        squared_distances = np.einsum("rbxs,rbxs->rbs", outside, outside)
        near = squared_distances < (radii + 2 * MARGIN_M) ** 2
        must_not_touch = self.checked & ~self._driven(absent)
        near &= must_not_touch[np.ix_(parts, self._box_parts)].T
        row, box, sphere = np.nonzero(near)
        return row, parts[sphere], self._box_parts[box]

    def _solids(self, i: int, j: int, margin: bool) -> Pair:
        """A part is grown if a joint moves it against the other."""
        i, j = sorted((i, j))
        margin = margin and (i, j) not in self._snug
        one, other = self.parts[i], self.parts[j]
        return (
            list(one.solids)[margin and not one.drivers <= other.drivers],
            list(other.solids)[margin and not other.drivers <= one.drivers],
        )

    def _driven(self, columns: Sequence[int]) -> NDArray[np.bool_]:
        return np.array([not part.drivers.isdisjoint(columns) for part in self.parts], dtype=bool)

    def _drivers(self, link: str, controlled: Sequence[int]) -> frozenset[int]:
        way = self.tree.joints_to(link)
        return frozenset(column for column in controlled if self.tree.gearing[column, way].any())

    def _may_collide(self, part: Part, other: Part, description: Description) -> bool:
        if part.drivers == other.drivers:
            return False
        if not (part.is_link and other.is_link):
            return True
        if description.exempt:
            return tuple(sorted((part.name, other.name))) not in description.exempt
        # With no SRDF to say, parts may touch unless another lies between them on the chain.
        inner, outer = sorted((part.drivers, other.drivers), key=len)
        return not inner < outer or any(inner < each.drivers < outer for each in self.parts)

    def _try_pairs(self, controlled: Sequence[int]) -> None:
        """Exempts links that always touch, and drops the margin of parts built to fit closely."""
        rows = self.groups.scatter(self.groups.parked, controlled, TRIALS)
        near = np.zeros((TRIALS, *self.checked.shape), dtype=bool)
        near[self._near(rows, controlled)] = True
        often = np.triu((near | near.swapaxes(1, 2)).mean(axis=0) > 0.5)
        positions = self.tree.joint_positions(rows)[:, None]
        for i, j in np.argwhere(often).tolist():
            touching, within_margin = (
                np.mean([bool(self.backend.contact(row, [pair])) for row in positions])
                for pair in (self._solids(i, j, False), self._solids(i, j, True))
            )
            between_links = self.parts[j].is_link
            if touching > 0.95 and between_links:
                self.checked[i, j] = self.checked[j, i] = False
            elif within_margin - touching > (0.15 if between_links else 0.5):
                self._snug.add((i, j))


def _open_and_closed(
    shapes: Mapping[str, list[Shape]], groups: JointGroups
) -> dict[str, list[Shape]]:
    """Give each finger, which is parked open, a second set of shapes where it is when closed."""
    opened, closed = groups.tree.frames(np.array([groups.parked, groups.fingers_closed]))
    found = dict(shapes)
    for link, own in shapes.items():
        body = groups.tree.links[link][0]
        if not np.allclose(opened[body], closed[body]):
            closing = np.linalg.inv(opened[body]) @ closed[body]
            found[link] = [*own, *(replace(shape, pose=closing @ shape.pose) for shape in own)]
    return found

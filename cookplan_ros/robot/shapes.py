"""The collision shapes of a robot and its kitchen, and the simple volumes that bound them."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from io import BytesIO
from math import ceil, hypot
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import trimesh
import urchin

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Obstacle
from cookplan_ros.robot.description import Description, blaming, unseen
from cookplan_ros.robot.kinematic_tree import Array, read_numbers, read_origin, transform
from cookplan_ros.robot.meshes import read_mesh
from cookplan_ros.robot.sizes import LARGEST_FIXED_LINK_M, LARGEST_MOVING_LINK_M, check_size

log = logging.getLogger(__name__)

KINDS = {"box": {"size": 3}, "cylinder": {"radius": 1, "length": 1}, "sphere": {"radius": 1}}


@dataclass(frozen=True, eq=False)
class Shape:
    kind: str
    """`box`, `cylinder`, `sphere` or `mesh`."""
    pose: Array
    """Of its centre, on its rigid body."""
    half: Array
    """Half the sides of the box that just holds it."""
    mesh: Any = None

    def grown(self, by_m: float) -> "Shape":
        return replace(self, half=self.half + by_m, mesh=self.mesh and _inflate(self.mesh, by_m))

    def corners(self) -> Array:
        """Of the box that holds it, as homogeneous points on its body."""
        signs = np.indices((2, 2, 2)).reshape(3, -1).T * 2 - 1
        return np.column_stack([signs * self.half, np.ones(8)]) @ self.pose.T

    def spheres(self) -> tuple[Array, float]:
        """The centres, as homogeneous points on its body, and radius of spheres that cover it."""
        if self.kind == "sphere":
            return self.pose[None, :, 3], float(self.half[0])
        along = 2 if self.kind == "cylinder" else int(self.half.argmax())
        across = np.delete(self.half, along)
        girth = across[0] if self.kind == "cylinder" else hypot(*across)
        count = ceil(self.half[along] / max(0.75 * girth, 0.02))
        centres = np.tile([0.0, 0.0, 0.0, 1.0], (count, 1))
        centres[:, along] = self.half[along] * ((2 * np.arange(count) + 1) / count - 1)
        return centres @ self.pose.T, hypot(girth, self.half[along] / count)


def obstacle_shape(obstacle: Obstacle) -> Shape:
    pose = transform(obstacle.position, (0, 0, obstacle.yaw))
    return Shape("box", pose, np.array(obstacle.size) / 2)


def link_shapes(description: Description) -> dict[str, list[Shape]]:
    """The shapes of each link that has any."""
    shapes = {}
    for link, elements in description.solids.items():
        body, offset = description.tree.links[link]
        try:
            own = list(read_shapes(elements, description.meshes, offset))
            for shape in own:
                _check_size(shape, LARGEST_MOVING_LINK_M if body else LARGEST_FIXED_LINK_M)
            shapes[link] = own
        except InputError as error:
            if elements[0].tag == "collision":
                raise InputError(f"{description.path}: link {link!r}: {error}") from None
            log.warning("%s: %s", description.path, unseen(link, error))
    return shapes


def read_shapes(
    elements: Sequence[Element], meshes: Mapping[str, Path], offset: Array
) -> Iterator[Shape]:
    """Of a link's <collision> or <visual> elements. `offset` is the link's pose on its body."""
    # urchin sees the shapes alone: it would refuse a whole URDF over a texture or a motor.
    robot = Element("robot", name="robot")
    bare = SubElement(robot, "link", name="link")
    for element in elements:
        _validate(element)
        SubElement(bare, "collision").extend(e for e in element if e.tag in ("origin", "geometry"))
    file = BytesIO(tostring(robot))
    file.name = "robot.urdf"
    for collision in urchin.URDF.load(file, lazy_load_meshes=True).links[0].collisions:
        pose, geometry = offset @ collision.origin, collision.geometry
        if geometry.box:
            yield Shape("box", pose, geometry.box.size / 2)
        elif geometry.sphere:
            yield Shape("sphere", pose, np.full(3, geometry.sphere.radius))
        elif geometry.cylinder:
            radius, length = geometry.cylinder.radius, geometry.cylinder.length
            yield Shape("cylinder", pose, np.array([radius, radius, length / 2]))
        else:
            yield mesh_shape(meshes[geometry.mesh.filename], geometry.mesh.scale, pose)


def _check_size(shape: Shape, most_m: float) -> None:
    """A shape's distance from its joint counts too, since paths are sampled by its travel."""
    in_metres = "multiply its lengths by {scale}"
    scaled = 'give its <mesh> scale="{scale} {scale} {scale}"'
    check_size(2 * float(shape.half.max()), most_m, scaled if shape.mesh else in_metres)
    with blaming("with its distance from its joint"):
        check_size(float(np.abs(shape.pose[:3, 3]).max()), most_m, in_metres)


def _validate(collision: Element) -> None:
    read_origin(collision)
    shapes = collision.findall("geometry/*")
    if len(shapes) != 1 or shapes[0].tag not in (*KINDS, "mesh"):
        raise InputError(
            f"a <{collision.tag}> needs a <geometry> with one box, cylinder, sphere or mesh"
        )
    read_numbers(shapes[0], "scale", "1 1 1")
    for attribute, count in KINDS.get(shapes[0].tag, {}).items():
        if attribute not in shapes[0].attrib:
            raise InputError(f"its <{shapes[0].tag}> needs a {attribute}")
        if read_numbers(shapes[0], attribute, "0 " * count).min() < 0:
            raise InputError(f"its <{shapes[0].tag}> has a negative {attribute}")


def mesh_shape(path: Path, scale: Array | None, pose: Array) -> Shape:
    mesh = read_mesh(path, scale)
    lowest, highest = mesh.bounds
    centre = (lowest + highest) / 2
    mesh.apply_translation(-centre)
    return Shape("mesh", pose @ transform(centre, (0, 0, 0)), (highest - lowest) / 2, mesh)


def _inflate(mesh: Any, by_m: float) -> Any:
    """Moves every face outwards. A mesh with no clear outside is replaced by its convex hull."""
    mesh = mesh.copy()
    if not mesh.is_volume:
        mesh.fix_normals(multibody=True)
    if mesh.is_volume:
        normals = mesh.vertex_normals
        # At a corner the vertex must go further than the faces that meet there.
        slant = np.ones(len(normals))
        np.minimum.at(slant, mesh.faces, (normals[mesh.faces] * mesh.face_normals[:, None]).sum(-1))
        moved = mesh.vertices + by_m * normals / np.maximum(slant, 0.3)[:, None]
        return trimesh.Trimesh(moved, mesh.faces)
    ball = trimesh.creation.icosahedron().vertices * by_m / 0.79  # Its faces are at 0.79 radii.
    return trimesh.convex.convex_hull((mesh.vertices[:, None] + ball).reshape(-1, 3))

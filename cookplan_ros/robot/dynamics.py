"""How joints move points on the robot, and what effort it takes them to move masses."""

from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element, fromstring

import numpy as np

from cookplan_ros.robot.kinematic_tree import Array, KinematicTree, read_numbers, read_origin

GRAVITY = np.array([0.0, 0.0, 9.81])
"""The acceleration that standing still feels like."""
_TETRAHEDRON = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


@dataclass(frozen=True, eq=False)
class PointMass:
    body: int
    centre: Array
    """A homogeneous point on that body."""
    mass_kg: float


def link_masses(urdf: str, tree: KinematicTree) -> list[PointMass]:
    """Four points for each moving link with an <inertial>, which have its mass and its inertia."""
    masses = []
    for link in fromstring(urdf).findall("link"):
        (body, pose), inertial = tree.links[link.attrib["name"]], link.find("inertial")
        if not body or inertial is None:
            continue
        mass_kg = float(read_numbers(inertial.find("mass"), "value", "0")[0])
        if mass_kg > 0:
            frame = pose @ read_origin(inertial)
            points = _TETRAHEDRON @ _spread(inertial.find("inertia"), mass_kg).T
            masses += [PointMass(body, frame @ [*point, 1], mass_kg / 4) for point in points]
    return masses


def _spread(inertia: Element | None, mass_kg: float) -> Array:
    """The square root of the covariance of a link's mass about its centre."""
    axes = "xx", "xy", "xz", "xy", "yy", "yz", "xz", "yz", "zz"
    tensor = np.reshape([read_numbers(inertia, f"i{pair}", "0") for pair in axes], (3, 3))
    variances, directions = np.linalg.eigh((np.trace(tensor) / 2 * np.eye(3) - tensor) / mass_kg)
    # ROS accepts inertias that no body can have.
    return np.asarray(directions * np.sqrt(np.maximum(variances, 0)))


def jacobian(tree: KinematicTree, frames: Array, body: int, vectors: Array) -> Array:
    """How some vectors on a body move with each joint, by row, joint, vector and axis.

    `vectors` are homogeneous rows in the body's frame: points, directions, or a mix of both.
    """
    way = np.flatnonzero(tree.carries[:, body]).tolist()
    joints = frames[:, [joint + 1 for joint in way], :3]
    own_axes = np.array([tree.joints[joint].axis for joint in way]).reshape(-1, 3, 1)
    axes = (joints[..., :3] @ own_axes).swapaxes(2, 3)
    placed = vectors @ frames[:, body, :3].swapaxes(1, 2)
    levers = placed[:, None] - vectors[:, 3:] * joints[:, :, None, :, 3]
    rates = _cross(axes, levers)
    for index, joint in enumerate(way):
        if tree.joints[joint].slides:
            rates[:, index] = vectors[:, 3:] * axes[:, index]
    geared = tree.gearing[:, way] @ rates.reshape(len(frames), len(way), 3 * len(vectors))
    return geared.reshape(len(frames), -1, len(vectors), 3)


def efforts(
    tree: KinematicTree, frames: Array, masses: Sequence[PointMass], accelerations: Array
) -> Array:
    """What each joint exerts, by row and joint, to accelerate masses (by mass, row and axis).

    Further axes before those of `accelerations` are cases, and come first in the result too.
    """
    bodies = [mass.body for mass in masses]
    places = mass_places(frames, masses)
    forces = np.reshape([mass.mass_kg for mass in masses], (-1, 1, 1)) * accelerations
    forces = np.broadcast_to(forces, np.broadcast_shapes(forces.shape, places.shape))
    # Each joint bears the force of all the masses beyond it, and their moment about itself.
    beyond, cases = tree.carries[:, bodies], forces.shape[:-3]
    force, moment = (
        (beyond @ each.reshape(*cases, len(masses), -1)).reshape(*cases, -1, len(frames), 3)
        for each in (forces, _cross(places, forces))
    )
    joints = frames[:, 1:, :3].swapaxes(0, 1)
    moment -= _cross(joints[..., 3], force)
    slides = np.reshape([joint.slides for joint in tree.joints], (-1, 1, 1))
    axes = np.einsum("jrab,jb->jra", joints[..., :3], [joint.axis for joint in tree.joints])
    exerted = tree.gearing @ (axes * np.where(slides, force, moment)).sum(axis=-1)
    return np.asarray(exerted).swapaxes(-1, -2)


def mass_places(frames: Array, masses: Sequence[PointMass]) -> Array:
    """Where each mass is in the root frame, by mass, row and axis."""
    # As one product of matrices this is several times quicker than a product for each mass.
    centres = np.zeros((len(masses), frames.shape[1], 4))
    centres[range(len(masses)), [mass.body for mass in masses]] = [mass.centre for mass in masses]
    columns = frames[:, :, :3].transpose(1, 3, 0, 2).reshape(4 * frames.shape[1], -1)
    return (centres.reshape(len(masses), -1) @ columns).reshape(len(masses), -1, 3)


def _cross(one: Array, other: Array) -> Array:
    """At a third of the cost of `np.cross`."""
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return one[..., ahead] * other[..., behind] - one[..., behind] * other[..., ahead]

"""How joints move points on the robot, and what effort it takes them to move masses."""

from collections.abc import Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import fromstring

import numpy as np

from cookplan_ros.robot.kinematic_tree import Array, KinematicTree, read_numbers, read_origin

GRAVITY = np.array([0.0, 0.0, 9.81])
"""The acceleration that standing still feels like."""


@dataclass(frozen=True, eq=False)
class PointMass:
    body: int
    centre: Array
    """A homogeneous point on that body."""
    mass_kg: float


def link_masses(urdf: str, tree: KinematicTree) -> list[PointMass]:
    """The moving links that have an <inertial>."""
    masses = []
    for link in fromstring(urdf).findall("link"):
        (body, pose), inertial = tree.links[link.attrib["name"]], link.find("inertial")
        if body and inertial is not None:
            mass_kg = float(read_numbers(inertial.find("mass"), "value", "0")[0])
            masses.append(PointMass(body, (pose @ read_origin(inertial))[:, 3], mass_kg))
    return masses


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
    """What each joint exerts, by row and joint, to accelerate masses (by mass, row and axis)."""
    bodies = [mass.body for mass in masses]
    places = np.einsum("rmij,mj->mri", frames[:, bodies, :3], [mass.centre for mass in masses])
    forces = np.reshape([mass.mass_kg for mass in masses], (-1, 1, 1)) * accelerations
    forces = np.broadcast_to(forces, places.shape)
    # Each joint bears the force of all the masses beyond it, and their moment about itself.
    beyond = tree.carries[:, bodies]
    force, moment = (np.tensordot(beyond, each, 1) for each in (forces, _cross(places, forces)))
    joints = frames[:, 1:, :3].swapaxes(0, 1)
    moment -= _cross(joints[..., 3], force)
    slides = np.reshape([joint.slides for joint in tree.joints], (-1, 1, 1))
    axes = np.einsum("jrab,jb->jra", joints[..., :3], [joint.axis for joint in tree.joints])
    return np.asarray(tree.gearing @ (axes * np.where(slides, force, moment)).sum(axis=-1)).T


def _cross(one: Array, other: Array) -> Array:
    """At a third of the cost of `np.cross`."""
    ahead, behind = [1, 2, 0], [2, 0, 1]
    return one[..., ahead] * other[..., behind] - one[..., behind] * other[..., ahead]

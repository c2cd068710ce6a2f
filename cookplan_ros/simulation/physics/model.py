"""A kitchen as a MuJoCo model: the URDF's bodies and masses, the obstacles and the vessels."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import combinations, product
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

import mujoco
import numpy as np

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import Kitchen, Vessel
from cookplan_ros.robot.description import Description
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array, read_numbers, read_origin, transform
from cookplan_ros.robot.meshes import read_mesh
from cookplan_ros.robot.vessel_geometry import VesselGeometry
from cookplan_ros.simulation.physics.convex import convex_pieces

STEP_S = 0.004
LEAST_MASS_KG = 1e-4
"""Of a link that the URDF gives none, and of a vessel that nobody holds."""
RESTING_M = 0.002
"""Vessels are smaller by this much all round, so that standing on a counter is no contact."""

Held = Mapping[Arms, str]
"""The vessel that each arm, or pair of arms, holds."""

_GEOM = mujoco.mjtGeom


def link_body(link: str) -> str:
    """Bodies are named as a report speaks of them."""
    return f"link {link!r}"


def vessel_body(vessel: str, arms: Arms, arm: str) -> str:
    """Each of the arms has a body for its share of the weight. The first has the shape."""
    share = "" if arm == arms[0] else f", the share of {arm}"
    return f"vessel {vessel!r} (in {'+'.join(arms)}{share})"


def standing_body(station: str, vessel: str) -> str:
    return f"vessel {vessel!r} (at station {station})"


def holders(kitchen: Kitchen) -> list[Arms]:
    return [arms for count in (1, 2) for arms in combinations(kitchen.arms, count)]


def bare_spec(kitchen: Kitchen, description: Description, groups: JointGroups) -> Any:
    """The bodies, with no shapes on the links or the vessels yet."""
    spec = mujoco.MjSpec.from_string(_bare_urdf(description.urdf))
    spec.compiler.fusestatic = spec.compiler.discardvisual = False
    spec.compiler.balanceinertia = True
    spec.compiler.boundmass, spec.compiler.boundinertia = LEAST_MASS_KG, 1e-7
    spec.option.timestep = STEP_S
    for joint in spec.joints:
        joint.armature = 1e-3  # A joint that moves no mass would have no dynamics.
    for box in kitchen.obstacles:
        body = spec.worldbody.add_body(name=f"obstacle {box.name!r}")
        pose = transform(box.position, (0, 0, box.yaw))
        body.add_geom(type=_GEOM.mjGEOM_BOX, size=np.divide(box.size, 2), **placed(pose))
    for name, arm in groups.arms.items():
        offset = transform(arm.tool_offset.position, arm.tool_offset.rpy)
        tool = spec.body(link_body(arm.tool)).add_body(name=f"tool {name}", **placed(offset))
        tool.add_site(name=name, group=5)
        # This one is moved to the centre of whatever vessel the arm holds.
        tool.add_site(name=f"load of {name}", group=5, pos=[0, 0, 0.01])
        spec.add_sensor(
            name=name,
            type=mujoco.mjtSensor.mjSENS_ACCELEROMETER,
            objtype=mujoco.mjtObj.mjOBJ_SITE,
            objname=f"load of {name}",
        )
        for arms in (arms for arms in holders(kitchen) if name in arms):
            for vessel in kitchen.vessels:
                # MuJoCo would take a body at its parent's origin to stay there for good.
                tool.add_body(name=vessel_body(vessel, arms, name), pos=[0, 0, 0.01])
    for station, vessel in product(kitchen.stations, kitchen.vessels):
        spec.worldbody.add_body(name=standing_body(station, vessel), mocap=True)
    return spec


def collision_model(
    kitchen: Kitchen, description: Description, groups: JointGroups, start: Mapping[str, float]
) -> Any:
    """`start` has every joint's first position."""
    spec = bare_spec(kitchen, description, groups)
    spec.option.disableflags |= int(mujoco.mjtDisableBit.mjDSBL_FILTERPARENT)
    shaped = []
    for link, elements in description.solids.items():
        # Only a visual that stands in can be faulty by now, and the planner has warned of it.
        with suppress(InputError):
            for element in elements:
                add_shape(spec, link_body(link), element, description.meshes, convex=True)
            shaped.append(link)
    add_vessels(spec, kitchen, convex=True)
    for geom in spec.geoms:
        if geom.parent.mocap:
            geom.contype = 0  # Standing vessels touch neither each other nor their counters.

    drivers = {link_body(link): driving_joints(groups, link) for link in shaped}
    exempt = {frozenset(map(link_body, pair)) for pair in description.exempt}
    exempt |= set(map(frozenset, _adjacent(drivers)))
    exempt |= {
        frozenset(pair)
        for pair in _touching(spec.compile(), start)
        if set(pair) <= drivers.keys() and _in_line(*map(drivers.__getitem__, pair))
    }
    drivers |= {f"obstacle {box.name!r}": frozenset() for box in kitchen.obstacles}
    for arms in holders(kitchen):
        hands = [driving_joints(groups, groups.arms[arm].tool) for arm in arms]
        for vessel in kitchen.vessels:
            body = vessel_body(vessel, arms, arms[0])
            exempt |= {frozenset((body, other)) for other in drivers if drivers[other] in hands}
    for one, other in combinations(drivers, 2):
        if drivers[one] == drivers[other]:
            exempt.add(frozenset((one, other)))
    for one, other in (pair for pair in exempt if len(pair) == 2):
        spec.add_exclude(bodyname1=one, bodyname2=other)
    return spec.compile()


def driving_joints(groups: JointGroups, link: str) -> frozenset[int]:
    """The columns of the controlled joints that move a link."""
    gearing = groups.tree.gearing[:, groups.tree.joints_to(link)]
    return frozenset(column for column in groups.controlled() if gearing[column].any())


def add_shape(
    spec: Any,
    body: str,
    element: Element,
    meshes: Mapping[str, Path],
    convex: bool,
    less_m: float = 0.0,
) -> list[Any]:
    """Adds a URDF's <collision> or <visual>, smaller by `less_m` all round, and gives its geoms."""
    shape = element.find("geometry/*")
    if shape is None or shape.tag not in ("box", "cylinder", "sphere", "mesh"):
        raise InputError(f"{body} has a shape that is no box, cylinder, sphere or mesh")
    pose = placed(read_origin(element))
    if shape.tag == "mesh":
        path, scale = meshes[shape.get("filename", "")], read_numbers(shape, "scale", "1 1 1")
        return [
            spec.body(body).add_geom(type=_GEOM.mjGEOM_MESH, meshname=name, mass=0, **pose)
            for name in _assets(spec, path, scale, convex, less_m)
        ]
    if shape.tag == "box":
        size = read_numbers(shape, "size", "0 0 0") / 2
    else:
        size = np.r_[read_numbers(shape, "radius", "0"), read_numbers(shape, "length", "0") / 2, 0]
    kind = getattr(_GEOM, f"mjGEOM_{shape.tag.upper()}")
    return [
        spec.body(body).add_geom(type=kind, size=np.maximum(size - less_m, 1e-5), mass=0, **pose)
    ]


def add_vessels(spec: Any, kitchen: Kitchen, convex: bool) -> None:
    """A held vessel's body is at its centre, where its mass is. A standing one's is its frame."""
    for name, vessel in kitchen.vessels.items():
        meshes, less_m = {"": vessel.mesh} if vessel.mesh else {}, RESTING_M if convex else 0.0
        held = _as_element(vessel, VesselGeometry(vessel).centre)
        for arms in holders(kitchen):
            add_shape(spec, vessel_body(name, arms, arms[0]), held, meshes, convex, less_m)
        standing = _as_element(vessel, np.zeros(3))
        for station in kitchen.stations:
            add_shape(spec, standing_body(station, name), standing, meshes, convex, less_m)


def placed(pose: Array) -> dict[str, Array]:
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, pose[:3, :3].flatten())
    return {"pos": pose[:3, 3], "quat": quaternion}


def tool_pose(data: Any, arm: str) -> Array:
    site, pose = data.site(arm), np.eye(4)
    pose[:3, :3], pose[:3, 3] = site.xmat.reshape(3, 3), site.xpos
    return pose


def _assets(spec: Any, path: Path, scale: Array, convex: bool, less_m: float) -> list[str]:
    """The names of a mesh's pieces. Links that have the same mesh share them."""
    prefix = f"{path} {scale} {less_m}: "
    if not any(asset.name.startswith(prefix) for asset in spec.meshes):
        mesh = read_mesh(path, scale)
        pieces = convex_pieces(mesh) if convex else [mesh.triangles.reshape(-1, 3)]
        for number, vertices in enumerate(pieces):
            if less_m:
                middle, sides = vertices.mean(axis=0), np.ptp(vertices, axis=0)
                vertices = middle + (vertices - middle) * np.maximum(1 - 2 * less_m / sides, 0.5)
            asset = spec.add_mesh(name=f"{prefix}{number}", uservert=vertices.flatten())
            asset.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_SHELL
            if not convex:
                asset.userface = np.arange(len(vertices))
    return [asset.name for asset in spec.meshes if asset.name.startswith(prefix)]


def _as_element(vessel: Vessel, origin: Array) -> Element:
    """`origin` is the point of the vessel's frame at which its body is."""
    element = Element("collision")
    SubElement(element, "origin", xyz=" ".join(map(str, vessel.position - origin)))
    geometry = SubElement(element, "geometry")
    if vessel.box:
        SubElement(geometry, "box", size=" ".join(map(str, vessel.box)))
    elif vessel.cylinder:
        radius, length = map(str, vessel.cylinder)
        SubElement(geometry, "cylinder", radius=radius, length=length)
    else:
        SubElement(geometry, "mesh", scale=f"{vessel.scale} " * 3)
    return element


def _bare_urdf(urdf: str) -> str:
    """Only the links' masses and the joints' places. The servos stand in for all the rest."""
    whole, robot = fromstring(urdf), Element("robot", name="robot")
    for link in whole.findall("link"):
        bare = SubElement(robot, "link", name=link_body(link.attrib["name"]))
        if (inertial := link.find("inertial")) is not None:
            bare.append(_possible(inertial))
    for joint in whole.findall("joint"):
        kinds = {"revolute": "continuous", "continuous": "continuous", "prismatic": "prismatic"}
        kind = kinds.get(joint.attrib["type"], "fixed")
        bare = SubElement(robot, "joint", name=joint.attrib["name"], type=kind)
        for part in joint:
            if part.tag in ("parent", "child"):
                SubElement(bare, part.tag, link=link_body(part.attrib["link"]))
            elif part.tag == "origin" or (part.tag == "axis" and kind != "fixed"):
                bare.append(part)
        if kind != "fixed" and joint.find("axis") is None:
            SubElement(bare, "axis", xyz="1 0 0")
    return tostring(robot, encoding="unicode")


def _possible(inertial: Element) -> Element:
    """ROS accepts inertias that no body can have. Such a link becomes a point mass."""
    axes = ["xx", "xy", "xz", "xy", "yy", "yz", "xz", "yz", "zz"]
    tensor = np.reshape(
        [read_numbers(inertial.find("inertia"), f"i{a}", "0") for a in axes], (3, 3)
    )
    if np.linalg.eigvalsh(tensor).min() < 1e-10:
        tensor = 1e-7 * np.eye(3)
    mended = Element("inertial")
    mended.extend(inertial.findall("origin")[:1])
    SubElement(mended, "mass", value=str(read_numbers(inertial.find("mass"), "value", "0")[0]))
    SubElement(mended, "inertia", {f"i{a}": str(i) for a, i in zip(axes, tensor.flat, strict=True)})
    return mended


def _in_line(one: frozenset[int], other: frozenset[int]) -> bool:
    """Whether one of two links carries the other."""
    return one <= other or other <= one


def _adjacent(drivers: Mapping[str, frozenset[int]]) -> Iterator[tuple[str, str]]:
    """The links that meet at a joint, or at several with no shape between them."""
    for name, own in drivers.items():
        inner = max((each for each in drivers.values() if each < own), key=len, default=None)
        yield from ((name, other) for other in drivers if drivers[other] == inner)


def _touching(model: Any, positions: Mapping[str, float]) -> list[tuple[str, ...]]:
    data = mujoco.MjData(model)
    for joint, position in positions.items():
        data.joint(joint).qpos = position
    mujoco.mj_kinematics(model, data)
    mujoco.mj_collision(model, data)
    pairs = np.unique(model.geom_bodyid[data.contact.geom], axis=0)
    return [tuple(model.body(body).name for body in pair) for pair in pairs]

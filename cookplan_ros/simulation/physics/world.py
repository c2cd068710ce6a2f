"""The simulation itself: servos that follow a command, and vessels that come and go."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import mujoco
import numpy as np

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.layout import Kitchen, Vessel
from cookplan_ros.motion.roadmap import Spot
from cookplan_ros.robot.description import Description
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array, transform
from cookplan_ros.robot.vessel_geometry import VesselGeometry, between_grips
from cookplan_ros.simulation.physics import model as models

SERVO_RAD_S = 50.0
"""The natural frequency of each joint's position loop, which is critically damped."""
TRUNK_BIT = 2
"""The collision bit of the links that only the waist moves."""


@dataclass(frozen=True, eq=False)
class Recording:
    """A row for each time step. The joints' columns are those of `KinematicTree.joints`."""

    times_s: Array
    wanted: Array
    positions: Array
    velocities: Array
    accelerations: Array
    efforts: Array
    """What the servos ask for. They get no more than the limit."""
    tools: Array
    """Each arm's working point as a pose, by row and arm."""
    felt: Array
    """What an accelerometer at each working point reads: straight up, when it stands still.

    While the arm holds a vessel, it is at that vessel's centre.
    """
    contacts: dict[tuple[int, int], int]
    """The bodies that have touched, with the first row in which they did."""


class World:
    def __init__(
        self, kitchen: Kitchen, description: Description, groups: JointGroups, start: Array
    ) -> None:
        """`start` has the position of each of the tree's joints."""
        self._kitchen = kitchen
        names = [joint.name for joint in groups.tree.joints]
        try:
            self.model = models.collision_model(
                kitchen, description, groups, dict(zip(names, start, strict=True))
            )
        except ValueError as error:
            raise CookplanError(f"MuJoCo cannot load {description.path}: {error}") from None
        self.data = mujoco.MjData(self.model)
        # With a position for each degree of freedom, one index serves for both.
        self._order = np.array([self.model.joint(name).id for name in names])
        self.data.qpos[self._order] = start
        # A joint that no controller moves, such as a leg's, is not this rehearsal's to judge.
        driven = groups.tree.gearing[groups.controlled()].any(axis=0)
        self.efforts = np.where(driven, [each.effort for each in groups.limits.values()], np.inf)
        self._geometries = {name: VesselGeometry(each) for name, each in kitchen.vessels.items()}
        # Each arm's shapes collide under a bit of their own, so that a vessel can spare one arm.
        self._bits = {arm: 4 << number % 24 for number, arm in enumerate(groups.arms)}
        self._groups = groups
        self._body_bits = [self._bit(body) for body in range(self.model.nbody)]
        for body, bit in enumerate(self._body_bits):
            if self.model.body_geomnum[body]:
                self._let_collide(body, 1 | bit, 1)
        self._standing: Collection[Spot] = list(product(kitchen.stations, kitchen.vessels))
        self.stand({}, {})
        self.hold({})

    @property
    def positions(self) -> Array:
        return np.array(self.data.qpos[self._order])

    def hold(self, held: models.Held) -> None:
        """Fix these vessels to the tools, and no others. Two arms share the weight."""
        model, data = self.model, self.data
        mujoco.mj_kinematics(model, data)
        place_vessels(model, data, self._kitchen, self._geometries, held)
        for arm in self._kitchen.arms:
            model.site(f"load of {arm}").pos = 0
        for arms in models.holders(self._kitchen):
            for name, vessel in self._kitchen.vessels.items():
                is_held = held.get(arms) == name
                for arm in arms:
                    body = model.body(models.vessel_body(name, arms, arm)).id
                    share_kg = is_held * vessel.mass_kg / len(arms)
                    model.body_mass[body] = max(share_kg, models.LEAST_MASS_KG)
                    self._let_collide(body, is_held * (1 | self._body_bits[body]), is_held)
                    if is_held:
                        model.site(f"load of {arm}").pos = model.body_pos[body]
        mujoco.mj_setConst(model, mujoco.MjData(model))
        mujoco.mj_kinematics(model, data)

    def stand(self, poses: Mapping[Spot, Array], own: Mapping[str, Collection[str]]) -> None:
        """Stand these vessels, and no others. An arm may touch those at its `own` stations."""
        for spot in self._standing:
            self._let_collide(self.model.body(models.standing_body(*spot)).id, 0, 0)
        self._standing = list(poses)
        stand_vessels(self.model, self.data, poses)
        for station, vessel in poses:
            bits = {bit for arm, bit in self._bits.items() if station not in own.get(arm, ())}
            body = self.model.body(models.standing_body(station, vessel)).id
            self._let_collide(body, 0, TRUNK_BIT + sum(bits))

    def arm_of(self, body: int) -> str:
        """The arm whose own joints move a body. Empty if none does."""
        model, groups = self.model, self._groups
        while body:
            if model.body_jntnum[body]:
                geared = groups.tree.gearing[:, self._order.tolist().index(model.body_jntadr[body])]
                if arms := [arm for arm, own in groups.own.items() if geared[own].any()]:
                    return arms[0]
            body = model.body_parentid[body]
        return ""

    def _bit(self, body: int) -> int:
        is_fixed = self.model.body_weldid[body] == 0
        return 0 if is_fixed else self._bits.get(self.arm_of(body), TRUNK_BIT)

    def _let_collide(self, body: int, kind: int, affinity: int) -> None:
        """Two shapes collide if the kind of one shares a bit with the affinity of the other."""
        model = self.model
        geoms = slice(model.body_geomadr[body], model.body_geomadr[body] + model.body_geomnum[body])
        model.body_contype[body] = model.geom_contype[geoms] = kind
        model.body_conaffinity[body] = model.geom_conaffinity[geoms] = affinity

    def run(self, times_s: Array, command: Array) -> Recording:
        """Take a time step for each row of the command's positions, velocities and accelerations.

        The servos know the robot's inertia and weight, as an industrial controller does.
        """
        model, data, order = self.model, self.data, self._order
        inverse = np.argsort(order)
        wanted, speeds, pushes = command[..., inverse]
        forward = pushes + 2 * SERVO_RAD_S * speeds + SERVO_RAD_S**2 * wanted
        most = self.efforts[inverse]
        positions, velocities, accelerations, efforts = states = np.empty((4, *wanted.shape))
        tools = np.tile(np.eye(4), (len(times_s), model.nsite, 1, 1))
        felt = np.empty((len(times_s), model.nsensordata))
        contacts: dict[tuple[int, int], int] = {}
        for row, effort in enumerate(efforts):
            mujoco.mj_step1(model, data)
            positions[row], velocities[row] = data.qpos, data.qvel
            feedback = 2 * SERVO_RAD_S * data.qvel + SERVO_RAD_S**2 * data.qpos
            mujoco.mj_mulM(model, data, effort, forward[row] - feedback)
            effort += data.qfrc_bias
            data.qfrc_applied = np.minimum(np.maximum(effort, -most), most)
            tools[row, :, :3, :3] = data.site_xmat.reshape(-1, 3, 3)
            tools[row, :, :3, 3] = data.site_xpos
            if data.ncon:
                for one, other in model.geom_bodyid[data.contact.geom].tolist():
                    contacts.setdefault((one, other), row)
            mujoco.mj_step2(model, data)
            accelerations[row], felt[row] = data.qacc, data.sensordata
        sites = [model.site(arm).id for arm in self._kitchen.arms]
        positions, velocities, accelerations, efforts = states[..., order]
        return Recording(
            times_s,
            command[0],
            positions,
            velocities,
            accelerations,
            efforts,
            tools[:, sites],
            felt.reshape(len(times_s), -1, 3),
            contacts,
        )


def held_frame(data: Any, arms: Arms, vessel: Vessel) -> Array:
    """Midway between two tools, z is the mean of theirs and y runs from the first to the other."""
    poses = [models.tool_pose(data, arm) for arm in arms]
    frame = poses[0].copy()
    z_axis, frame[:3, 3] = np.mean(poses, axis=0)[:3, 2:].T
    x_axis = np.cross(poses[-1][:3, 3] - poses[0][:3, 3], z_axis)
    if np.linalg.norm(x_axis) < 1e-3:
        return frame
    axes = x_axis, np.cross(z_axis, x_axis), z_axis
    frame[:3, :3] = np.transpose([axis / np.linalg.norm(axis) for axis in axes])
    return np.asarray(frame @ np.linalg.inv(between_grips(vessel)), float)


def place_vessels(
    model: Any,
    data: Any,
    kitchen: Kitchen,
    geometries: Mapping[str, VesselGeometry],
    held: models.Held,
) -> None:
    for arms, name in held.items():
        frame = held_frame(data, arms, kitchen.vessels[name])
        centre = frame @ transform(geometries[name].centre, (0, 0, 0))
        for arm in arms:
            body, tool = (
                model.body(models.vessel_body(name, arms, arm)),
                models.tool_pose(data, arm),
            )
            body.pos, body.quat = models.placed(np.linalg.inv(tool) @ centre).values()


def stand_vessels(model: Any, data: Any, poses: Mapping[Spot, Array]) -> None:
    for spot, pose in poses.items():
        (mocap,) = model.body(models.standing_body(*spot)).mocapid
        data.mocap_pos[mocap], data.mocap_quat[mocap] = models.placed(pose).values()

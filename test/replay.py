"""Replays a trajectory file on the robot's own URDF, and lists what is wrong with it.

It uses Pinocchio directly, with the bare shapes, and nothing of the motion table.
"""

import csv
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import trimesh

from cookplan_ros.files.paths import resolve
from cookplan_ros.kitchen.layout import JointLimits

try:
    import coal
except ImportError:  # Its name beside Pinocchio 2.
    import hppfcl as coal

STEP_RAD = 0.01
ONE_ARM_M, SEVERAL_ARMS_M, DIRECTION_RAD = 0.02, 0.30, 0.05
MOST_COLLISIONS = 10
MAX_TILT, SLIP_M, SLIP_RAD = np.radians(15), 0.01, np.radians(3)
USUAL_ACCELERATION = 5.0
RESTING_M, MISS_M = 0.002, 0.01
"""How far a vessel may sink into what it stands on, and be from where it was left."""


def replay(kitchen, csv_path, tasks, halts=False):
    """The faults of a trajectory. `tasks` are (step, start_s, end_s, arms).

    Where the robot `halts`, its simulated joints stop dead, so accelerations are not judged.
    """
    with Path(csv_path).open(newline="") as file:
        header, *lines = csv.reader(file)
    data = np.array(lines, dtype=float).reshape(-1, len(header))
    columns = dict(zip(header, data.T, strict=True))
    times_s = columns.pop("time_s")
    if not len(data) or not np.isfinite(data).all() or (np.diff(times_s) <= 0).any():
        return ["the rows are missing, not finite, or not in order of time"]
    judge = Judge(kitchen, halts)
    if unknown := set(columns) - set(judge.names):
        return [f"the URDF has no moving joint {name}" for name in sorted(unknown)]
    rows = judge.rows(columns, len(times_s))
    return [
        *judge.limit_faults(times_s, rows),
        *judge.collision_faults(times_s, rows),
        *judge.station_faults(times_s, rows, tasks),
        *(fault for held in holds(tasks) for fault in judge.load_faults(times_s, rows, *held)),
        *VesselJudge(judge, times_s, rows, tasks).faults(),
    ]


def holds(tasks):
    """Each stretch of time for which some arms hold one load: (step, start_s, end_s, arms)."""
    found, kept = [], {}
    for step, start_s, end_s, arms in sorted(tasks, key=lambda task: task[1]):
        if before := kept.pop(tuple(arms), None):
            if step.brought and before[0].move.load == step.move.load:
                found.remove(before)
                start_s = before[1]
            elif step.brought:
                found.append((before[0], before[2], start_s, arms))
        if step.move.load and arms:
            found.append((step, start_s, end_s, arms))
            if step.keep_arm:
                kept[tuple(arms)] = found[-1]
    return found


def derivatives(times_s, rows):
    """The mean acceleration round each row but the first and the last."""
    spans_s = np.diff(times_s)[:, None]
    return 2 * np.diff(np.diff(rows, axis=0) / spans_s, axis=0) / (spans_s[1:] + spans_s[:-1])


class Judge:
    def __init__(self, kitchen, halts=False):
        self.kitchen, self.halts = kitchen, halts
        urdf = _read(kitchen.robot.urdf)
        self.mimics = {
            joint.get("name"): joint.find("mimic").attrib for joint in urdf.findall("joint[mimic]")
        }
        self.endless = {joint.get("name") for joint in urdf.findall("joint[@type='continuous']")}
        for mesh in urdf.findall("link/collision/geometry/mesh"):
            mesh.set("filename", str(resolve(mesh.get("filename"), kitchen.robot.urdf.parent)))
        with TemporaryDirectory() as folder:
            path = f"{folder}/robot.urdf"
            ElementTree.ElementTree(urdf).write(path, encoding="utf-8")
            self.model = pin.buildModelFromUrdf(path)
            self.shapes = pin.buildGeomFromUrdf(self.model, path, pin.GeometryType.COLLISION)
        self.names = list(self.model.names)[1:]
        self.arms = {arm.name: arm for arm in kitchen.robot.arms}
        self.data = self.model.createData()
        self.neutral = pin.neutral(self.model)
        self.labels = [self.model.frames[s.parentFrame].name for s in self.shapes.geometryObjects]
        self.link_count = len(self.labels)
        for box in kitchen.obstacles:
            place = pin.SE3(pin.rpy.rpyToMatrix(0, 0, box.yaw), np.array(box.position, dtype=float))
            solid = coal.Box(*box.size)
            arguments = (solid, place) if pin.__version__.startswith("2.") else (place, solid)
            self.shapes.addGeometryObject(pin.GeometryObject(box.name, 0, 0, *arguments))
            self.labels.append(box.name)

    def rows(self, columns, count):
        """A column for every joint: as given, else following the joint it mimics, else zero."""

        def column(name):
            if name in columns or name not in self.mimics:
                return columns.get(name, np.zeros(count))
            mimic = self.mimics[name]
            leader = column(mimic["joint"])
            return float(mimic.get("multiplier", 1)) * leader + float(mimic.get("offset", 0))

        return np.column_stack([column(name) for name in self.names])

    def configuration(self, row):
        return pin.integrate(self.model, self.neutral, np.ascontiguousarray(row))

    def limit_faults(self, times_s, rows):
        speeds = np.abs(np.diff(rows, axis=0)) / np.diff(times_s)[:, None]
        accelerations = np.abs(derivatives(times_s, rows))
        for index, name in enumerate(self.names):
            joint, column = self.model.joints[index + 1], rows[:, index]
            lower = self.model.lowerPositionLimit[joint.idx_q] - 1e-5
            upper = self.model.upperPositionLimit[joint.idx_q] + 1e-5
            outside = (column < lower) | (column > upper)
            if name not in self.endless and outside.any():
                yield f"{name} is past its range at {times_s[outside.argmax()]:.2f} s"
            stated = self.kitchen.robot.joint_limits.get(name, JointLimits())
            most = stated.acceleration if stated.acceleration < np.inf else USUAL_ACCELERATION
            if not self.halts and (harsh := accelerations[:, index] > most * 1.001).any():
                yield f"{name} is past its acceleration at {times_s[harsh.argmax() + 1]:.2f} s"
            limit = min(self.model.velocityLimit[joint.idx_v] or np.inf, stated.velocity)
            if (hasty := speeds[:, index] > limit * 1.001).any():
                yield f"{name} is past its speed at {times_s[hasty.argmax()]:.2f} s"

    def collision_faults(self, times_s, rows):
        self.add_pairs(np.ptp(rows, axis=0) > 0)
        found, seen = {}, set()
        moves = np.flatnonzero(np.diff(rows, axis=0).any(axis=1))
        for start, end in [(0, 0), *zip(moves, moves + 1, strict=True)]:
            # A kitchen makes the same moves again and again.
            key = frozenset(rows[i].round(4).tobytes() for i in (start, end))
            if key in seen:
                continue
            seen.add(key)
            count = max(1, int(np.ceil(np.abs(rows[end] - rows[start]).max() / STEP_RAD)))
            for share in np.arange(1, count + 1) / count:
                if what := self.collision(rows[start] + share * (rows[end] - rows[start])):
                    found.setdefault(what, f"collision at {times_s[end]:.2f} s: {what}")
            if len(found) >= MOST_COLLISIONS:
                break
        return list(found.values())

    def collision(self, row):
        q = self.configuration(row)
        if not pin.computeCollisions(self.model, self.data, self.shapes, self.placed, q, True):
            return None
        hits = [result.isCollision() for result in self.placed.collisionResults]
        pair = self.shapes.collisionPairs[hits.index(True)]
        return f"{self.labels[pair.first]} hits {self.labels[pair.second]}"

    def add_pairs(self, moves):
        """Every pair that the trajectory moves against each other, but for those that may touch:
        the SRDF's, or without one the links on both sides of a joint."""
        srdf = self.kitchen.robot.srdf
        disabled = _read(srdf).findall("disable_collisions") if srdf else []
        exempt = {frozenset((pair.get("link1"), pair.get("link2"))) for pair in disabled}
        joints = [shape.parentJoint for shape in self.shapes.geometryObjects]
        movers = [{j for j in self.model.supports[joint] if j and moves[j - 1]} for joint in joints]
        tools = [self.model.getFrameId(arm.tool) for arm in self.kitchen.robot.arms]
        frames = [self.model.frames[tool] for tool in tools]
        tips = [f.parentJoint if hasattr(f, "parentJoint") else f.parent for f in frames]
        on_arms = {j for tip in tips for j in self.model.supports[tip] if j}
        movers = [
            moving | (on_arms & set(self.model.supports[joint]))
            for moving, joint in zip(movers, joints, strict=True)
        ]

        def above(joint):
            joint = self.model.parents[joint]
            return joint if not joint or joint in joints else above(joint)

        for i, j in combinations(range(len(joints)), 2):
            if j < self.link_count:
                adjacent = above(joints[i]) == joints[j] or above(joints[j]) == joints[i]
                if frozenset((self.labels[i], self.labels[j])) in exempt or (adjacent and not srdf):
                    continue
            if movers[i] != movers[j]:
                self.shapes.addCollisionPair(pin.CollisionPair(i, j))
        self.placed = pin.GeometryData(self.shapes)
        for request in self.placed.collisionRequests:
            request.enable_contact = True  # Without it Coal 3.0 misses some deep overlaps.

    def tool(self, name):
        """An arm's working point, as of the last forward kinematics."""
        arm = self.arms[name]
        turn, shift = pin.rpy.rpyToMatrix(*arm.tool_offset.rpy), np.array(arm.tool_offset.position)
        return self.data.oMf[self.model.getFrameId(arm.tool)] * pin.SE3(turn, shift)

    def load_faults(self, times_s, rows, step, start_s, end_s, arms):
        """What befalls a load between two times: tilt as a liquid feels it, slip and contact."""
        chosen = (times_s > start_s - 1e-3) & (times_s < end_s + 1e-3)
        chosen[max(0, np.searchsorted(times_s, start_s + 1e-6) - 1)] = True
        times_s, rows, poses = times_s[chosen], rows[chosen], []
        for row in rows:
            pin.framesForwardKinematics(self.model, self.data, self.configuration(row))
            poses.append([self.tool(arm).homogeneous for arm in arms])
        poses, load = np.array(poses), step.move.load
        vessel, who = self.kitchen.vessels.get(load.vessel), f"{step.dish} step {step.index}"
        ups = poses[:, 0, :3, :3] @ poses[0, 0, 2, :3]
        points = [*poses[..., :3, 3].swapaxes(0, 1)]
        if vessel:
            centre = np.append(Solid(vessel).centre, 1)
            points.append(np.array([(vessel_pose(vessel, each) @ centre)[:3] for each in poses]))
        for point in () if load.may_tip else points:
            felt = np.tile([0, 0, 9.81], (len(rows), 1))
            if not self.halts:
                felt[1:-1] += derivatives(times_s, point)
            tilt = np.arccos(((felt * ups).sum(axis=1) / np.linalg.norm(felt, axis=1)).clip(-1, 1))
            if tilt.max() > ((vessel and vessel.max_tilt) or MAX_TILT):
                yield f"{who}: the load tilts by {np.degrees(tilt.max()):.1f} degrees"
        grips = np.linalg.inv(poses[:, :1]) @ poses
        slip_m = np.linalg.norm((grips - grips[0])[..., :3, 3], axis=-1).max()
        slip_rad = np.linalg.norm((grips - grips[0])[..., :3, :3], axis=(-2, -1)).max() / 2**0.5
        if slip_m > SLIP_M or slip_rad > SLIP_RAD:
            yield f"{who}: the hands slip by {slip_m:.3f} m and {slip_rad:.3f} rad"
        if vessel and (what := self.vessel_contact(vessel, arms, rows, poses)):
            yield f"{who}: the {vessel.name} hits {what}"

    def vessel_contact(self, vessel, arms, rows, poses):
        solid = Solid(vessel)
        frames = [self.model.frames[self.model.getFrameId(self.arms[arm].tool)] for arm in arms]
        hands = {f.parentJoint if hasattr(f, "parentJoint") else f.parent for f in frames}
        others = [
            (index, shape.geometry)
            for index, shape in enumerate(self.shapes.geometryObjects)
            if hands.isdisjoint(self.model.supports[shape.parentJoint])
        ]
        placed = pin.GeometryData(self.shapes)
        for row, tools in zip(rows, poses, strict=True):
            pose = solid.placed(vessel_pose(vessel, tools))
            q = self.configuration(row)
            pin.updateGeometryPlacements(self.model, self.data, self.shapes, placed, q)
            for index, shape in others:
                if collide(solid.shape, pose, shape, placed.oMg[index]):
                    return self.labels[index]
        return None

    def station_faults(self, times_s, rows, tasks):
        columns = np.ascontiguousarray(rows.T)
        for step, start_s, end_s, arms in tasks:
            if len(arms) != step.arms:
                yield f"{step.dish} step {step.index} has {len(arms)} arms, not {step.arms}"
            for time_s, name in (
                ((start_s, step.source), (end_s, step.target)) if arms and step.source else ()
            ):
                row = np.array([np.interp(time_s, times_s, column) for column in columns])
                pin.framesForwardKinematics(self.model, self.data, self.configuration(row))
                station = self.kitchen.stations[name]
                for arm in arms:
                    pose = self.tool(arm)
                    who = f"{step.dish} step {step.index}: at {time_s:.2f} s the {arm} tool"
                    off_m = np.linalg.norm(pose.translation - station.position)
                    tilt = np.linalg.norm(pose.rotation[:, 2] - station.approach)
                    if off_m > (ONE_ARM_M if len(arms) == 1 else SEVERAL_ARMS_M):
                        yield f"{who} is {off_m:.3f} m from station {name}"
                    elif len(arms) == 1 and tilt > DIRECTION_RAD:
                        yield f"{who} points the wrong way at station {name}"


def collide(*placed_shapes):
    request = coal.CollisionRequest()
    request.enable_contact = True
    return coal.collide(*placed_shapes, request, coal.CollisionResult())


def vessel_pose(vessel, tools):
    """The vessel's frame. Two tools are at its grips, or else y runs from one to the other."""
    if len(tools) == 1:
        return tools[0]

    def between(first, last, z):
        x, frame = np.cross(last - first, z), np.eye(4)
        frame[:3, :3] = np.column_stack([v / np.linalg.norm(v) for v in (x, np.cross(z, x), z)])
        frame[:3, 3] = (first + last) / 2
        return frame

    hands = between(tools[0, :3, 3], tools[-1, :3, 3], tools[:, :3, 2].mean(axis=0))
    if not vessel.grips:
        return hands
    return hands @ np.linalg.inv(between(*np.array(vessel.grips), np.array([0, 0, 1.0])))


class Solid:
    """A vessel's shape, a little smaller, so that it may stand on a counter."""

    def __init__(self, vessel):
        self.offset = self.centre = np.array(vessel.position, dtype=float)
        if vessel.mesh:
            mesh = trimesh.load(vessel.mesh, force="mesh").apply_scale(vessel.scale)
            self.centre, points = self.offset + mesh.center_mass, np.array(mesh.vertices)
            self.shape = coal.BVHModelOBBRSS()
            self.shape.beginModel(len(mesh.faces), len(points))
            self.shape.addVertices(points - RESTING_M * mesh.vertex_normals)
            self.shape.addTriangles(np.array(mesh.faces))
            self.shape.endModel()
        elif vessel.box:
            self.shape = coal.Box(*np.subtract(vessel.box, 2 * RESTING_M))
            points = trimesh.creation.box(vessel.box).vertices
        else:
            radius, length = vessel.cylinder
            self.shape = coal.Cylinder(radius - RESTING_M, length - 2 * RESTING_M)
            points = np.array([[0, 0, length / 2], [0, 0, -length / 2]])
        self.reach_m = np.linalg.norm(points, axis=1).max() + (vessel.cylinder or [0])[0]
        self.marks = np.array([*(points + self.offset), *(vessel.grips or ())])
        """Points by which to tell one pose from another."""

    def placed(self, pose):
        return pin.SE3(pose[:3, :3].copy(), pose[:3] @ [*self.offset, 1])

    def distance_m(self, pose, other):
        ones, others = (self.marks @ each[:3, :3].T + each[:3, 3] for each in (pose, other))
        return np.linalg.norm(ones[:, None] - others, axis=2).min(axis=1).max()


class VesselJudge:
    """A vessel is taken to stand, all the time, wherever a hand ever picks it up or puts it down.

    An arm may touch what stands at the stations of the steps that it is in or between.
    """

    def __init__(self, judge, times_s, rows, tasks):
        self.judge, self.times_s, self.rows = judge, times_s, rows
        self.vessels = judge.kitchen.vessels
        self.tasks = sorted((t for t in tasks if t[3]), key=lambda task: task[1])
        self.holds = [held for held in holds(tasks) if held[0].move.load.vessel]
        self.solids = {name: Solid(vessel) for name, vessel in self.vessels.items()}
        self.standing = {}

    def faults(self):
        if not self.vessels or not all(task[0].source for task in self.tasks):
            return []
        return [*self.handling_faults(), *dict.fromkeys(self.contacts())][:MOST_COLLISIONS]

    def pose(self, name, arms):
        tools = np.array([self.judge.tool(arm).homogeneous for arm in arms])
        return vessel_pose(self.vessels[name], tools)

    def move_to(self, row):
        judge = self.judge
        pin.framesForwardKinematics(judge.model, judge.data, judge.configuration(row))

    def handling_faults(self):
        for step, start_s, end_s, arms in self.tasks:
            name = step.move.load.vessel if step.move.load else ""
            ends = [] if step.brought else [(start_s, step.source)]
            ends += [] if step.keep_arm else [(end_s, step.target)]
            for time_s, station in ends if name else ():
                self.move_to(np.array([np.interp(time_s, self.times_s, q) for q in self.rows.T]))
                pose = self.pose(name, arms)
                first = self.standing.setdefault((station, name), pose)
                if (off_m := self.solids[name].distance_m(first, pose)) > MISS_M:
                    yield f"the {name} stands in two poses at {station}, {off_m:.3f} m apart"

    def own_stations(self, arm, time_s):
        own = [task for task in self.tasks if arm in task[3]]
        around = [task for task in own if task[1] <= time_s][-1:]
        if not around or around[0][2] <= time_s:
            around += [task for task in own if task[1] > time_s][:1]
        return frozenset(station for task in around for station in task[0].stations)

    def contacts(self):
        judge, seen = self.judge, set()
        placed, shapes = pin.GeometryData(judge.shapes), judge.shapes.geometryObjects
        supports = [set(judge.model.supports[shape.parentJoint]) for shape in shapes]
        frames = {
            a: judge.model.frames[judge.model.getFrameId(each.tool)]
            for a, each in judge.arms.items()
        }
        ways = {
            arm: set(judge.model.supports[f.parentJoint if hasattr(f, "parentJoint") else f.parent])
            for arm, f in frames.items()
        }
        shared = set.intersection(*ways.values()) if len(ways) > 1 else {0}
        links = [
            (index, [arm for arm, way in ways.items() if (way - shared) & supports[index]])
            for index in range(judge.link_count)
            if supports[index] != {0}
        ]
        for shape in shapes:
            shape.geometry.computeLocalAABB()
        spots = list(self.standing)
        stands = [self.solids[name].placed(pose) for (_, name), pose in self.standing.items()]
        places = np.reshape([each.translation for each in stands], (-1, 3))
        reaches_m = np.array([self.solids[name].reach_m for _, name in spots])
        for at in np.flatnonzero(np.diff(self.rows, axis=0).any(axis=1)):
            time_s, row = self.times_s[at], self.rows[at]
            own = {arm: self.own_stations(arm, time_s) for arm in judge.arms}
            held = [
                (h[0].move.load.vessel, tuple(h[3])) for h in self.holds if h[1] <= time_s < h[2]
            ]
            if (key := (row.round(3).tobytes(), *own.values(), *held)) in seen:
                continue
            seen.add(key)
            self.move_to(row)
            pin.updateGeometryPlacements(judge.model, judge.data, judge.shapes, placed)
            carried = [
                (
                    f"the {name}",
                    arms,
                    solid.shape,
                    solid.placed(self.pose(name, arms)),
                    solid.reach_m,
                )
                for name, arms in held
                for solid in [self.solids[name]]
            ]
            for one, other in combinations(carried, 2):
                if collide(*one[2:4], *other[2:4]):
                    yield f"{one[0]} hits {other[0]}"
            moving = [
                (
                    judge.labels[i],
                    arms,
                    shape,
                    placed.oMg[i],
                    shape.aabb_radius + np.linalg.norm(shape.aabb_center),
                )
                for i, arms in links
                for shape in [shapes[i].geometry]
            ]
            for label, arms, shape, pose, reach_m in moving + carried:
                near = np.linalg.norm(places - pose.translation, axis=1) < reaches_m + reach_m
                for index in np.flatnonzero(near):
                    station, name = spots[index]
                    is_own = any(station in own[arm] for arm in arms)
                    if not is_own and collide(shape, pose, self.solids[name].shape, stands[index]):
                        yield f"{label} hits the {name} that stands at {station}"


def _read(path):
    if path.suffix != ".xacro":
        return ElementTree.parse(path).getroot()
    import xacro

    return ElementTree.fromstring(xacro.process_file(str(path)).toxml())

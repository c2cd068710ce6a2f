"""A stick figure of the robot, for drawing it. It needs the URDF's text and no meshes."""

from collections.abc import Mapping

import numpy as np

from cookplan_ros.kitchen.layout import Vector
from cookplan_ros.robot.kinematic_tree import KinematicTree


class Skeleton:
    def __init__(self, urdf: str) -> None:
        self._tree = KinematicTree(urdf)

    def points(self, tool: str, positions: Mapping[str, float]) -> list[Vector]:
        """Where each moving joint on the way to a link is, then the link, in the root frame.

        A joint that `positions` does not name is at zero.
        """
        tree = self._tree
        frames = tree.frames(np.array([[positions.get(name, 0.0) for name in tree.names]]))
        poses = [frames[0, joint + 1] for joint in tree.joints_to(tool)]
        poses.append(tree.pose(frames, tool)[0])
        return [(x, y, z) for x, y, z in (pose[:3, 3].tolist() for pose in poses)]

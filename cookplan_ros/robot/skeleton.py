"""A stick figure of the robot, for drawing it. It needs the URDF's text and no meshes."""

from collections.abc import Mapping

import numpy as np

from cookplan_ros.kitchen.layout import Vector
from cookplan_ros.robot.kinematic_tree import Chain


class Skeleton:
    def __init__(self, urdf: str) -> None:
        self._chain = Chain(urdf)

    def points(self, tool: str, positions: Mapping[str, float]) -> list[Vector]:
        """Where each moving joint on the way to a link is, then the link, in the root frame.

        A joint that `positions` does not name is at zero.
        """
        chain = self._chain
        frames = chain.frames(np.array([[positions.get(name, 0.0) for name in chain.names]]))
        poses = [frames[0, joint + 1] for joint in chain.joints_to(tool)]
        poses.append(chain.pose(frames, tool)[0])
        return [(float(p[0, 3]), float(p[1, 3]), float(p[2, 3])) for p in poses]

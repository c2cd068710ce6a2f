import numpy as np
import pinocchio as pin
import pytest
from small_robots import DATA

from cookplan_ros.robot.dynamics import GRAVITY, efforts, link_masses
from cookplan_ros.robot.kinematic_tree import KinematicTree


@pytest.mark.parametrize("shoulder", ["revolute", "prismatic"])
def test_the_efforts_that_hold_a_robot_still_are_pinocchios(shoulder):
    text = (DATA / "cafe" / "robot.urdf").read_text()
    text = text.replace('_shoulder_yaw" type="revolute"', f'_shoulder_yaw" type="{shoulder}"')
    tree, model = KinematicTree(text), pin.buildModelFromXML(text)
    order = [tree.names.index(name) for name in list(model.names)[1:]]
    rows = np.random.default_rng(0).uniform(-1, 1, (5, len(order)))
    ours = efforts(tree, tree.frames(rows), link_masses(text, tree), GRAVITY)
    for row, own in zip(rows, ours, strict=True):
        theirs = pin.computeGeneralizedGravity(model, model.createData(), row[order])
        assert own[order] == pytest.approx(theirs, abs=1e-9)

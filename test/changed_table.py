"""A stand-in for a motion table whose robot has other hardware, which needs no build."""

from dataclasses import replace
from types import SimpleNamespace


def changed_table(table, hardware="", **gripper):
    """Add `hardware` to the description, and give the left gripper other keys."""
    left, right = table.kitchen.robot.arms
    arms = replace(left, gripper=replace(left.gripper, **gripper)), right
    same = ("joints", "limits", "rest", "still", "home_heading")
    return SimpleNamespace(
        kitchen=replace(table.kitchen, robot=replace(table.kitchen.robot, arms=arms)),
        description=table.description.replace("</robot>", f"{hardware}</robot>"),
        **{name: getattr(table, name) for name in same},
    )

"""Writes a starter kitchen as a kitchen file, with comments on what to check and change."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping

from cookplan_ros.commissioning.anatomy import Anatomy
from cookplan_ros.files.kitchen_file import FORMAT
from cookplan_ros.kitchen.layout import Arm, Kitchen, Origin

_FILES = {
    "urdf": "",
    "srdf": "robot.srdf  # The links that may touch. Without it, those that meet at a joint",
    "joint_limits": "joint_limits.yaml  # MoveIt's file. A URDF has no acceleration limits",
}


def starter_text(kitchen: Kitchen, anatomy: Anatomy, references: Mapping[str, str]) -> str:
    """`references` says how the file is to name the robot's files, by their keys."""
    return "\n".join(_lines(kitchen, anatomy, references)) + "\n"


def _lines(kitchen: Kitchen, anatomy: Anatomy, references: Mapping[str, str]) -> Iterator[str]:
    robot = kitchen.robot
    assert robot
    yield "# A first kitchen, from `cookplan init`. Metres and radians, in the URDF's root frame."
    yield "# After each change, look at it: cookplan reach --kitchen THIS_FILE --picture reach.png"
    yield f"format: {FORMAT}\n\nrobot:"
    for key, example in _FILES.items():
        yield f"  {key}: {_text(references[key])}" if key in references else f"  # {key}: {example}"
    if robot.xacro_args:
        pairs = (f"{_text(name)}: {_text(value)}" for name, value in robot.xacro_args.items())
        yield f"  xacro_args: {{{', '.join(pairs)}}}"
    if robot.waist_joint:
        yield f"  waist_joint: {_text(robot.waist_joint)}  # It carries every arm"
    if anatomy.parked:
        yield f"  # These carry every arm, and stay parked: {', '.join(map(_text, anatomy.parked))}"
    yield "  arms:  # Check each working point: between the fingers, with z out of the hand"
    for arm in robot.arms:
        yield from _arm_lines(arm, anatomy)

    yield "\n# Where the working point goes, and where its z axis points. These places are only"
    yield "# within reach: measure your own."
    yield "stations:"
    for name, station in kitchen.stations.items():
        position, approach = _list(station.position or ()), _list(station.approach)
        yield f"  {_text(name)}: {{position: {position}, approach: {approach}}}"
    yield "\n# Box in all that the arms could hit. `position` is a box's centre.\nobstacles:"
    for box in kitchen.obstacles:
        yield f"  - {{name: {box.name}, size: {_list(box.size)}, position: {_list(box.position)}}}"
    yield "\n# What is `in_hand`, in the working point's frame. A cylinder is [radius, length]."
    if not kitchen.vessels:
        yield "# vessels:\n#   pan: {cylinder: [0.14, 0.05], position: [0, 0, 0.035], mass_kg: 1.5}"
    else:
        yield "vessels:  # Measure and weigh them"
    for name, vessel in kitchen.vessels.items():
        shape = (
            f"box: {_list(vessel.box)}"
            if vessel.box
            else f"cylinder: {_list(vessel.cylinder or ())}"
        )
        yield f"  {_text(name)}: {{{shape}, mass_kg: 0}}"
    yield "\n# Where a spoiled dish goes."
    yield f"# discard: {{station: {_text(list(kitchen.stations)[-1])}, duration_s: 10}}"


def _arm_lines(arm: Arm, anatomy: Anatomy) -> Iterator[str]:
    yield f"    {arm.name}:"
    if arm.mount:
        yield f"      mount: {_origin(arm.mount)}  # Of its own copy of the URDF"
    yield f"      tool: {_text(arm.tool.removeprefix(arm.prefix))}"
    yield f"      tool_offset: {_origin(arm.tool_offset)}"
    if joint := anatomy.fingers.get(arm.name):
        ends = f"open: {joint.upper:g}, closed: {joint.lower:g}"
        yield f"      # gripper: {{joint: {_text(joint.name)}, {ends}}}  # Or the other way round"


def _origin(origin: Origin) -> str:
    return f"{{position: {_list(origin.position)}, rpy: {_list(origin.rpy)}}}"


def _list(numbers: Iterable[float]) -> str:
    return f"[{', '.join(f'{number + 0.0:.5g}' for number in numbers)}]"


def _text(text: str) -> str:
    plain = re.fullmatch(r"(package://)?[\w./][\w./-]*", text) and text.lower() != "null"
    return text if plain else json.dumps(text, ensure_ascii=False)

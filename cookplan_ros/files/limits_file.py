"""Reads MoveIt's `joint_limits.yaml`."""

import math
from collections.abc import Callable
from pathlib import Path

from cookplan_ros.files import values
from cookplan_ros.files.faults import quote
from cookplan_ros.files.yaml.document import read_yaml
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.layout import JointLimits


def read_joint_limits(path: Path) -> dict[str, JointLimits]:
    """The limits by joint. Keys that other programs read from the same file are passed over."""
    document = read_yaml(path)
    top = Field(document, document.content)
    if not (joints := _find(top)):
        top.fault("the key 'joint_limits' is missing")
    limits = {name: _joint(entry) for name, entry in (joints.entries() if joints else {}).items()}
    document.faults.raise_any()
    return limits


def _find(field: Field) -> Field | None:
    """In a file of ROS parameters the limits lie deeper, under a node's name."""
    if not isinstance(field.content, dict):
        return None
    if field["joint_limits"].given:
        return field["joint_limits"]
    return next(filter(None, map(_find, field.entries().values())), None)


def _joint(field: Field) -> JointLimits:
    field.entries()

    def limit(kind: str, key: str, parse: Callable[[str], float], unlimited: float) -> float:
        switch = field[f"has_{kind}_limits"]
        if not switch.value(values.flag, field[key].given):
            return unlimited
        return field[key].value(parse, unlimited)

    limits = JointLimits(
        lower=limit("position", "min_position", values.number, -math.inf),
        upper=limit("position", "max_position", values.number, math.inf),
        velocity=limit("velocity", "max_velocity", _positive, math.inf),
        acceleration=limit("acceleration", "max_acceleration", _positive, math.inf),
        effort=limit("effort", "max_effort", _positive, math.inf),
    )
    if limits.lower > limits.upper:
        field.fault(f"min_position {limits.lower:g} is above max_position {limits.upper:g}")
    return limits


def _positive(text: str) -> float:
    if (number := values.number(text)) <= 0:
        raise ValueError(f"{quote(text)} would let the joint do nothing. A limit is above 0")
    return number

"""Reads MoveIt's `joint_limits.yaml`."""

import math
from collections.abc import Callable
from pathlib import Path

from cookplan_ros.files import values
from cookplan_ros.files.faults import quote
from cookplan_ros.files.names import fold, within_typos
from cookplan_ros.files.yaml.document import read_yaml
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.layout import JointLimits

_KINDS = ("position", "velocity", "acceleration", "effort", "deceleration", "jerk")
_KEYS = (
    *(key for kind in _KINDS for key in (f"has_{kind}_limits", f"max_{kind}", f"min_{kind}")),
    *("angle_wraparound", "has_soft_limits", "soft_lower_limit", "soft_upper_limit"),
    *("k_position", "k_velocity"),
)
"""What a joint may have in the files of MoveIt, its Pilz planner and ros2_control."""
_SHORTEST_ABBREVIATION = len("max_vel")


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
    _check_keys(field)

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


def _check_keys(field: Field) -> None:
    """Refuse a misspelt key, and a limit that is switched on but has no value.

    Either would let the joint go faster or further than was meant.
    """
    for key, entry in field.entries().items():
        if key not in _KEYS and (meant := _nearest_key(key)):
            entry.fault(f"unknown key {quote(key)}. Did you mean {quote(meant)}?")
    for kind in ("position", "velocity", "acceleration", "effort"):
        keys = ["min_position", "max_position"] if kind == "position" else [f"max_{kind}"]
        switch = field[f"has_{kind}_limits"]
        if not any(field[key].given for key in keys) and switch.value(values.flag, False):
            switch.fault(f"there is no {' or '.join(keys)}. Give the limit, or write false")


def _nearest_key(written: str) -> str | None:
    """Return the key that `written` misspells or abbreviates, if there is one."""
    folded = fold(written)
    near = [key for typos in range(3) for key in _KEYS if within_typos(folded, key, typos)]
    if len(folded) >= _SHORTEST_ABBREVIATION:
        near += [key for key in _KEYS if key.startswith(folded)]
    return near[0] if near else None


def _positive(text: str) -> float:
    if (number := values.number(text)) <= 0:
        raise ValueError(f"{quote(text)} would let the joint do nothing. A limit is above 0")
    return number

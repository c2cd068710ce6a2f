"""Reads ROS parameters the way that people write them."""

from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from cookplan_ros.errors import InputError

T = TypeVar("T", str, int, float)


def declare(node: Node, name: str, default: T, description: str = "") -> T:
    """A read-only parameter. To ROS `speed: 20` is not a number like 20.0, but here it is."""
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    value: Any = node.declare_parameter(name, default, descriptor).value
    try:
        return type(default)(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The parameter {name} is {value!r}; it must be a number.") from None

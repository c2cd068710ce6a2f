"""Reads a node's ROS arguments and parameters, and says plainly what is wrong with them."""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

import rclpy
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from cookplan_ros.errors import InputError

T = TypeVar("T", str, int, float)


def init(arguments: Sequence[str], context: rclpy.Context | None = None) -> None:
    """Start ROS, and leave the signals to the program."""
    try:
        rclpy.init(
            args=list(arguments), context=context, signal_handler_options=SignalHandlerOptions.NO
        )
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {str(error).partition(', at /')[0]}") from None


def check_namespace(namespace: str) -> None:
    if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", namespace, re.ASCII):
        raise InputError(
            f"{namespace!r} is not a ROS namespace. Use letters, digits and underscores, "
            "with no digit first, as in kitchen/cell_2."
        )


def check_cell(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z_]\w{0,99}", name, re.ASCII):
        raise InputError(
            f"{name[:100]!r} is not a cell's name. Use letters, digits and underscores, "
            "with no digit first, as in cell_2."
        )


def declare(node: Node, name: str, default: T, description: str = "") -> T:
    """A read-only parameter. To ROS `speed: 20` is not a number like 20.0, but here it is."""
    descriptor = ParameterDescriptor(description=description, read_only=True, dynamic_typing=True)
    value: Any = node.declare_parameter(name, default, descriptor).value
    try:
        return type(default)(value)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"The parameter {name} is {value!r}; it must be a number.") from None

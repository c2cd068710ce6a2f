"""The ROS 2 nodes, and a client through which a Python program uses them."""

from cookplan_ros.kitchen.order import Closure, Item, Order, Recovery
from cookplan_ros.nodes.client import AwayError, Client
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State

__all__ = [
    "AwayError",
    "Client",
    "Closure",
    "ErrorCode",
    "Item",
    "Order",
    "OrderStatus",
    "Recovery",
    "RefusalError",
    "RobotState",
    "State",
]

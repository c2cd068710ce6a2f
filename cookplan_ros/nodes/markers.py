"""Publishes the kitchen and its timeline for RViz, for as long as somebody looks."""

from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.nodes.common.topics import Topic
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.views.rviz.kitchen_view import KitchenView
from cookplan_ros.views.rviz.solids import Attached, Box, Solid

MARKERS = Topic(
    "markers", MarkerArray, QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
)
PERIOD_S = 0.33

_SHAPES: dict[object, int] = {"box": Marker.CUBE, "cylinder": Marker.CYLINDER}
_SPACE = 0.55
"""The width of a space for RViz 2, as a share of the text's height. Its own is far wider."""


class Markers:
    def __init__(self, node: Node, table: MotionTable, recipes: Recipes) -> None:
        self._node, self._scene = node, KitchenView(table, recipes)
        self._publisher, self._latched = MARKERS.publisher(node), False

    def publish(
        self, entries: Sequence[Entry], now_s: float, account: Account = EMPTY_KITCHEN
    ) -> None:
        if self._publisher.get_subscription_count():
            solids = self._scene.draw(entries, now_s, account)
            self._publisher.publish(marker_array(solids, self._scene.frame))
            self._latched = True
        elif self._latched:
            # The last picture goes with its publisher, or the next viewer would get an old plan.
            self._node.destroy_publisher(self._publisher)
            self._publisher, self._latched = MARKERS.publisher(self._node), False


def marker_array(solids: Iterable[Solid], frame: str) -> MarkerArray:
    """A whole picture that replaces the last. With no stamp, it suits any clock."""
    markers, counts = [Marker(action=Marker.DELETEALL)], Counter[str]()
    markers[0].header.frame_id = frame
    for solid in solids:
        counts[solid.group] += 1
        marker = Marker(ns=solid.group, id=counts[solid.group], header=markers[0].header)
        position, turn = marker.pose.position, marker.pose.orientation
        scale, colour = marker.scale, marker.color
        position.x, position.y, position.z = map(float, solid.centre)
        colour.r, colour.g, colour.b = (byte / 255 for byte in bytes.fromhex(solid.colour[1:]))
        if isinstance(solid, Box):
            marker.type, colour.a = Marker.CUBE, solid.opacity
            scale.x, scale.y, scale.z = map(float, solid.size)
            turn.x, turn.y, turn.z, turn.w = solid.turn
        elif isinstance(solid, Attached):
            marker.header, marker.frame_locked = Header(frame_id=solid.link), True
            marker.type, colour.a = _SHAPES.get(solid.shape, Marker.MESH_RESOURCE), 1.0
            if isinstance(solid.shape, Path):
                marker.mesh_resource = solid.shape.absolute().as_uri()
            scale.x, scale.y, scale.z = map(float, solid.size)
            turn.x, turn.y, turn.z, turn.w = solid.turn
        else:
            marker.type, marker.text, colour.a = Marker.TEXT_VIEW_FACING, solid.text, 1.0
            scale.x, scale.z = _SPACE * solid.height_m, solid.height_m
        markers.append(marker)
    return MarkerArray(markers=markers)

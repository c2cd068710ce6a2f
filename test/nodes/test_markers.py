import math
import time
from dataclasses import replace
from pathlib import Path

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from visualization_msgs.msg import Marker  # noqa: E402

from cookplan_ros.kitchen.order import Item, Order  # noqa: E402
from cookplan_ros.kitchen.recipe import Step  # noqa: E402
from cookplan_ros.nodes.markers import MARKERS, Markers, marker_array  # noqa: E402
from cookplan_ros.views.rviz.solids import Attached  # noqa: E402

RING = Path(__file__).parents[1] / "data" / "ring_kitchen.yaml"
RECIPES = "dish,step,duration_s,from,arms\nsoup,Stir,600,1,1\nsoup,Taste,600,1,1\n"


class Viewer:
    def __init__(self, context, namespace):
        self.node = rclpy.create_node("viewer", namespace=namespace, context=context)
        self.executor = SingleThreadedExecutor(context=context)
        self.executor.add_node(self.node)
        self.pictures = []

    def subscribe(self):
        self.pictures.clear()
        return MARKERS.subscribe(self.node, lambda array: self.pictures.append(array.markers))

    def until(self, condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            self.executor.spin_once(timeout_sec=0.02)

    def texts(self):
        return [marker.text for picture in self.pictures[-1:] for marker in picture]

    def last(self, namespace):
        return [marker for marker in self.pictures[-1] if marker.ns == namespace]


@pytest.fixture
def viewer():
    context = rclpy.Context()
    context.init()
    yield lambda namespace: Viewer(context, namespace)
    context.shutdown()


def test_the_planner_draws_its_plan_and_drops_a_cancelled_dish(cell, viewer):
    running = cell(recipes=RECIPES, kitchen=RING, speed=1.0)
    view = viewer(running.namespace)
    view.subscribe()
    running.client.submit(Order("A", (Item("soup"),)))
    view.until(lambda: "in use: A.1" in view.texts())
    running.client.submit(Order("B", (Item("soup"),)))
    view.until(lambda: "B.1" in view.texts())

    picture, (line,) = view.pictures[-1], view.last("now")
    assert len(view.last("bars")) == 4
    assert len({(bar.color.r, bar.color.g, bar.color.b) for bar in view.last("bars")}) == 2
    assert picture[0].action == Marker.DELETEALL
    assert len({(marker.ns, marker.id) for marker in picture}) == len(picture)
    for marker in picture[1:]:
        assert marker.header.frame_id == "map"
        assert math.isfinite(marker.pose.position.y)
        assert min(marker.scale.x, marker.scale.z, marker.color.a) > 0

    running.client.cancel("B")
    view.until(lambda: not any("B.1" in text for text in view.texts()))
    assert len(view.last("bars")) == 2
    assert view.last("now")[0].pose.position.y != line.pose.position.y


def test_a_new_viewer_gets_no_picture_from_when_nobody_looked(viewer, shipped_table):
    view = viewer("lone_viewer")
    markers = Markers(view.node, shipped_table, {"soup": (Step("soup", 1, "", 15, "1", "1", 1),)})

    def first_line_at(now_s):
        subscription = view.subscribe()
        view.until(lambda: markers.publish((), now_s) or view.pictures)
        view.node.destroy_subscription(subscription)
        view.until(lambda: not view.node.count_subscribers("markers"))
        markers.publish((), 0.0)
        return next(marker for marker in view.pictures[0] if marker.ns == "now").pose.position.y

    assert first_line_at(10.0) < first_line_at(20.0) < first_line_at(30.0)


def test_a_vessel_is_locked_to_the_link_that_holds_it():
    held = Attached(
        "vessels", "left_tool", (0, 0, 1), (0, 0, 0, 1), "#ffffff", "cylinder", (2, 2, 1)
    )
    _, pan, urn = marker_array([held, replace(held, shape=Path("/an urn.stl"))], "floor").markers
    assert (pan.header.frame_id, pan.frame_locked, pan.type) == ("left_tool", True, Marker.CYLINDER)
    assert (urn.type, urn.mesh_resource) == (Marker.MESH_RESOURCE, "file:///an%20urn.stl")

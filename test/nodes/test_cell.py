"""The nodes as real processes, over real DDS."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from cells import Probe, until
from diagnostic_msgs.msg import DiagnosticArray

from cookplan_ros import msg, srv
from cookplan_ros.nodes import ErrorCode, Item, Order, RefusalError, RobotState, State

RING = Path(__file__).parents[1] / "data" / "ring_kitchen.yaml"
TEA = "dish,duration_s,from,arms,continuous\ntea,5,1,1,1\ntea,20,1,0,1\ntea,5,1,1,0\n"


def test_a_program_that_knows_only_the_topics_can_order_cancel_and_fail(cell):
    running = cell(speed=80.0)
    outsider = Path(__file__).with_name("outsider.py")
    subprocess.run([sys.executable, outsider, running.namespace], check=True, timeout=200)
    assert "Traceback" not in running.log


def test_an_order_placed_before_the_planner_is_up_waits_for_the_robot_and_is_cooked(cell):
    running = cell(kitchen=RING, recipes=TEA, only=["simulator"])
    client = running.client
    with ThreadPoolExecutor() as pool:
        placed = pool.submit(client.submit, Order("A", (Item("tea"),)))
        running.start("planner")
        assert placed.result().state is State.QUEUED
    kitchen = client.kitchen()
    assert kitchen.robot_state is RobotState.AWAY and "away" in kitchen.message
    running.start("executor")
    assert client.wait("A", 60).state is State.READY


def test_the_services_answer_and_a_burst_of_200_orders_gets_200_answers(cell):
    running = cell(kitchen=RING, recipes=TEA, speed=1.0)
    client, tea = running.client, (Item("tea"),)
    assert client.pause() == "Paused."
    quote = client.quote(Order("", tea))
    assert quote.ready_s - quote.placed_s == pytest.approx(30, abs=0.1)
    assert client.statuses() == []
    assert [step.duration_s for step in client.menu().recipes["tea"]] == [5, 20, 5]
    for order, code in [
        (Order("big", (Item("tea", 101),)), ErrorCode.TOO_LARGE),
        (Order("huge", (Item("tea", 2**40),)), ErrorCode.TOO_LARGE),
        (Order("a\0b", tea), ErrorCode.INVALID),
        (Order("", tea), ErrorCode.INVALID),
    ]:
        with pytest.raises(RefusalError) as refusal:
            client.submit(order)
        assert refusal.value.code is code

    with Probe(running.namespace) as probe:
        ask = {"first_from": "3", "first_arms": ["left"], "second_arms": ["right"]}
        assert probe.call(srv.CheckPair, "check_pair", second_from="1", **ask).possible
        assert "touch" in probe.call(srv.CheckPair, "check_pair", second_from="4", **ask).reason
        assert "15" in probe.call(srv.CheckPair, "check_pair", second_from="oven", **ask).reason
        health = probe.collect(DiagnosticArray, "/diagnostics")
        own = f"/{running.namespace}/executor"
        until(lambda: (own, "Paused.") in {(s.name, s.message) for m in health for s in m.status})

        answered = {}
        client.on_status(lambda status: answered.setdefault(status.order.order_id, status.state))
        orders = probe.publisher(msg.Order, "orders")
        names = [f"<b>№{n}" for n in range(200)]
        for name in names:
            orders.publish(msg.Order(order_id=name, items=[msg.OrderItem(recipe="tea")]))
        until(lambda: all(answered.get(name) is State.QUEUED for name in names))
    assert client.kitchen().open_dishes == 200
    assert client.resume() == "Running."
    until(lambda: any(status.state is State.COOKING for status in client.statuses()))


def test_two_cells_in_two_namespaces_do_not_hear_each_other(cell):
    with ThreadPoolExecutor() as pool:
        one, other = pool.map(lambda v: cell(kitchen=RING, recipes=TEA, speed=v), (100.0, 2.0))
    before_s = other.client.kitchen().now_s
    other.client.pause()
    one.client.submit(Order("A", (Item("tea"),)))
    assert one.client.wait("A", 60).state is State.READY
    assert other.client.statuses() == []
    kitchen = other.client.kitchen()
    assert kitchen.robot_state is RobotState.PAUSED
    assert before_s < kitchen.now_s < one.client.kitchen().now_s

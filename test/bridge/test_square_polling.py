"""The Square adapter and its relay, with a wrong clock or a token that may read only orders."""

import asyncio
import time
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.square_server import ACCESS_TOKEN, SquareServer, line, new_order, pickup, stamp

from cookplan_ros.bridge.pos.relay import Relay
from cookplan_ros.bridge.pos.square import Square

SETTINGS = """
format: 1
base_url: {url}
locations: L1
journal: square.db
poll_s: 0.02
items: [{{item: Toast, cook: toast}}]
"""


@pytest.fixture
def square(monkeypatch):
    monkeypatch.setenv("SQUARE_ACCESS_TOKEN", ACCESS_TOKEN)
    with SquareServer() as server:
        yield server


def follow(square, folder, sales):
    """Make the sales one after another. Return the adapter, and the orders for the planner."""
    (path := folder / "square.yaml").write_text(SETTINGS.format(url=square.url))
    adapter, orders = Square(path), []
    planner = SimpleNamespace(status=lambda _: None, submit=orders.append)
    kitchen = SimpleNamespace(now_s=time.time())
    heartbeat = SimpleNamespace(present=True, kitchen=kitchen, kitchen_s=lambda unix_s: unix_s)

    async def serve():
        relay = Relay("square", adapter.settings, planner, heartbeat)
        jobs = [asyncio.create_task(job) for job in (adapter.run(relay), relay.run())]
        for count, sale in enumerate(sales, 1):
            polls = len(square.replies)
            await until(lambda polls=polls: len(square.replies) > polls + 2)
            square.put(sale)
            await until(lambda count=count: len(orders) == count)
        for job in jobs:
            job.cancel()

    asyncio.run(serve())
    return adapter, orders


async def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        await asyncio.sleep(0.02)


@pytest.mark.parametrize("ahead_s", [-400, -5 * 3600, 5 * 3600])
def test_a_wrong_clock_loses_no_order_and_moves_no_pickup(square, tmp_path, caplog, ahead_s):
    square.ahead_s = ahead_s
    times = {"created_at": stamp(ahead_s), "updated_at": stamp(ahead_s)}
    later = [pickup(pickup_at=stamp(ahead_s + 600))]
    due_s = time.time() + 600
    sales = [
        new_order("A", line("Toast"), **times),
        new_order("B", line("Toast"), fulfillments=later, **times),
    ]
    _, orders = follow(square, tmp_path, sales)
    assert [order.due_s for order in orders] == [None, pytest.approx(due_s, abs=5)]
    assert ("ahead of Square's" if ahead_s < 0 else "behind Square's") in caplog.text


def test_a_token_that_cannot_read_payments_still_cooks_and_the_screen_says_so(square, tmp_path):
    square.payments = None
    paid = new_order("A", line("Toast"), tenders=[{"id": "P", "type": "CARD"}])
    adapter, _ = follow(square, tmp_path, [paid, new_order("B", line("Toast"))])
    assert "PAYMENTS_READ" in adapter.trouble
    assert [status for _, status in square.replies].count(403) == 1

"""The Square adapter and its relay, with a wrong clock or a token that may read only orders."""

import asyncio
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.square_server import ACCESS_TOKEN, Handler, SquareServer, line, new_order, pickup, stamp

from cookplan_ros.bridge.pos import square_offline
from cookplan_ros.bridge.pos.reconciliation import OFFLINE, UNREAD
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


@asynccontextmanager
async def bridge(square, folder, max_age_s=600, has_planner=True):
    (path := folder / "square.yaml").write_text(
        f"{SETTINGS.format(url=square.url)}max_age_s: {max_age_s}"
    )
    adapter, cooked = Square(path), []
    planner = SimpleNamespace(status=lambda _: None, submit=lambda o: cooked.append(o.order_id))
    heartbeat = SimpleNamespace(present=has_planner, kitchen=SimpleNamespace(now_s=time.time()))
    relay = Relay("square", adapter.settings, planner, heartbeat)
    jobs = [asyncio.create_task(job) for job in (adapter.run(relay), relay.run())]
    try:
        yield SimpleNamespace(adapter=adapter, relay=relay, cooked=cooked)
    finally:
        for job in jobs:
            job.cancel()
        await asyncio.gather(*jobs, return_exceptions=True)
        relay._journal.close()


def card_sale(name):
    return new_order(name, line("Toast"), tenders=[{"id": f"P{name}", "type": "CARD"}])


def offline_payment(age_s):
    details = {"client_created_at": stamp(-age_s)}
    return {"is_offline_payment": True, "offline_payment_details": details}


def remarks(shop):
    return [remark for notice in shop.relay.notices() for remark in notice.remarks]


def test_a_payment_that_fails_holds_back_only_its_own_sale(square, tmp_path, monkeypatch):
    answer, broken = Handler.do_GET, {"/v2/payments/PA"}
    monkeypatch.setattr(
        Handler, "do_GET", lambda h: h.reply("", 500, None) if h.path in broken else answer(h)
    )
    square.payments["PA"] = {"id": "PA"}
    square.put(card_sale("A"))
    square.put(new_order("B", line("Toast")))

    async def serve():
        async with bridge(square, tmp_path) as shop:
            await until(lambda: shop.cooked == ["square-B"])
            assert "order A waits for its payment" in shop.adapter.trouble
            square.searchable.clear()
            broken.clear()
            await until(lambda: shop.cooked == ["square-B", "square-A"])
            assert not shop.adapter.trouble

    asyncio.run(serve())


@pytest.mark.parametrize("comes", [True, False])
def test_a_card_sale_waits_for_its_payment_and_then_for_the_staff(
    square, tmp_path, monkeypatch, comes
):
    square.put(card_sale("A"))

    async def serve():
        async with bridge(square, tmp_path) as shop:
            await until(lambda: shop.adapter.trouble)
            if comes:
                square.payments["PA"] = offline_payment(7200)
            await until(lambda: remarks(shop))
            assert (remarks(shop), shop.cooked) == ([OFFLINE if comes else UNREAD], [])
            await shop.relay.answer(shop.relay.notices()[0].notice_id, 0)
            await until(lambda: shop.cooked == ["square-A"])

    if not comes:
        monkeypatch.setattr(square_offline, "PATIENCE_S", 1.0)
    asyncio.run(serve())


def test_after_a_restart_no_sale_is_judged_until_square_has_told_the_time(
    square, tmp_path, monkeypatch
):
    square.ahead_s, answer = -3600, Handler.do_POST
    square.put(new_order("A", line("Toast"), created_at=stamp(-3600), updated_at=stamp(-3600)))

    async def serve():
        async with bridge(square, tmp_path, has_planner=False):
            await until(lambda: len(square.replies) > 2)
        monkeypatch.setattr(Handler, "do_POST", lambda h: (time.sleep(0.5), answer(h)))
        async with bridge(square, tmp_path) as shop:
            await until(lambda: shop.cooked or remarks(shop))
            assert (shop.cooked, remarks(shop)) == (["square-A"], [])

    asyncio.run(serve())


def test_an_offline_sale_that_was_dealt_with_stays_away(square, tmp_path):
    async def serve():
        async with bridge(square, tmp_path, max_age_s=3) as shop:
            square.payments["PA"] = offline_payment(7200)
            square.put(card_sale("A"))
            await until(lambda: remarks(shop))
            await shop.relay.answer(shop.relay.notices()[0].notice_id, None)
            await asyncio.sleep(3.6)
            assert (remarks(shop), shop.cooked) == ([], [])

    asyncio.run(serve())


def test_what_is_added_online_to_an_offline_sale_is_not_taken_for_offline(square, tmp_path):
    async def serve():
        async with bridge(square, tmp_path, max_age_s=3) as shop:
            square.payments.update(PA=offline_payment(0), PB=offline_payment(7200))
            square.put(card_sale("A"))
            square.put(card_sale("B"))
            await until(lambda: shop.cooked and remarks(shop))
            await shop.relay.answer(shop.relay.notices()[0].notice_id, None)
            await asyncio.sleep(3.1)
            for name in "AB":
                square.edit(name, line_items=[line("Toast", "2")])
            await until(lambda: len(shop.cooked) == 2 and remarks(shop))
            assert shop.cooked == ["square-A", "square-A+1"]
            assert remarks(shop)[1].text == "Added since, and waiting with the rest: 1 x toast"

    asyncio.run(serve())

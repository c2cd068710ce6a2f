"""The Square adapter in a real bridge, between a local Square and real nodes."""

import json
import os
import time
from contextlib import closing
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.bridges import serving
from bridge.square_server import ACCESS_TOKEN, SquareServer, line, new_order, pickup, stamp
from cells import until

from cookplan_ros.bridge.pos.reconciliation import SaleRecord
from cookplan_ros.bridge.pos.schema import shelves
from cookplan_ros.bridge.pos.square import sign
from cookplan_ros.bridge.pos.square_order import read_sale
from cookplan_ros.protocol.journal import Journal, Shelf

TOKEN, KEY = "token-of-the-test", "signature-key-of-the-test"
HOOK = "https://kitchen.example/webhooks/square"
SETTINGS = """
format: 1
base_url: {url}
notification_url: {hook}
locations: L1
journal: square.db
poll_s: 0.1
items:
  - {{item: Toast, cook: toast}}
  - {{item: Stew, cook: Stew}}
  - {{item: Roast, cook: roast}}
  - {{item: Pie, cook: pie}}
harmless: [Regular]
"""


@pytest.fixture(scope="module")
def square(environment):
    environment.setenv("COOKPLAN_TOKEN", TOKEN)
    environment.setenv("SQUARE_ACCESS_TOKEN", ACCESS_TOKEN)
    environment.setenv("SQUARE_SIGNATURE_KEY", KEY)
    with SquareServer() as server:
        yield server


class Shop:
    def __init__(self, cell, square):
        self.cell, self.square, self.http = cell, square, cell.http

    def notify(self, body, key=KEY):
        signature = sign(key, HOOK, body).decode()
        headers = {"x-square-hmacsha256-signature": signature, "Content-Type": "application/json"}
        # As Square would: under the public name, and with no token.
        headers |= {"Host": "kitchen.example", "Authorization": ""}
        return self.http.post("/webhooks/square", content=body, headers=headers).status_code

    def orders(self, sale_id):
        listed = self.http.get("/orders").json()
        return [o for o in listed if o["order_id"].partition("+")[0] == f"square-{sale_id}"]

    def dishes(self, sale_id):
        """The recipes of those that are not cancelled."""
        dishes = [dish for order in self.orders(sale_id) for dish in order["dishes"]]
        return sorted(dish["recipe"] for dish in dishes if dish["state"] != "cancelled")

    def notice(self, sale_id):
        notices = self.http.get("/notices").json()
        return next((n for n in notices if n["title"] == f"Square: {sale_id[:6]}"), None)

    def waive(self, notice, remark=0):
        return self.http.post(f"/notices/{notice['notice_id']}/waivers", json={"remark": remark})

    def catch_up(self):
        """Returns once the bridge has acted on all that came before, by sending one more order."""
        name = f"marker{len(self.square.orders)}"
        self.square.put(new_order(name, line("Toast")))
        until(lambda: self.http.get(f"/orders/square-{name}").is_success)


@pytest.fixture(scope="module")
def shop(tmp_path_factory, square):
    folder = tmp_path_factory.mktemp("square")
    (folder / "square.yaml").write_text(SETTINGS.format(url=square.url, hook=HOOK))
    with serving(folder, token=TOKEN, parameters={"square": str(folder / "square.yaml")}) as cell:
        yield Shop(cell, square)
        assert not any(secret in cell.log for secret in (TOKEN, KEY, ACCESS_TOKEN))


def test_the_signature_is_that_of_squares_own_example():
    signature = sign("asdf1234", "https://example.com/webhook", b'{"hello":"world"}')
    assert signature == b"2kRE5qRU2tR+tBGlDwMEw2avJ7QM4ikPYD/PJ3bd9Og="


def test_only_a_signed_event_brings_its_order_and_a_repeat_adds_nothing(shop, square):
    order = square.put(new_order("signed", line("Stew", "2"), version=1), searchable=False)
    event = square.event(order, "created")
    assert shop.notify(event, "another key") == 403
    shop.catch_up()
    assert shop.dishes("signed") == []
    assert [shop.notify(event) for _ in range(3)] == [200] * 3
    until(lambda: shop.dishes("signed"))
    shop.notify(event)
    shop.catch_up()
    assert shop.dishes("signed") == ["stew", "stew"]


def test_events_out_of_order_and_a_stale_search_undo_no_cancellation(shop, square):
    first = square.put(new_order("late", line("Stew")))
    until(lambda: shop.dishes("late"))
    last = square.put({**first, "state": "CANCELED", "updated_at": stamp()}, searchable=False)
    shop.notify(square.event(last))
    shop.notify(square.event(first, "created"))
    until(lambda: not shop.dishes("late"))
    shop.catch_up()
    assert [order["state"] for order in shop.orders("late")] == ["cancelled"]


def test_events_about_nothing_of_ours_hold_nothing_up(shop, square):
    other = square.put(new_order("other", line("Stew"), location_id="L2"))
    bodies = [square.event(other), square.event(new_order("unknown")), b"[]", b'{"type": "x"}']
    assert {shop.notify(body) for body in bodies} == {200}
    square.put(new_order("broken", line("Stew", "many")))
    shop.catch_up()
    assert shop.dishes("other") == shop.dishes("broken") == []
    assert "'broken' cannot be read" in shop.cell.log


def test_polling_finds_orders_with_no_event_through_pages_and_refusals(shop, square, monkeypatch):
    monkeypatch.setattr(square, "page_size", 2)
    square.refusals += [500, 503, 429]
    for n in range(5):
        square.put(new_order(f"page{n}", line("Toast"), state="COMPLETED"))
    shop.catch_up()
    assert [shop.dishes(f"page{n}") for n in range(5)] == [["toast"]] * 5
    limited = next(n for n, (_, status) in enumerate(square.replies) if status == 429)
    assert square.replies[limited + 1][0] - square.replies[limited][0] >= 1, "Retry-After"


def test_the_pickup_time_is_the_due_time_and_a_cancelled_pickup_cancels(shop, square):
    square.put(new_order("pickup", line("Toast"), fulfillments=[pickup(pickup_at=stamp(1000))]))
    (order,) = until(lambda: shop.orders("pickup"))
    assert order["due"] - order["placed_at"] == pytest.approx(10 * 1000, rel=0.02)
    square.edit("pickup", fulfillments=[pickup(pickup_at=stamp(400))])
    assert "10 min earlier" in until(lambda: shop.notice("pickup"))["remarks"][0]["text"]
    order = square.edit("pickup", fulfillments=[pickup("CANCELED")])
    shop.notify(square.event(order, "fulfillment_updated"))
    until(lambda: not shop.dishes("pickup") and not shop.notice("pickup"))


def test_a_sold_out_item_is_shown_and_cooked_later_only_if_the_staff_ask(shop, square):
    shop.cell.client.set_closure("recipe", "toast")
    square.put(new_order("soldout", line("Toast")))
    notice = until(lambda: shop.notice("soldout"))
    assert "sold out" in notice["remarks"][0]["text"]
    shop.cell.client.set_closure("recipe", "toast", closed=False)
    square.edit("soldout", state="COMPLETED")
    shop.catch_up()
    assert shop.dishes("soldout") == []
    shop.waive(shop.notice("soldout"))
    assert until(lambda: shop.dishes("soldout")) == ["toast"]


def test_what_the_robot_does_not_make_is_left_out_and_shown(shop, square):
    lines = line("Stew", "2.00"), line("Roast", "0"), line("Toast", "1.5"), line("Cola")
    square.put(new_order("mixed", *lines))
    square.put(new_order("drinks", line("Cola", "2")))
    square.put(new_order("pie", line("Pie")))
    shop.catch_up()
    assert shop.dishes("mixed") == ["stew", "stew"]
    assert shop.orders("mixed")[0]["note"].splitlines() == [
        "Ticket: Square: mixed",
        "Not cooked, as the robot cannot do this: 1.5 x Toast",
        "Left out: 1 x Cola",
    ]
    assert shop.waive(shop.notice("mixed")).status_code == 404, "half a toast has no usual recipe"
    assert shop.notice("drinks")["remarks"][0]["text"] == "Left out: 2 x Cola"
    assert "recipe 'pie'" in shop.notice("pie")["remarks"][0]["text"]


def test_a_refund_of_something_that_the_robot_makes_is_flagged(shop, square):
    returned = {"source_order_id": "mixed", "return_line_items": [line("Stew"), line("Cola")]}
    square.put(new_order("refund", state="COMPLETED", returns=[returned]))
    (remark,) = until(lambda: shop.notice("refund"))["remarks"]
    assert remark["text"].startswith("Refunded")
    assert remark["text"].endswith("1 x Stew (mixed)")


def test_an_edit_orders_or_cancels_only_the_difference(shop, square):
    square.put(new_order("edit", line("Stew", "2"), line("Toast")))
    until(lambda: [d for o in shop.orders("edit") for d in o["dishes"] if d["state"] == "ready"])
    square.edit("edit", line_items=[line("Stew"), line("Roast")])
    assert "after it was made: 1 x toast" in str(until(lambda: shop.notice("edit")))
    assert shop.dishes("edit") == ["roast", "stew", "toast"]
    # The toast is there already, and the staff's own cancellation stands.
    shop.http.delete("/orders/square-edit+1").raise_for_status()
    square.edit("edit", line_items=[line("Stew", "2"), line("Roast"), line("Toast")])
    until(lambda: not shop.notice("edit"))
    assert shop.dishes("edit") == ["stew", "stew", "toast"]


def test_no_nuts_stops_the_dish_until_somebody_says_otherwise(shop, square):
    square.put(new_order("nuts", line("Stew"), line("Roast")))
    until(lambda: shop.dishes("nuts"))
    no_nuts = line("Stew", modifiers=[{"name": "nuts", "quantity": "0"}])
    square.edit("nuts", line_items=[no_nuts, line("Roast")])
    notice = until(lambda: shop.notice("nuts"))
    assert "1 x Stew (no nuts)" in notice["remarks"][0]["text"]
    assert shop.dishes("nuts") == ["roast"]
    shop.waive(notice).raise_for_status()
    until(lambda: shop.dishes("nuts") == ["roast", "stew"])
    assert "Cooked as usual: 1 x Stew (no nuts)" in shop.orders("nuts")[1]["note"]


def test_a_dismissed_notice_returns_with_news_and_an_unread_one_cannot_be_answered(shop, square):
    square.put(new_order("note", line("Stew"), fulfillments=[pickup(note="Ring twice")]))
    first = until(lambda: shop.notice("note"))
    shop.http.delete(f"/notices/{first['notice_id']}").raise_for_status()
    assert not shop.notice("note")
    square.edit("note", fulfillments=[pickup(note="Nut allergy")])
    assert "Nut allergy" in str(until(lambda: shop.notice("note")))
    assert shop.waive(first).status_code == 404
    assert shop.dishes("note") == []


def test_old_draft_and_finished_orders_are_not_cooked(shop, square):
    days_ago = {"created_at": stamp(-2 * 86400), "updated_at": stamp(-2 * 86400)}
    shop.notify(square.event(square.put(new_order("past", line("Stew"), **days_ago))))
    square.put(new_order("old", line("Stew"), created_at=stamp(-3600)))
    square.put(new_order("draft", line("Stew"), created_at=stamp(-3600), state="DRAFT"))
    square.put(new_order("done", line("Stew"), fulfillments=[pickup("COMPLETED")]))
    square.put(new_order("far", line("Stew"), fulfillments=[pickup(pickup_at=stamp(9e5))]))
    shop.catch_up()
    names = ["past", "old", "draft", "done", "far"]
    assert not any(shop.dishes(name) for name in names)
    assert [name for name in names if shop.notice(name)] == ["old", "done"]
    square.edit("old", line_items=[line("Stew"), line("Cola")])
    square.edit("draft", state="OPEN")
    shop.catch_up()
    assert (shop.dishes("old"), shop.dishes("draft")) == ([], ["stew"])


def test_a_bridge_that_lost_its_journal_finds_its_orders_in_the_planner(shop, square):
    square.put(new_order("lost", line("Stew"), line("Roast")))
    until(lambda: shop.dishes("lost"))
    square.edit("lost", line_items=[line("Stew", "2")])
    until(lambda: shop.dishes("lost") == ["stew", "stew"])
    shop.cell.kill("bridge")
    for path in shop.cell.folder.parent.glob("square.db*"):
        path.unlink()
    square.edit("lost", line_items=[line("Stew", "2"), line("Roast")])
    shop.cell.start("bridge")
    shop.cell.wait_for_bridge()
    shop.catch_up()
    assert shop.dishes("lost") == ["roast", "stew", "stew"]


def test_nothing_is_cooked_twice_after_a_crash_even_if_the_planner_has_forgotten(shop, square):
    square.put(new_order("before", line("Toast"), line("Stew", note="no salt")))
    notice = until(lambda: shop.notice("before"))
    for node in ("bridge", "planner"):
        shop.cell.kill(node)
    square.put(new_order("during", line("Roast")))
    for node in ("bridge", "planner"):
        shop.cell.start(node)
    until(lambda: shop.cell.answers("/status"))
    shop.catch_up()
    assert (shop.dishes("before"), shop.dishes("during")) == ([], ["roast"])
    assert shop.notice("before") == notice


def test_a_pickup_that_the_till_completes_at_payment_is_cooked_unasked(shop, square):
    done = pickup("COMPLETED", schedule_type="ASAP", pickup_at=stamp(1200))
    square.put(new_order("quick", line("Toast"), state="COMPLETED", fulfillments=[done]))
    (order,) = until(lambda: shop.orders("quick"))
    assert order["due"] is None
    assert not shop.notice("quick")


def paid_order(square, name, **payment):
    if square.payments is not None:
        square.payments[name] = {"id": name, "created_at": stamp(), **payment}
    tender = {"id": name, "payment_id": name, "type": "CARD", "created_at": stamp()}
    return square.put(new_order(name, line("Toast"), state="COMPLETED", tenders=[tender]))


def test_a_sale_taken_offline_is_cooked_unasked_only_if_its_payment_is_known_to_be_new(
    shop, square
):
    paid_order(square, "online")
    paid_order(square, "nodate", is_offline_payment=True)
    for name, age_s in ("brief", 60), ("hours", 5 * 3600):
        details = {"client_created_at": stamp(-age_s)}
        paid_order(square, name, is_offline_payment=True, offline_payment_details=details)
    for name, age_s in ("cash", 0), ("tender", 3600):
        tender = {"id": name, "type": "CASH", "created_at": stamp(-age_s)}
        square.put(new_order(name, line("Toast"), tenders=[tender]))
    shop.catch_up()
    names = ["online", "brief", "cash", "nodate", "hours", "tender"]
    assert [name for name in names if shop.dishes(name)] == names[:3]
    assert all("till was offline" in str(shop.notice(name)) for name in names[3:])
    shop.waive(shop.notice("hours")).raise_for_status()
    until(lambda: shop.dishes("hours") == ["toast"])


def test_an_order_that_may_have_gone_out_yesterday_is_left_to_the_staff(shop):
    shop.cell.kill("bridge")
    sale = read_sale(new_order("unsure", line("Toast")))
    record = SaleRecord(sale, time.time(), tried_s=time.time() - 86400)
    with closing(Journal(shop.cell.folder.parent / "square.db")) as journal, journal.transaction():
        Shelf(journal, "square_sales", shelves("square")).put("unsure", record)
    shop.cell.start("bridge")
    shop.cell.wait_for_bridge()
    notice = until(lambda: shop.notice("unsure"))
    assert "may have made it" in notice["remarks"][0]["text"]
    assert shop.dishes("unsure") == []
    shop.waive(notice).raise_for_status()
    until(lambda: shop.dishes("unsure") == ["toast"])


@pytest.mark.skipif(
    not os.environ.get("SQUARE_API_SPEC"),
    reason="set SQUARE_API_SPEC to a copy of api.json from square/connect-api-specification",
)
def test_every_payload_so_far_fits_squares_published_schema(shop, square):
    from jsonschema import Draft4Validator, ValidationError

    shop.notify(square.event(square.put(new_order("schema", line("Toast")))))
    shop.catch_up()
    components = json.loads(Path(os.environ["SQUARE_API_SPEC"]).read_bytes())["components"]
    # Stricter than published, or a misspelt field would pass.
    for schema in components["schemas"].values():
        if "properties" in schema:
            schema["additionalProperties"] = False

    def validate(name, payload):
        schema = {"$ref": f"#/components/schemas/{name}", "components": components}
        Draft4Validator(schema).validate(payload)

    distinct = {(name, json.dumps(payload)) for name, payload in list(square.payloads)}
    for name, text in distinct:
        validate(name, json.loads(text))
    print(len(distinct), "payloads of", sorted({name for name, _ in distinct}))
    with pytest.raises(ValidationError):
        validate("Order", new_order("wrong", line("Toast", modifers=[])))

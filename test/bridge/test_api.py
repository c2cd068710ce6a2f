"""The routes, against real nodes."""

import json
import time
from datetime import datetime, timedelta, timezone
from urllib.parse import quote

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.bridges import serving
from cells import until

JSON = {"Content-Type": "application/json"}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("api")) as cell:
        yield cell.http


def order(order_id, recipe="stew", quantity=1, **more):
    return {"order_id": order_id, "items": [{"recipe": recipe, "quantity": quantity}], **more}


def test_an_order_is_accepted_cooked_and_reported_ready(http):
    placed = http.post("/orders", json=order("A", "toast", 2)).raise_for_status().json()
    assert [dish["dish_id"] for dish in placed["dishes"]] == ["A.1", "A.2"]
    until(lambda: http.get("/orders/A").json()["state"] == "ready")
    assert http.get("/orders/A").json()["ready_at"] >= placed["placed_at"] + 2
    assert http.delete("/orders/A").json()["error"] == "too_late"


def test_a_repeat_changes_nothing_and_other_items_conflict(http):
    first, again = (http.post("/orders", json=order("B")) for _ in range(2))
    assert first.status_code == again.status_code == 200
    assert first.json()["placed_at"] == again.json()["placed_at"]
    changed = http.post("/orders", json=order("B", priority=3)).json()
    assert [first.json()["repeated"], again.json()["repeated"], changed["repeated"]] == [0, 1, 1]
    assert changed["priority"] == 3
    assert until(lambda: http.get("/orders/B").json()["promised_at"]) > changed["placed_at"]
    assert http.post("/orders", json=order("B", quantity=2)).status_code == 409
    (listed,) = [o for o in http.get("/orders").json() if o["order_id"] == "B"]
    assert len(listed["dishes"]) == 1


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (order("bad", "stwe"), "toast, stew, roast"),
        (order("bad", quantity=0), "from 1 to 100"),
        (order("bad", quantity=2**32 + 1), "too large"),
        (order("bad", quantity=1.5), "items.0.quantity"),
        (order("bad", quantity=True), "items.0.quantity"),
        (order("bad", due="2030-01-01T12:00:00"), "a time like"),
        (order("bad", due=float("nan")), "a time like"),
        (order("bad", due=1e300), "a time like"),
        (order("bad", due="9999-01-01T00:00:00Z"), "7 days"),
        (order("bad", prioritty=1), "Did you mean 'priority'"),
        ({"order_id": "bad", "items": [{"recipe": "stew", "without": "nuts"}]}, "'without'"),
        ({"order_id": "bad", "items": []}, "no items"),
        ({"items": []}, "order_id"),
        (order(" "), "no order_id"),
        (order("bad\0x"), "not valid text"),
        (order("bad", note="\ud800"), "valid"),
        ([], "The body"),
        (b'{"order_id": ', "not JSON"),
        (b"\xff\xfe\xfd", "body"),
        (b"[" * 50_000, "body"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused_with_its_cause(http, body, cause):
    content = body if isinstance(body, bytes) else json.dumps(body)
    reply = http.post("/orders", content=content, headers=JSON)
    assert reply.status_code in (400, 422)
    assert cause in reply.json()["message"]
    assert http.get("/orders/bad").status_code == 404


@pytest.mark.parametrize("order_id", ["a/b?c#d%20", "<b>\"寿司'</b>", "two\nlines\n"])
def test_any_text_serves_as_an_id(http, order_id):
    http.post("/orders", json=order(order_id)).raise_for_status()
    cancelled = http.delete(f"/orders/{quote(order_id, safe='')}").json()
    assert (cancelled["order_id"], cancelled["state"]) == (order_id, "cancelled")


def test_one_dish_is_cancelled_and_another_fails(http):
    http.post("/orders", json=order("C", quantity=2))
    assert http.delete("/orders/C", params={"dish": "C.1"}).status_code == 422, "not all of it"
    http.delete("/orders/C", params={"dish_id": "C.1"}).raise_for_status()
    failure = {"dish_id": "C.2", "recovery": "hold", "reason": "burnt", "attempt": 1}
    dishes = http.post("/failures", json=failure).json()["dishes"]
    assert [(d["state"], d["message"]) for d in dishes] == [("cancelled", ""), ("held", "burnt")]
    assert http.post("/failures", json={"dish_id": "C.3"}).status_code == 404
    assert "abandon" in http.post("/failures", json={**failure, "recovery": "?"}).json()["message"]


def test_a_cancellation_that_overtakes_its_order_still_cancels_it(http):
    assert http.delete("/orders/D").status_code == 404
    assert http.post("/orders", json=order("D")).json()["state"] == "cancelled"


def test_a_real_due_time_is_put_on_the_kitchens_faster_clock(http):
    due = datetime.now(timezone(timedelta(hours=9))) + timedelta(seconds=1000)
    placed = http.post("/orders", json=order("E", "toast", due=due.isoformat())).json()
    assert placed["due"] - placed["placed_at"] == pytest.approx(10 * 1000, rel=0.01)
    again = http.post("/orders", json=order("F", "toast", due=placed["due"])).json()
    assert again["due"] == pytest.approx(placed["due"], abs=0.001)


def test_a_quote_and_the_menu_change_nothing(http):
    recipes = http.get("/menu").json()["recipes"]
    assert recipes[1] == {"name": "stew", "duration_s": 80000, "steps": ["Simmer"]}
    # With no sink, the stews that were cancelled are still in the oven.
    http.post("/closures", json={"kind": "station", "name": "oven", "closed": False})
    # The margin comes from how late the toasts have run.
    assert 80000 <= http.post("/quote", json=order("G")).json()["wait_s"] < 200000
    assert http.get("/orders/G").status_code == 404


def test_a_paused_robot_starts_nothing_until_it_resumes(http):
    http.post("/pause").raise_for_status()
    until(lambda: http.get("/status").json()["robot_state"] == "paused")
    http.post("/orders", json=order("H", "toast"))
    time.sleep(0.3)
    assert http.get("/orders/H").json()["state"] == "queued"
    http.post("/resume").raise_for_status()
    until(lambda: http.get("/orders/H").json()["state"] == "ready")


def test_a_resume_that_names_a_pause_clears_no_later_one(http):
    http.post("/pause")
    first = http.get("/stop").json()
    http.post("/pause")
    assert http.post("/resume", json={"stop_id": first["stop_id"]}).status_code == 409
    second = http.get("/stop").json()
    assert second["robot_state"] == "paused"
    http.post("/resume", json={"stop_id": second["stop_id"]}).raise_for_status()
    assert http.get("/stop").json() == {"stop_id": "", "robot_state": "running", "message": ""}


def test_the_description_has_every_field_of_an_order(http):
    description = http.get("/openapi.json").json()
    assert set(description["paths"]["/orders/{order_id}"]) == {"get", "delete"}
    described = description["components"]["schemas"]["OrderReply"]["properties"]
    assert set(described) == set(http.post("/orders", json=order("I")).json())


def test_no_part_of_a_request_is_dropped(http):
    http.post("/orders", json=order("R", quantity=3))
    twice = '{"order_id": "R", "dish_id": "R.1", "dish_id": ""}'
    refused = [
        http.request("DELETE", "/orders/R?dish_id=R.1", json={"dish_id": "R.2"}),
        http.request("DELETE", "/orders/R", json={"order_id": "S"}),
        http.request("DELETE", "/orders/R", json={"dish": "R.2"}),
        http.delete("/orders/R?dish_id=R.1&dish_id=R.2"),
        http.post("/cancellations?dish_id=R.1", json={"order_id": "R"}),
        http.post("/cancellations", content=twice, headers=JSON),
        http.post("/orders?note=no+nuts", json=order("S")),
        http.post("/resume?stop_id=1"),
        http.post("/pause", json={"for_s": 60}),
    ]
    assert [reply.status_code for reply in refused] == [422] * len(refused)
    dishes = http.request("DELETE", "/orders/R", json={"dish_id": "R.2"}).json()["dishes"]
    assert [dish["state"] == "cancelled" for dish in dishes] == [False, True, False]


def test_a_sold_out_dish_is_refused_and_taken_again_once_it_is_back(http):
    closure = {"kind": "recipe", "name": "Toast", "reason": "No bread"}
    *others, last = closed = http.post("/closures", json=closure).json()
    assert last["name"] == "toast"
    assert http.get("/closures").json() == http.get("/status").json()["closed"] == closed
    refused = http.post("/orders", json=order("U", "toast"))
    assert (refused.status_code, refused.json()["error"]) == (409, "unavailable")
    assert "No bread" in refused.json()["message"]
    assert http.post("/closures", json={"kind": "station", "name": "attic"}).status_code == 422
    assert http.post("/closures", json=closure | {"closed": False}).json() == others
    assert http.post("/orders", json=order("U", "toast")).status_code == 200

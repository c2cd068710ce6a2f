"""From Square's JSON, through the shipped item map, to recipes and remarks."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.square_server import line, new_order, pickup, stamp

from cookplan_ros.bridge.pos.square import Square
from cookplan_ros.bridge.pos.square_order import read_sale
from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen, default_recipes
from cookplan_ros.files.steps_file import read_steps

EXAMPLE = default_recipes().with_name("square.yaml")


@pytest.fixture(scope="module")
def item_map(environment):
    """Reading the settings opens no connection."""
    environment.setenv("SQUARE_ACCESS_TOKEN", "unused")
    return Square(EXAMPLE).settings.item_map


def test_the_example_names_only_shipped_recipes(item_map):
    named = {r for ways in item_map.items.values() for recipes in ways.values() for r in recipes}
    assert named == set(read_steps(default_recipes(), read_kitchen(default_kitchen())))


@pytest.mark.parametrize(
    ("item", "recipes"),
    [
        (line("breakfast  SET", "2"), {"pancakes": 2, "coffee": 2}),
        (line("Pancakes", variation_name="Double stack"), {"pancakes": 2}),
        (
            line("Smoothie", variation_name="Regular", modifiers=[{"name": "To go"}]),
            {"smoothie": 1},
        ),
        (line("Croissant", modifiers=[{"name": "Warm", "quantity": "1.0"}]), {"croissant": 1}),
    ],
)
def test_an_item_is_cooked_when_the_map_knows_every_word_of_it(item_map, item, recipes):
    parts = item_map.sort(read_sale(new_order("A", item)))
    assert (parts.recipes, parts.remarks) == (recipes, ())


@pytest.mark.parametrize(
    ("item", "words"),
    [
        (line("Mandarin salad", note="no\0 nuts\ud800"), "(no nuts)"),
        (line("Filter coffee", variation_name="Decaf"), "(Decaf)"),
        (line("Croissant", modifiers=[{"name": "Warm", "quantity": "0"}]), "(no Warm)"),
        (line("Pancakes", modifiers=[{"name": "Double stack", "quantity": "2"}]), "(2 x Double"),
        (line("Smoothie", modifiers=[{"catalog_object_id": "M7"}]), "(M7)"),
        (line("Soup of the day", "2", quantity_unit={"precision": 0}), "sold by measure"),
        (line("Croissant"), "1 x Croissant"),
    ],
)
def test_anything_else_goes_to_the_staff(item_map, item, words):
    parts = item_map.sort(read_sale(new_order("A", item)))
    (remark,) = parts.remarks
    assert not parts.recipes
    assert remark.urgent
    assert words in remark.text


def test_a_note_on_the_order_holds_all_of_it_and_waiving_it_waives_nothing_else(item_map):
    lines = line("Pancakes"), line("Mandarin salad", note="no nuts")
    sale = read_sale(new_order("A", *lines, fulfillments=[pickup(note="Ring twice")]))
    held = item_map.sort(sale)
    assert not held.recipes
    assert item_map.sort(sale, [held.remarks[1].text]).recipes == {"pancakes": 1}


def test_a_cancelled_fulfillment_takes_only_its_own_entries():
    def part(state, quantity):
        return {**pickup(state), "entries": [{"line_item_uid": "Soup", "quantity": quantity}]}

    def left(*fulfillments):
        sale = read_sale(new_order("A", line("Soup", "3"), fulfillments=list(fulfillments)))
        return [str(item) for item in sale.lines]

    assert left(part("CANCELED", "1"), part("RESERVED", "2")) == ["2 x Soup"]
    assert left(part("CANCELED", "3"), part("RESERVED", "3")) == ["3 x Soup"]
    assert left(part("FAILED", "3"), pickup()) == ["3 x Soup"]
    assert left(pickup("CANCELED")) == []


def test_a_delivery_is_due_when_it_must_leave():
    def due_s(**details):
        delivery = {"type": "DELIVERY", "state": "PROPOSED", "delivery_details": details}
        return read_sale(new_order("A", line("Soup"), fulfillments=[delivery])).due_s

    arrives = "1970-01-01T03:00:00+02:00"
    assert due_s(deliver_at=arrives, courier_pickup_at="1970-01-01T00:50:00Z") == 3000
    assert due_s(deliver_at=arrives, prep_time_duration="PT20M") == 2400


def money(amount):
    return {"amount": amount, "currency": "USD"}


def card(amount, status="CAPTURED", **more):
    details = {"card_details": {"status": status}}
    return {"type": "CARD", "amount_money": money(amount), **details, **more}


@pytest.mark.parametrize(
    ("tenders", "paid"),
    [
        ([], False),
        ([card(500, "FAILED")], False),
        ([card(500, "VOIDED")], False),
        ([card(200)], False),
        ([card(500, tip_money=money(100))], False),
        ([{"amount_money": money(500), "bank_account_details": {"status": "FAILED"}}], False),
        ([card(500, "AUTHORIZED")], True),
        ([card(500, "FAILED"), card(200), {"type": "CASH", "amount_money": money(300)}], True),
    ],
)
def test_an_order_can_be_made_to_wait_until_it_is_paid_in_full(tenders, paid):
    owed = {"total_money": money(500), "net_amount_due_money": money(500)}
    order = new_order("A", line("Soup"), tenders=tenders, **owed)
    assert read_sale(order).lines
    assert bool(read_sale(order, wait_for_payment=True).lines) == paid


def test_a_free_order_waits_for_no_payment():
    free = new_order("A", line("Soup"), total_money=money(0), net_amount_due_money=money(0))
    assert read_sale(free, wait_for_payment=True).lines


@pytest.mark.parametrize(
    ("fulfillment", "words"),
    [
        ({"type": "IN_STORE", "in_store_details": {"note": "Nut allergy"}}, "Nut allergy"),
        ({"type": "DRONE"}, "Unknown type of fulfillment: DRONE"),
        ({"type": "DRONE", "drone_details": {"note": "Nut allergy"}}, "Nut allergy"),
    ],
)
def test_a_note_in_store_or_an_unknown_fulfillment_holds_the_order(item_map, fulfillment, words):
    held = item_map.sort(read_sale(new_order("A", line("Pancakes"), fulfillments=[fulfillment])))
    assert not held.recipes
    assert any(words in remark.text and remark.urgent for remark in held.remarks)


def test_a_plain_order_in_store_is_cooked_under_its_customers_name(item_map):
    in_store = {"type": "IN_STORE", "in_store_details": {"recipient": {"display_name": "Table 4"}}}
    sale = read_sale(new_order("A", line("Pancakes"), fulfillments=[in_store]))
    assert (sale.name, item_map.sort(sale).recipes) == ("Square: Table 4", {"pancakes": 1})


def test_an_order_for_as_soon_as_possible_has_no_due_time():
    asap = pickup(schedule_type="ASAP", pickup_at=stamp(1200))
    assert read_sale(new_order("A", line("Soup"), fulfillments=[asap])).due_s is None


@pytest.mark.parametrize(
    ("opened_s", "paid_s", "state", "wait_for_payment", "handed_over"),
    [
        (-120, -2, "COMPLETED", False, False),
        (-600, -2, "COMPLETED", True, False),
        (-600, -2, "COMPLETED", False, True),
        (-240, -235, "COMPLETED", False, True),
        (-5, -2, "PREPARED", False, True),
    ],
)
def test_a_pickup_completed_at_payment_is_still_to_be_made(
    opened_s, paid_s, state, wait_for_payment, handed_over
):
    order = new_order("A", line("Soup"), state="COMPLETED", created_at=stamp(opened_s))
    order |= {"fulfillments": [pickup(state)], "tenders": [card(500, created_at=stamp(paid_s))]}
    assert read_sale(order, wait_for_payment).handed_over == handed_over


def test_a_refund_by_amount_gives_a_notice(item_map):
    def remarks(*lines, **more):
        parts = item_map.sort(read_sale(new_order("A", *lines, **more)))
        return [remark.text.partition(": ")[2] for remark in parts.remarks if remark.urgent]

    bare = {"source_order_id": "B", "return_amounts": {"total_money": money(450)}}
    custom = {**bare, "return_line_items": [{"quantity": "1", "item_type": "CUSTOM_AMOUNT"}]}
    assert remarks(returns=[bare]) == remarks(returns=[custom]) == ["4.50 USD (B)"]
    refund = {"amount_money": money(450), "status": "PENDING"}
    assert remarks(line("Pancakes"), refunds=[refund]) == ["4.50 USD"]
    assert remarks(line("Pancakes"), refunds=[{**refund, "status": "REJECTED"}]) == []
    assert remarks(line("Cola"), refunds=[refund]) == []


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format: 1", "format: 2", "reads format 1"),
        ("base_url: https:", "base_url: http:", "must begin with https"),
        ("[YOUR_LOCATION_ID]", "[]", "from 1 to 10"),
        ("poll_s", "access_token", "unknown key 'access_token'"),
        ("item: Smoothie", "item: pancakes", r"line \d+, items\[5\]: an earlier entry"),
        ("cook: soup", "cook: []", "name a recipe"),
        ("with: Warm", "with: To go", "also listed as harmless"),
        ("# notification_url", "notification_url", "SQUARE_SIGNATURE_KEY"),
    ],
)
@pytest.mark.usefixtures("item_map")
def test_bad_settings_are_refused_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "square.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        Square(tmp_path / "square.yaml")

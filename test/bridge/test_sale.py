"""From Square's JSON, through the shipped item map, to recipes and remarks."""

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from bridge.square_server import line, new_order, pickup

from cookplan_ros.bridge.pos.square import Square, read_sale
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


def test_an_unpaid_order_can_be_made_to_wait():
    unpaid = new_order("A", line("Soup"), net_amount_due_money={"amount": 500})
    assert read_sale(unpaid).lines
    assert not read_sale(unpaid, wait_for_payment=True).lines
    assert read_sale({**unpaid, "tenders": [{"type": "CARD"}]}, wait_for_payment=True).lines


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

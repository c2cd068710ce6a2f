import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.files.service_file import read_service
from cookplan_ros.kitchen.order import Cancellation, Failure, Item, Order, Recovery


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "service.yaml").write_bytes(text.encode(encoding))
        return read_service(tmp_path / "service.yaml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_requests_come_earliest_first_and_otherwise_as_written(read, encoding):
    text = """
        - {at_s: 2 min, fail: 010.1, recovery: retry_step}
        - {at_s: 120, fail: 010.1}
        - {at_s: 5, order: 010, items: {café: 2, no: 1}, due_s: 600, priority: -1,
           serve_together: yes}
    """
    assert read(text, encoding) == (
        (5, Order("010", (Item("café", 2), Item("no", 1)), 600, -1, True)),
        (120, Failure("010.1", Recovery.RETRY_STEP)),
        (120, Failure("010.1", Recovery.RESTART)),
    )


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("A", Cancellation("A")),
        ("A.3", Cancellation("A", "A.3")),
        ("A.1", Cancellation("A.1")),
        ("A.1.2", Cancellation("A.1", "A.1.2")),
        ("B.1", Cancellation("B.1")),
    ],
)
def test_a_cancellation_names_an_order_before_it_names_a_dish(read, name, expected):
    service = read(f"""
        - {{at_s: 0, cancel: {name}}}
        - {{at_s: 1, order: A, items: {{tea: 3}}}}
        - {{at_s: 1, order: A.1, items: {{tea: 3}}}}
    """)
    assert service[0] == (0, expected)


def test_a_quantity_of_zero_is_left_for_the_planner_to_refuse(read):
    assert read("- {at_s: 0, order: A, items: {tea: 0}}") == ((0, Order("A", (Item("tea", 0),))),)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("at_s: 0", "expected a list"),
        ("- {order: A, items: {tea: 1}}", "'at_s' is missing"),
        ("- {at_s: -1, cancel: A}", "'-1' is not between 0"),
        ("- {at_s: 1:30, cancel: A}", "ambiguous"),
        ("- {at_s: 0, cancle: A}", "Did you mean 'cancel'?"),
        ("- {at_s: 0, cancel: A, fail: A.1}", "exactly one of"),
        ("- {at_s: 0, cancel: }", "a name is needed"),
        ("- {at_s: 0, cancel: A, priority: 1}", "unknown key 'priority'"),
        ("- {at_s: 0, fail: A.1, recovery: retry}", "restart, retry_step, hold, abandon"),
        ("- {at_s: 0, order: A, items: [tea]}", "expected a map"),
        ("- {at_s: 0, order: A, items: {tea: 1.5}}", "'1.5' is not a whole number"),
        ("- {at_s: 0, order: A, items: {tea: 1, tea: 2}}", "'tea' is given twice"),
    ],
)
def test_a_fault_is_named(read, text, expected):
    with pytest.raises(InputError, match=r"service\.yaml.*\s+line 1") as error:
        read(text)
    assert expected in str(error.value)

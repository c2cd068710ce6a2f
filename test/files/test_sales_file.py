"""A till's export gives the same orders however it was saved."""

import datetime
from pathlib import Path

import openpyxl
import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.files.sales_file import read_sales

DATA = Path(__file__).parents[1] / "data" / "sales"
RECIPES = "coffee", "croissant", "crêpe", "pancakes", "salad", "smoothie", "soup", "toast"
CLEAN = """Date,Time,Order,Item,Qty
2030-03-07,23:41:00,1,crêpe,2
2030-03-07,23:41:00,1,coffee,1
2030-03-08,00:12:00,2,soup,3
"""
CLEAN_ORDERS = [(0, {"crêpe": 2, "coffee": 1}), (31 * 60, {"soup": 3})]


def orders(path, **options):
    day, _ = read_sales(path, RECIPES, **options)
    return [(at_s, {item.recipe: item.quantity for item in order.items}) for at_s, order in day]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "sales.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("rounds", [(0, {"coffee": 2}), (38 * 60, {"pancakes": 1}), (43 * 60, {"salad": 1})]),
        ("late_night", [(0, {"toast": 1, "coffee": 1}), (31 * 60 + 45, {"soup": 1})]),
        ("line_items", [(0, {"croissant": 3, "coffee": 2}), (6 * 60 + 38, {"smoothie": 1})]),
        ("titled", [(0, {"toast": 1}), (5 * 60, {"coffee": 2})]),
    ],
)
def test_the_exports_of_several_tills_are_read(name, wanted):
    assert orders(DATA / f"{name}.csv") == wanted


def with_dates(first, second):
    return CLEAN.replace("2030-03-07", first).replace("2030-03-08", second)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.replace(",", ";").replace(";3\n", ";3,000\n").encode("cp1252"),
        CLEAN.replace(",", " | ").upper().encode("utf-8-sig"),
        f"Sales of one day,,\n\n{CLEAN}# The end\n,,,Total,6\n",
        CLEAN.replace("1\n2030-03-08", f"1\n{CLEAN.splitlines()[0]}\n2030-03-08"),
        CLEAN.replace("2030-03-07,23:41:00,1,coffee", ",,,coffee"),
        CLEAN.replace("23:41:00", "11:41\u202fp.m.").replace("00:12:00", "12:12 AM"),
        CLEAN.replace("23:41:00", "23.41").replace("00:12:00", "0.12"),
        CLEAN.replace("00:12:00", "01:12:00+01:00").replace("23:41:00", "23:41:00Z"),
        with_dates("3/31/30", "4/1/30"),
        with_dates("07.03.2030", "08.03.2030"),
        with_dates('"Dec 31, 2030"', '"Jan 1, 2031"'),
        with_dates("", ""),
        with_dates("47549", "47550").replace("23:41:00", "0.986806"),
    ],
    ids=range(15),
)
def test_each_way_to_save_it_gives_the_same_orders(saved, content):
    assert orders(saved(content)) == CLEAN_ORDERS


@pytest.mark.parametrize("is_one_cell", [True, False])
def test_a_workbook_s_dates_and_times_are_read(tmp_path, is_one_cell):
    book = openpyxl.Workbook()
    book.active.append(["A summary"])
    page = book.create_sheet()
    header, *rows = (line.split(",") for line in CLEAN.splitlines())
    page.append(header[is_one_cell:])
    for date, time, order, item, quantity in rows:
        moment = datetime.datetime.fromisoformat(f"{date} {time}")
        when = [moment] if is_one_cell else [moment.date(), moment.time()]
        page.append([*when, int(order), item, int(quantity)])
    book.save(tmp_path / "sales.xlsx")
    assert orders(tmp_path / "sales.xlsx") == CLEAN_ORDERS


def test_the_columns_are_told_and_can_be_chosen(saved):
    path, told = saved(CLEAN.replace("Qty", "Menge")), []
    assert orders(path, tell=told.append)[1] == (31 * 60, {"soup": 1})
    assert "time is 'Time', item is 'Item', order is 'Order', date is 'Date'" in told[0]
    assert "each row counts once. If it is 'Menge'" in told[1]
    assert orders(path, chosen={"quantity": "menge"}) == CLEAN_ORDERS
    assert len(orders(path, chosen={"order": ""})) == 3
    foreign = saved("Zeit;Artikel\n9:00;toast\n")
    assert orders(foreign, chosen={"time": "Zeit", "item": "Artikel"}) == [(0, {"toast": 1})]


@pytest.mark.parametrize(
    ("content", "chosen", "words"),
    [
        (CLEAN, {"quantity": "Units"}, "no column 'Units'.*from: 'Date', 'Time'"),
        (CLEAN, {"quantiy": "Qty"}, "Did you mean 'quantity'"),
        (CLEAN.replace("Item", "Ware"), {}, "--column item=TITLE"),
        ("a,b\n1,2\n", {}, "no header row"),
        (with_dates("2030-03-07", "2030-04-07"), {}, "2 days"),
        (with_dates("7 mars", "8 mars"), {}, "cannot be compared"),
        (CLEAN.replace("00:12:00", ""), {}, "row 4, time: the cell is empty"),
        (CLEAN.replace("soup", "#REF!"), {}, "row 4, item.*spreadsheet's error"),
        (CLEAN.replace(",3\n", ",300\n"), {}, "row 4, quantity.*limit of 100"),
    ],
    ids=range(9),
)
def test_what_cannot_be_read_is_refused_with_the_cause(saved, content, chosen, words):
    with pytest.raises(InputError, match=words):
        orders(saved(content), chosen=chosen)


@pytest.mark.parametrize(
    ("title", "kept", "dropped"),
    [
        ("Void", "", "VOID"),
        ("Status", "Paid", "Voided"),
        ("Cancelled at", "", "2030-03-07 09:16:00 +0100"),
        ("Cancelled at", "N/A", "09:16"),
    ],
)
def test_a_voided_or_cancelled_row_is_no_sale(saved, title, kept, dropped):
    path = saved(f"Time,Item,{title}\n9:00,toast,{kept}\n9:15,soup,{dropped}\n")
    assert orders(path) == [(0, {"toast": 1})]


def test_an_order_that_is_cancelled_on_its_first_line_item_is_cancelled_whole(saved):
    rows = "A,9:00,soup,9:01\nA,9:00,salad,\nB,9:05,toast,\n"
    assert orders(saved(f"Name,Created at,Lineitem name,Cancelled at\n{rows}")) == [
        (0, {"toast": 1})
    ]


@pytest.mark.parametrize(("title", "count"), [("Sold", 1), ("Qty sold", 3)])
def test_a_refunded_quantity_is_not_taken_for_the_quantity(saved, title, count):
    path = saved(f"Time,Item,{title},Refunded Qty\n9:00,toast,3,0\n")
    assert orders(path) == [(0, {"toast": count})]


def test_an_item_whose_name_begins_with_total_is_no_total(saved):
    path = saved("Time,Item,Qty\n9:00,toast,1\n9:02,Total Breakfast,2\n,Total for Monday,3\n")
    assert read_sales(path, RECIPES)[1] == {"Total Breakfast": 2}

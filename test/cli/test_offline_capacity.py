"""`cookplan capacity` and `simulate --cells`, in a kitchen whose answers can be worked out."""

import pytest
from commands import document, run

from cookplan_ros.errors import InputError
from cookplan_ros.files.sales_file import read_sales
from cookplan_ros.kitchen.order import Item


@pytest.fixture
def files(tmp_path):
    """The oven bakes 12 pies an hour, and nothing else holds the kitchen back."""
    (tmp_path / "k.yaml").write_text("format: 1\narms: [left]\nstations: {oven: {}, board: {}}\n")
    (tmp_path / "r.csv").write_text("dish,duration_s,from,arms\npie,20,board,1\npie,300,oven,0\n")
    return "--kitchen", tmp_path / "k.yaml", "--recipes", tmp_path / "r.csv"


def test_it_finds_the_cells_and_the_station_and_other_seeds_bear_it_out(files, tmp_path):
    asked = "capacity", "--per-hour=30", "--wait=1200", "--runs=2", *files
    found = document(*asked)
    assert (found["cells"], found["added_station"]) == (3, "oven")
    assert [trial["wait_s"] <= 1200 for trial in found["trials"]] == [False, False, True]
    assert document(*asked, "--seed=50", "--max-cells=3")["cells"] == 3


def test_an_answer_that_some_run_misses_is_called_close(files):
    asked = "capacity", "--per-hour=10", "--runs=3", "--max-cells=1", *files
    [trial] = document(*asked)["trials"]
    assert trial["wait_s"] + 1 < trial["worst_run_wait_s"]
    assert "of 3 runs missed it" in run(*asked, f"--wait={trial['wait_s'] + 1}").out
    assert "missed it" not in run(*asked, f"--wait={trial['worst_run_wait_s'] + 1}").out


def test_it_charts_a_tills_day_and_says_when_no_number_of_cells_will_do(files, tmp_path):
    (sales := tmp_path / "day.csv").write_text("Time,Ware\n12:00,Pie\n12:30,Pie\n12:31,Cola\n")
    result = run(
        "capacity",
        "--sales",
        sales,
        "--column=item=Ware",
        "--wait=60",
        "--chart",
        tmp_path / "c.svg",
        *files,
    )
    assert "No number of cells" in result.out
    assert "item is 'Ware'" in result.err and "Orders: 2. Dishes: 2." in result.err
    assert "1 x Cola" in result.err and "Simulating 2 cells" in result.err
    assert "Orders an hour" in (tmp_path / "c.svg").read_text()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "--per-hour"),
        (["--per-hour=nan"], "from 1 to"),
        (["--per-hour=9", "pi"], "Did you mean 'pie'"),
        (["--per-hour=9", "pie=-1"], "above 0"),
        (["--per-hour=9", "--column=item=Ware"], "goes with --sales"),
    ],
)
def test_a_bad_question_is_refused(files, words, cause):
    refused = run("capacity", *words, *files)
    assert refused.status == 2 and cause in refused.err


def test_a_tills_rows_are_gathered_into_orders(tmp_path):
    rows = (
        "Date;Time;Item;Qty;Transaction ID\n1/2/30;1:05:00 PM;pie;2.0;b\n1/2/30;12:59 pm;Pie;1;a\n"
    )
    (path := tmp_path / "day.csv").write_text(
        f"{rows}1/2/30;1:05 PM;tea;1;b\n1/2/30;2:00 PM;tea;-1;c\n"
    )
    day, _ = read_sales(path, ["pie", "tea"])
    assert [(at_s, order.items) for at_s, order in day] == [
        (0, (Item("pie"),)),
        (360, (Item("pie", 2), Item("tea"))),
    ]
    path.write_text(f"{rows}1/3/30;noon;pie;1;d\n1/3/30;9:00;pie;half;e\n1/3/30;15:00;pie;1;f\n")
    with pytest.raises(InputError, match=r"(?s)row 4, time: 'noon'.*row 5, quantity.*2 days"):
        read_sales(path, ["pie"])


def test_a_service_is_shared_among_cells(files, tmp_path):
    lines = (f"- {{at_s: 0, order: o{n}, items: {{pie: 1}}}}\n" for n in range(6))
    (service := tmp_path / "service.yaml").write_text("".join(lines))
    found = document("simulate", service, "--cells=3", "--chart", tmp_path / "s.svg", *files)
    assert sorted(order["cell"] for order in found["orders"]) == sorted(
        2 * ["cell_1", "cell_2", "cell_3"]
    )
    assert found["summary"]["end_s"] == pytest.approx(620, abs=2)
    assert "cell_3/left" in (tmp_path / "s.svg").read_text()
    assert {step["cell"] for step in found["steps"]} == {"cell_1", "cell_2", "cell_3"}

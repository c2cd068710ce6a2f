import pytest
from commands import document, run

KITCHEN = """
format: 1
arms: [left, right]
stations:
  pan: {}
  sink: {}
  shelf: {reach: [left]}
clashes: [{left: pan, right: sink}]
"""


@pytest.fixture
def kitchen(tmp_path):
    (tmp_path / "kitchen.yaml").write_text(KITCHEN)
    return tmp_path / "kitchen.yaml"


def test_reach_and_pairs_are_those_of_the_kitchen(kitchen):
    found = document("reach", "--kitchen", kitchen)
    assert [(s["station"], s["arms"], s["two_arms"]) for s in found["stations"]] == [
        ("pan", ["left", "right"], True),
        ("sink", ["left", "right"], True),
        ("shelf", ["left"], False),
    ]
    assert "out of reach" in found["stations"][2]["refusals"]["right"]
    possible = [[0, 0, 0], [1, 0, 0], [1, 1, 0]]
    assert found["pairs"] == [{"row_arm": "left", "column_arm": "right", "possible": possible}]
    rows = [line.split() for line in run("reach", "--kitchen", kitchen).out.splitlines()]
    assert ["shelf", "yes", "no", "no"] in rows
    assert rows[-1] == ["shelf", "(3)", "#", "#", "."]


def test_a_steps_table_gives_the_relation_matrix(kitchen, tmp_path):
    steps, chart = tmp_path / "steps.csv", tmp_path / "reach.svg"
    steps.write_text("dish,duration_s,from,arms\negg,5,pan,1\negg,5,shelf,0\ncup,5,sink,1\n")
    found = document("reach", steps, "--kitchen", kitchen, "--chart", chart)
    assert [(s["dish"], s["index"]) for s in found["steps"]] == [("egg", 1), ("egg", 2), ("cup", 1)]
    assert found["pairs"][0]["possible"] == [[0, 1, 0], [1, 0, 1], [1, 1, 0]]
    assert "Relation Matrix (blue: both at once, 5 of 9)" in chart.read_text()


def test_a_station_that_no_arm_reaches_comes_with_the_reason(kitchen):
    kitchen.write_text(KITCHEN.replace("[left]", "[]"))
    out = run("reach", "--kitchen", kitchen).out
    assert "arm left cannot work at station shelf: it is out of reach" in out


def test_one_arm_has_no_pairs(kitchen, tmp_path):
    kitchen.write_text("format: 1\narms: [only]\nstations: {pan: {}}\n")
    assert document("reach", "--kitchen", kitchen, "--chart", tmp_path / "r.svg")["pairs"] == []

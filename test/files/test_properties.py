"""What holds for the readers on any input."""

import csv
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cookplan_ros.errors import InputError
from cookplan_ros.files import values
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.names import fold, plain_number
from cookplan_ros.files.service_file import read_service
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.files.tables.columns import COLUMNS
from cookplan_ros.kitchen.recipe import Load, Step

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=list(HealthCheck),
)
SAMPLES = {
    read_steps: (Path(__file__).parents[1] / "data" / "table1.csv").read_bytes()[:300],
    read_kitchen: b"""robot: {urdf: file, arms: {left: {tool: hand, rest: {a: 1}}}}
stations:
  a: &a {position: [1, 2, 3], capacity: 2}
  b: {<<: *a, approach: [1, 0, 0]}
obstacles: [{name: c, size: [1, 1, 1], position: [0, 0, 0]}]
discard: {station: a, duration_s: 5}
""",
    read_service: b"""- {at_s: 0, order: A, items: {tea: 1}, due_s: 9, serve_together: yes}
- {at_s: 1, cancel: A.1}
- {at_s: 2, fail: A.1, recovery: hold}
""",
}
SCRAPS = st.binary(max_size=4) | st.sampled_from(
    [*(bytes([sign]) for sign in b",;\t\n\"'[]{}:#&*!-~ \\"), b"1e999", b"PK\x03\x04", b"\xff\xfe"]
)
EDITS = st.lists(st.tuples(st.integers(0, 300), st.integers(0, 12), SCRAPS), max_size=4)


@pytest.mark.parametrize("reader", SAMPLES)
@SEEDED
@given(noise=st.binary(), edits=EDITS)
def test_any_bytes_raise_only_the_projects_error(tmp_path, reader, noise, edits):
    damaged = SAMPLES[reader]
    for start, length, scrap in edits:
        damaged = damaged[:start] + scrap + damaged[start + length :]
    for data in noise, damaged:
        (tmp_path / "file").write_bytes(data)
        with suppress(InputError):
            reader(tmp_path / "file")


NAMES = st.text("abé米1.,;|\"'=-@ ", min_size=1, max_size=8).map(values.tidy).filter(fold)
STATIONS = st.lists(NAMES.map(plain_number), min_size=1, max_size=3, unique_by=fold)


@st.composite
def tables(draw):
    stations = st.sampled_from(draw(STATIONS))
    recipes = {}
    for dish in draw(st.lists(NAMES, min_size=1, max_size=2, unique_by=fold)):
        arms = draw(st.lists(st.integers(0, 2), min_size=1, max_size=3))
        steps = []
        for index, count in enumerate(arms, 1):
            ties = {}
            if index < len(arms):
                ties = {
                    "continuous": draw(st.booleans()),
                    "max_wait_s": draw(st.none() | st.floats(0, values.DAY_S)),
                    "hold": draw(st.booleans()),
                    "keep_arm": 0 < count == arms[index] and draw(st.booleans()),
                }
            work = draw(st.tuples(NAMES, st.floats(0.001, values.DAY_S), stations, stations))
            ties["load"] = Load() if ties.get("keep_arm") else None
            ties["brought"] = steps[-1].load if steps else None
            steps.append(Step(dish, index, *work, count, **ties, skill=draw(NAMES | st.just(""))))
        recipes[dish] = tuple(steps)
    return recipes


@SEEDED
@given(recipes=tables())
def test_a_table_survives_being_written_and_read(tmp_path, recipes):
    def row(step):
        ties = step.continuous, step.max_wait_s, step.hold, step.keep_arm
        cells = step.dish, step.name, step.duration_s, step.source, step.target, step.arms, *ties
        # As a spreadsheet marks text that would be a formula.
        marked = (re.sub(r"^(?='*[=+\-@])", "'", str(cell)) for cell in (*cells, step.skill))
        return [
            "" if cell is None else text for cell, text in zip((*cells, ""), marked, strict=True)
        ]

    with (tmp_path / "steps.csv").open("w", encoding="utf-8", newline="") as file:
        rows = [row(step) for steps in recipes.values() for step in steps]
        csv.writer(file).writerows([list(COLUMNS)[:11], *rows])
    assert read_steps(tmp_path / "steps.csv") == recipes

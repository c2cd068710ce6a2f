from dataclasses import replace

import pytest
from commands import DATA, RING, document, run
from replay import replay

from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps

RECIPES = """dish,step,duration_s,from,arms,continuous
tea,Brew,60,1,0,1
tea,Pour,20,1,1,0
salad,Toss,59,5,2,0
"""


@pytest.fixture
def service(tmp_path):
    """The arguments that simulate some requests in the ring kitchen."""

    def arguments(*requests):
        path, recipes = tmp_path / "service.yaml", tmp_path / "recipes.csv"
        path.write_text("".join(f"- {{{request}}}\n" for request in requests))
        recipes.write_text(RECIPES)
        return "simulate", path, "--recipes", recipes, "--kitchen", RING

    return arguments


def test_the_example_service_adds_cancels_and_restarts(shipped_table, tmp_path):
    chart, motion = tmp_path / "service.svg", tmp_path / "motion.csv"
    example = DATA.parents[1] / "examples" / "service.yaml"
    found = document("simulate", example, "--jitter", 0.2, "--chart", chart, "--trajectory", motion)
    assert [(o["order_id"], o["state"]) for o in found["orders"]] == [
        ("A", "ready"),
        ("B", "ready"),
    ]
    assert [replan["at_s"] for replan in found["replans"]] == [0, 90, 170, 240, 330]
    steps = found["steps"]
    assert not [s for s in steps if s["dish"] == "A.2" and s["start_s"] > 175]
    again = [s for s in steps if s["attempt"] == 2]
    assert [(s["dish"], s["index"]) for s in again] == [("A.1", n) for n in (1, 2, 3, 4)]
    assert again[0]["start_s"] >= 330
    assert ("A.1", 0) in [(s["dish"], s["index"]) for s in found["discards"]]
    for label in "order B", "cancel A.2", "fail A.1: hold", "fail A.1: restart":
        assert label in chart.read_text()
    recipes = read_steps(default_recipes())
    tasks = [
        (replace(step, source=s["from"], target=s["to"]), s["start_s"], s["end_s"], s["arms"])
        for s in steps
        for step in [recipes[s["recipe"]][s["index"] - 1]]
    ]
    assert replay(shipped_table.kitchen, motion, tasks) == []


def test_the_summary_follows_from_the_steps(service):
    arguments = service(
        "at_s: 100, order: A, items: {tea: 1}", "at_s: 200, order: B, items: {salad: 1}"
    )
    found = document(*arguments)
    assert found["format"] == 1
    assert [(o["placed_s"], o["finished_s"]) for o in found["orders"]] == [(100, 180), (200, 259)]
    summary = found["summary"]
    assert (summary["mean_wait_s"], summary["max_wait_s"]) == (69.5, 80)
    assert summary["orders_per_hour"] == pytest.approx(2 * 3600 / 159, abs=0.01)
    assert sorted(summary["arm_use"].values()) == pytest.approx([59 / 159, 79 / 159], abs=0.001)
    assert "80 s at most. 45.3 orders an hour" in run(*arguments).out


def test_refusals_and_a_held_order_are_reported_as_they_stand(service):
    arguments = service(
        "at_s: 0, order: A, items: {tea: 1}",
        "at_s: 5, order: B, items: {pizza: 1}",
        "at_s: 10, fail: A.1, recovery: hold",
        "at_s: 15, fail: Z.1",
    )
    found = document(*arguments)
    held, rejected = found["orders"]
    assert (held["finished_s"], held["dishes"][0]["state"]) == (None, "held")
    assert rejected["state"] == "rejected"
    assert [refusal["at_s"] for refusal in found["refusals"]] == [5, 15]
    assert found["summary"]["mean_wait_s"] is None
    out = run(*arguments).out
    assert "1 held, 1 rejected" in out
    assert "order B was refused" in out
    assert "pizza" in out


def test_every_chain_that_waited_is_listed_and_a_seed_repeats_the_run(service):
    arguments = *service("at_s: 0, order: A, items: {tea: 3, salad: 3}"), "--jitter", 0.9
    found = document(*arguments, "--seed", 1)
    teas = {(s["dish"], s["index"]): s for s in found["steps"] if s["recipe"] == "tea"}
    gaps_s = {dish: teas[dish, 2]["start_s"] - teas[dish, 1]["end_s"] for dish, _ in teas}
    late_s = {dish: gap_s for dish, gap_s in gaps_s.items() if gap_s > 0.5}
    assert late_s
    assert {w["dish"]: w["waited_s"] for w in found["waits"]} == pytest.approx(late_s, abs=0.01)
    assert run(*arguments, "--seed", 1).out.count("past its deadline") == len(late_s)
    assert document(*arguments, "--seed", 1)["steps"] == found["steps"]
    assert document(*arguments, "--seed", 2)["steps"] != found["steps"]

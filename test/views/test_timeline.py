from dataclasses import replace
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from cookplan_ros.views.timeline import COLOURS, Palette, lay_out

ARMS = ("left", "right", "spare")


def test_a_two_arm_step_is_in_both_lanes_and_an_idle_arm_keeps_its_lane(entry):
    timeline = lay_out([entry("B", 5, 9, ["left"]), entry("A", 0, 5, ["left", "right"])], ARMS)
    lanes = {lane.name: [bar.dish for bar in lane.bars] for lane in timeline.arms}
    assert lanes == {"left": ["A", "B"], "right": ["A"], "spare": []}
    assert [lane.name for lane in timeline.dishes] == ["A soup", "B soup"]
    assert (timeline.start_s, timeline.end_s, timeline.unattended) == (0, 9, ())


def test_unattended_steps_take_as_many_lanes_as_ever_run_at_once(entry):
    @settings(derandomize=True, max_examples=50, deadline=None)
    @given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 10)), min_size=1, max_size=15))
    def check(spans):
        entries = [entry(f"d{n}", start, start + lasts) for n, (start, lasts) in enumerate(spans)]
        lanes = lay_out(entries, ARMS).unattended
        assert len(lanes) == max(sum(s <= t < s + d for s, d in spans) for t in range(40))
        assert sum(len(lane.bars) for lane in lanes) == len(spans)
        assert all(a.end_s <= b.start_s for lane in lanes for a, b in pairwise(lane.bars))

    check()


def test_a_dish_keeps_a_colour_of_its_own_while_others_come_and_go():
    palette, seen = Palette(), {}
    for first in range(50):
        passing = [f"d{n}" for n in range(first, first + len(COLOURS) - 1)]
        colours = palette.colours([*reversed(passing), "stock"])
        assert len(set(colours.values())) == len(COLOURS)
        assert all(seen.setdefault(dish, colour) == colour for dish, colour in colours.items())


def test_states_and_discards_are_told_apart(entry):
    states = ["planned", "running", "done", "failed", "interrupted"]
    entries = [entry("A", n, n + 1, state=state, index=n) for n, state in enumerate(states)]
    (lane,) = lay_out(entries, ARMS).dishes
    assert [bar.state for bar in lane.bars] == ["planned", "running", "done", "failed", "failed"]
    assert [bar.discard for bar in lane.bars] == [True, False, False, False, False]


def test_a_batch_names_its_servings_and_parts_that_overlap_get_a_lane_each(entry):
    def changed(plain, **fields):
        step = replace(plain.task.step, batch=(("A", 1), ("B", 1)), **fields)
        return replace(plain, task=replace(plain.task, step=step))

    water = changed(entry("A", 0, 9, index=1), part="water", source="2", target="4")
    lanes = lay_out([water, changed(entry("A", 2, 5, index=2))], ARMS).parts
    assert [lane.name for lane in lanes] == ["2x soup: A B", "+ water"]
    assert (lanes[1].bars[0].servings, lanes[1].bars[0].where) == (["A", "B"], "2>4")

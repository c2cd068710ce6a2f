"""What the arms carry stays upright, in every hand that holds it, and clear of everything."""

import random
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from replay import replay
from small_robots import COUNTER, DATA, Film, film, kitchen, urdf

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.layout import Arm, JointLimits, Obstacle, Origin, Station, Vessel
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.load import load_table
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.scheduling.solve import solve
from cookplan_ros.simulation.playback import rehearse, write_trajectory

ROBOTS, CAFE = DATA / "robots", DATA / "cafe"
HEADER = "dish,duration_s,from,to,arms,keep_arm,in_hand,may_tip\n"
REST = dict(zip([f"a_j{n}" for n in range(1, 6)], [0, 0.2, 1.5, np.pi - 1.7, 0], strict=True))
KETTLE = Vessel("kettle", cylinder=(0.09, 0.16), position=(0, 0, 0.09))
NEAR = {"hob": (0.45, 0.6, 1.05), "sink": (0.45, 0.0, 1.05)}


def steps(folder, *rows):
    (folder / "steps.csv").write_text(HEADER + "".join(f"soup,{row}\n" for row in rows))
    return folder / "steps.csv"


def cook(table, path, folder):
    """Plans a steps table, runs it on the executor, and replays the joints. Returns the plan."""
    recipes = read_steps(path, table.kitchen)
    check_recipes(table, recipes)
    plan = solve(Problem(table, tuple(map(Dish, recipes.values()))), time_limit_s=0.2)
    write_trajectory(rehearse(table, plan.tasks), folder / "motion.csv")
    tasks = [(task.step, task.start_s, task.end_s, task.mode.arms) for task in plan.tasks]
    assert replay(table.kitchen, folder / "motion.csv", tasks) == []
    return plan


def one_arm(folder, *vessels, stations=NEAR, obstacles=(COUNTER,), **arm):
    made = kitchen(folder, urdf(5, arms=(("a", 0.3),)), stations, obstacles, arms="a")
    robot = replace(made.robot, arms=(Arm("a", "a_tip", **{"rest": REST} | arm),))
    return replace(made, robot=robot, vessels={vessel.name: vessel for vessel in vessels})


@pytest.mark.parametrize("name", ["pair", "side_grasp"])
@pytest.mark.parametrize("shift_m", [0, 0.02])
def test_top_and_side_grasps_stay_upright_in_one_hand_and_two(name, shift_m, backend, tmp_path):
    made, chance = read_kitchen(ROBOTS / f"{name}.yaml"), random.Random(0)
    stations = {
        key: replace(s, position=tuple(x + chance.uniform(-shift_m, shift_m) for x in s.position))
        for key, s in made.stations.items()
    }
    table = load_table(replace(made, stations=stations), backend)
    cook(table, ROBOTS / "steps.csv", tmp_path)
    cook(table, ROBOTS / "two_arm.csv", tmp_path)


def test_the_papers_dishes_with_their_vessels_take_at_most_800_s(backend, tmp_path):
    table = load_table(read_kitchen(CAFE / "carrying_kitchen.yaml"), backend)
    assert table.limits["waist"].acceleration == 2
    assert cook(table, CAFE / "carrying_recipes.csv", tmp_path).makespan_s <= 800


def test_two_hands_keep_their_grasp_from_step_to_step(shipped, tmp_path):
    rows = "10,3,10,2,1,pan", "5,10,10,2,1,pan", "10,6,15,2,0,pan", "5,15,15,2,0,"
    first, second, third, _ = cook(shipped, steps(tmp_path, *rows), tmp_path).tasks
    assert second.start_s == first.end_s and third.start_s > second.end_s


def test_a_kept_load_stays_upright_while_the_waist_turns(shipped, tmp_path):
    plan = cook(shipped, steps(tmp_path, "10,1,2,1,1,cup", "10,9,10,1,0,cup"), tmp_path)
    assert plan.tasks[0].mode.end_heading != plan.tasks[1].mode.heading


def test_a_load_that_rest_would_tip_waits_in_a_pose_of_its_own(backend, tmp_path):
    shelves = {
        n: Station(n, (0.72, y, 1.3), approach=(1, 0, 0)) for n, y in (("x", 0.4), ("y", 0.6))
    }
    made = kitchen(tmp_path, urdf(6), NEAR | {"pass": (0.5, -0.5, 1.0)} | shelves)
    table = load_table(made, backend)
    rows = "5,x,y,1,1", "5,x,y,1,0", "5,hob,sink,1,1", "5,hob,sink,1,0"
    mode = cook(table, steps(tmp_path, *rows), tmp_path).tasks[0].mode
    waiting = table.retreat(mode, "y")[0].at(np.inf)
    assert any(abs(table.rest(0)[joint] - q) > 0.5 for joint, q in waiting.items())


def test_a_kettle_goes_round_what_an_empty_hand_clears(backend, tmp_path):
    made = one_arm(tmp_path, KETTLE)
    walled = replace(
        made, obstacles=(COUNTER, Obstacle("pot", (0.3, 0.1, 0.25), (0.52, 0.3, 0.925)))
    )
    free, table = load_table(made, backend), load_table(walled, backend)

    def faults(own, load):
        played = film(own, own.modes("hob", "sink", 1, load))
        played.kitchen = walled
        return played.faults(tmp_path)

    assert faults(free, Load()) == []
    assert faults(free, Load("kettle")) == ["dish step 1: the kettle hits pot"]
    assert faults(table, Load("kettle")) == []


@pytest.mark.parametrize("shape", ["cylinder", "box", "mesh"])
def test_a_vessel_takes_part_in_reach(shape, backend, tmp_path):
    trimesh.creation.box((0.1, 0.1, 0.3)).export(tmp_path / "urn.stl")
    size = {"cylinder": (0.05, 0.3), "box": (0.1, 0.1, 0.3), "mesh": tmp_path / "urn.stl"}[shape]
    urn = Vessel("urn", position=(0, 0, 0.16), **{shape: size})
    table = load_table(one_arm(tmp_path, urn), backend)
    assert table.modes("hob", "sink", 1, Load())
    with pytest.raises(InputError, match="station hob: vessel 'urn' hits obstacle 'counter'"):
        table.modes("hob", "sink", 1, Load("urn"))


def test_a_vessel_takes_part_in_clashes(backend, tmp_path):
    made = kitchen(tmp_path, urdf(5), {"a": (0.5, 0.2, 1.0), "b": (0.5, -0.2, 1.0)})
    pan = Vessel("pan", cylinder=(0.2, 0.04), position=(0, 0, 0.03))
    table = load_table(replace(made, vessels={"pan": pan}), backend)

    def clash(*loads):
        modes = [table.modes(arm, arm, 1, load) for arm, load in zip("ab", loads, strict=True)]
        return table.conflicts([m for each in modes for m in each if m.arms == (m.source,)])[0, 1]

    assert not clash(None, None) and not clash(Load("pan"), None)
    assert clash(Load("pan"), Load("pan"))


def test_a_load_too_heavy_for_a_joint_is_refused_with_its_name(tmp_path):
    light, heavy = replace(KETTLE, mass_kg=1), replace(KETTLE, name="urn", mass_kg=3)
    table = load_table(one_arm(tmp_path, light, heavy), "pinocchio")
    cook(table, steps(tmp_path, "5,hob,sink,1,0,kettle"), tmp_path)
    # 3 kg at 0.54 m from the shoulder.
    with pytest.raises(InputError, match=r"row 2.*'urn' is too heavy.*'a_j2' needs 15.9 Nm.* 9 Nm"):
        cook(table, steps(tmp_path, "5,hob,sink,1,0,urn"), tmp_path)


def test_a_tighter_tilt_or_acceleration_makes_a_carry_longer(tmp_path):
    made = one_arm(tmp_path, KETTLE, replace(KETTLE, name="soup", max_tilt=0.03))
    table = load_table(made, "pinocchio")
    usual_s, careful_s = (table.modes("hob", "sink", 1, Load(v))[0].carry_s for v in made.vessels)
    assert careful_s > 2 * usual_s
    assert cook(table, steps(tmp_path, "1,hob,sink,1,0,soup"), tmp_path).makespan_s > careful_s

    limits = {"a_j1": JointLimits(acceleration=0.3)}
    slow = load_table(replace(made, robot=replace(made.robot, joint_limits=limits)), "pinocchio")
    (task,) = cook(slow, steps(tmp_path, "1,hob,sink,1,0,kettle"), tmp_path).tasks
    (leg,) = slow.carry(task.mode)
    # No motion from standstill to standstill is quicker than full thrust, then full braking.
    least_s = 2 * np.sqrt(np.ptp(leg.positions[:, 0]) / 0.3)
    assert least_s < leg.duration_s < 1.2 * least_s


def test_a_carry_that_must_tip_is_refused_unless_it_may(tmp_path):
    oven = Station("oven", (0.75, 0.3, 1.3), approach=(1.0, 0.0, 0.0))
    table = load_table(one_arm(tmp_path, stations=NEAR | {"oven": oven}), "pinocchio")
    with pytest.raises(InputError, match=r"row 2: step 1.*hob and oven.* by 90°.*`may_tip`"):
        cook(table, steps(tmp_path, "5,hob,oven,1"), tmp_path)
    with pytest.raises(InputError, match=r"row 2: step 1.*keep_arm.* by 90°.*`may_tip`"):
        cook(table, steps(tmp_path, "5,hob,hob,1,1", "5,oven,oven,1"), tmp_path)
    cook(table, steps(tmp_path, "5,hob,oven,1,1,,yes", "5,oven,sink,1,0,,yes"), tmp_path)


def test_the_working_point_and_its_vessel_are_at_the_tool_offset(backend, tmp_path):
    offset = Origin((0.03, 0, 0.1), (0, np.pi / 2, 0))
    made = one_arm(tmp_path, KETTLE, rest={}, tool_offset=offset)
    table = load_table(made, backend)
    cook(table, steps(tmp_path, "5,hob,sink,1,1,kettle", "5,hob,hob,1,0,kettle"), tmp_path)
    played = film(table, table.modes("hob", "hob", 1))
    played.kitchen = one_arm(tmp_path)
    assert "0.104 m from station hob" in played.faults(tmp_path)[0]


@pytest.mark.parametrize(("arms", "vessel"), [(1, "cup"), (2, "pan")])
def test_the_way_home_keeps_hold_of_a_load(arms, vessel, shipped, tmp_path):
    mode = shipped.modes("3", "10", arms, Load(vessel), None, True)[0]
    leg = shipped.carry(mode)[0]
    positions = shipped.rest(mode.heading) | leg.at(0.3 * leg.duration_s)
    heading, legs = shipped.way_home(positions, {mode.arms: mode.load})
    played = Film(shipped, positions).holding(mode, legs)
    assert played.faults(tmp_path) == []
    assert played.rows[-1] == pytest.approx(
        shipped.rest(heading) | shipped.retreat(mode, "10")[0].at(np.inf), abs=1e-4
    )

"""Vessels stand where they are left, and are picked up as they stand."""

from dataclasses import replace

import numpy as np
import pinocchio as pin
import pytest
from replay import Judge, coal, collide, derivatives, replay
from small_robots import COUNTER, DATA, Film, film, kitchen, urdf

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.layout import Arm, JointLimits, Obstacle, Station, Vessel
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.load import load_table
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.scheduling.solve import solve
from cookplan_ros.simulation.playback import rehearse, write_trajectory

FILES = DATA / "vessels"
HEADER = "dish,duration_s,from,to,arms,hold,keep_arm,in_hand\n"
REST = dict(zip([f"a_j{n}" for n in range(1, 7)], [0, 0.2, 1.3, 0, np.pi - 1.5, 0], strict=True))
CUP = Vessel("cup", cylinder=(0.04, 0.05), position=(0, 0, 0.035))
PAN = Vessel("pan", cylinder=(0.14, 0.05), position=(0, 0, 0.035))
MUG = Vessel("mug", box=(0.1, 0.05, 0.05), position=(0.05, 0, 0.035))


def cook(made, steps, folder, backend="pinocchio"):
    """Plans a steps table or its rows, and replays the motion. Gives the table, plan and notes."""
    if isinstance(steps, list):
        (folder / "steps.csv").write_text(HEADER + "\n".join(steps))
        steps = folder / "steps.csv"
    table, recipes = load_table(made, backend), read_steps(steps, made)
    notes = check_recipes(table, recipes)
    plan = solve(Problem(table, tuple(map(Dish, recipes.values()))), time_limit_s=0.2)
    write_trajectory(rehearse(table, plan.tasks), folder / "motion.csv")
    tasks = [(task.step, task.start_s, task.end_s, task.mode.arms) for task in plan.tasks]
    assert replay(made, folder / "motion.csv", tasks) == []
    return table, plan, notes


def tools_at(table, mode, legs):
    """The pose of each of a mode's tools at the end of some legs, as Pinocchio has it."""
    positions = table.rest(mode.heading)
    for leg in legs:
        positions |= leg.at(np.inf)
    judge = Judge(table.kitchen)
    (row,) = judge.rows({joint: np.array([q]) for joint, q in positions.items()}, 1)
    pin.framesForwardKinematics(judge.model, judge.data, judge.configuration(row))
    return [judge.tool(arm).homogeneous for arm in mode.arms]


def at_ends(table, mode):
    """The tools' poses at the source, and at the target."""
    there = table.approach(mode)
    return tools_at(table, mode, there), tools_at(table, mode, (*there, *table.carry(mode)))


def one_arm(folder, stations, *vessels, obstacles=(COUNTER,)):
    made = kitchen(folder, urdf(6, arms=(("a", 0.3),)), stations, obstacles, arms="a")
    robot = replace(made.robot, arms=(Arm("a", "a_tip", REST),))
    return replace(made, robot=robot, vessels={vessel.name: vessel for vessel in vessels})


def ring(*names, **vessels):
    """The shipped robot, with only some of its stations."""
    made = read_kitchen(FILES / "heavy_pot.yaml")
    stations = {name: made.stations[name] for name in names}
    return replace(made, stations=stations, vessels=vessels, discard=None)


def test_the_tea_passes_while_the_soup_simmers(backend, tmp_path):
    made = read_kitchen(FILES / "tall_pot.yaml")
    _, plan, _ = cook(made, FILES / "tall_pot.csv", tmp_path, backend)
    tasks = {task.step.name: task for task in plan.tasks}
    assert tasks["Simmer"].start_s < tasks["Carry"].start_s < tasks["Simmer"].end_s


def test_the_replay_sees_a_cup_go_through_a_pot(tmp_path):
    made = read_kitchen(FILES / "tall_pot.yaml")
    blind = load_table(replace(made, vessels={}), "pinocchio")
    played = film(blind, [blind.modes(*ends, 1, Load())[0] for ends in ("24", "36")])
    played.kitchen = made
    played.tasks = [
        (replace(step, load=Load(vessel)), *rest)
        for (step, *rest), vessel in zip(played.tasks, ("cup", "pot"), strict=True)
    ]
    assert "the cup hits the pot that stands at 3" in played.faults(tmp_path)


def test_a_vessel_that_lives_at_a_station_is_avoided_by_all_but_its_own_steps(tmp_path):
    urn = Vessel("urn", cylinder=(0.08, 0.25), position=(0, 0, 0.125))
    middle = Station("urn", (0.55, 0.3, 1.05), vessel="urn")
    stations = {"left": (0.5, 0.6, 0.9), "urn": middle, "right": (0.5, 0.0, 0.9)}
    rows = ["tea,5,left,right,1,,,cup", "fill,5,urn,urn,1,,,urn", "tea,5,right,left,1,,,cup"]
    table, _, _ = cook(one_arm(tmp_path, stations, CUP, urn), rows, tmp_path)
    for load in (Load(), Load("cup")):
        played = film(table, table.modes("left", "right", 1, load) * 2)
        played.work(table.modes("urn", "urn", 1, Load("urn"))[0])
        assert played.faults(tmp_path) == []


def test_only_a_vessel_that_the_recipes_leave_there_can_crowd_a_station(tmp_path):
    stations = {"a": (0.5, 0.35, 0.9), "b": (0.5, 0.2, 0.9), "c": (0.5, -0.2, 0.9)}
    made = one_arm(tmp_path, stations, CUP, PAN)
    cups = ["tea,5,a,c,1,,,cup", "milk,5,b,c,1,,,cup"]
    table, _, _ = cook(made, cups, tmp_path)
    with pytest.raises(InputError, match=r"row 2.*too near to vessel 'pan' at station b.*apart"):
        cook(made, [*cups, "eggs,5,b,c,1,,,pan"], tmp_path)

    # New recipes may not take room from the steps that a running cell has, and then leave no trace.
    with pytest.raises(InputError, match=r"already in use.*vessel 'pan' at station b"):
        check_recipes(table, read_steps(tmp_path / "steps.csv", made))
    assert table.modes("a", "c", 1, Load("cup"))
    assert table.fingerprint == load_table(made, "pinocchio").fingerprint


def test_a_vessel_that_the_resting_arms_would_sweep_away_is_refused(tmp_path):
    made = ring("1", "2", cup=CUP, mast=Vessel("mast", box=(0.7, 0.7, 0.6), position=(0, 0, -0.3)))
    cook(made, ["tea,5,1,2,1,,,cup"], tmp_path)
    made.stations["9"] = Station("9", (-0.647, -0.47, 0.95), vessel="mast")
    with pytest.raises(InputError, match=r"between steps, link .* 'mast' at station 9.*`rest`"):
        cook(made, ["tea,5,1,2,1,,,cup"], tmp_path)


def test_the_way_home_goes_round_a_standing_vessel(tmp_path):
    urn = Vessel("urn", cylinder=(0.06, 0.5), position=(0, 0, 0.25))
    stations = {"side": (0.3, 0.75, 0.95), "urn": (0.5, 0.55, 1.3)}
    made = one_arm(tmp_path, stations, urn)

    def hits_urn(table):
        start = table.approach(table.modes("side", "side", 1)[0])[0].at(np.inf)
        judge = Judge(
            replace(made, obstacles=(Obstacle("urn", (0.08, 0.08, 0.5), (0.5, 0.55, 1.05)),))
        )
        played = Film(table, start)
        played.play(table.way_home(start)[1])
        played.kitchen = judge.kitchen
        return any("hits urn" in fault for fault in played.faults(tmp_path))

    assert hits_urn(load_table(replace(made, vessels={}), "pinocchio"))
    assert not hits_urn(load_table(made, "pinocchio"))


def test_a_long_handled_pan_stays_level_and_is_picked_up_as_it_was_left(tmp_path):
    made = read_kitchen(FILES / "long_handle.yaml")
    table, _, notes = cook(made, FILES / "long_handle.csv", tmp_path)
    left = [at_ends(table, mode)[1][0] for mode in table.modes("15", "3", 1, Load("pan"))]
    taken = [at_ends(table, mode)[0][0] for mode in table.modes("3", "10", 1, Load("pan"))]
    bodies = np.array([*left, *taken]) @ [0.32, 0, 0.035, 1]
    assert len(left) > 1 and np.ptp(bodies, axis=0).max() < 0.005 and not notes


@pytest.mark.parametrize("vessel", ["", "cup", "mug"])
def test_a_stations_rpy_fixes_the_whole_tool_even_on_five_joints(vessel, tmp_path):
    made, rpy = ring("1", "4", cup=CUP, mug=MUG), (np.pi, 0, 0.6)
    made.stations["1"] = replace(made.stations["1"], rpy=rpy)
    rows = [f"tea,5,1,4,1,,yes,{vessel}", f"tea,5,4,1,1,,,{vessel}"]
    table, plan, _ = cook(made, rows, tmp_path)
    first, second = (at_ends(table, task.mode) for task in plan.tasks)
    for (tool,) in (first[0], second[1]):
        assert tool[:3, :3] == pytest.approx(pin.rpy.rpyToMatrix(*rpy), abs=0.01)


def test_a_mug_is_taken_off_its_shelf_from_the_side(tmp_path):
    mug = Vessel("mug", box=(0.1, 0.08, 0.08), position=(0, 0, 0.05))
    stations = {
        name: Station(name, (0.62, y, 1.2), approach=(1, 0, 0), rpy=(0, np.pi / 2, 0))
        for name, y in (("a", 0.45), ("b", 0.15))
    }
    shelf = Obstacle("shelf", (0.2, 1.0, 0.04), (0.74, 0.3, 1.13))
    table, plan, _ = cook(
        one_arm(tmp_path, stations, mug, obstacles=(shelf,)), ["tea,5,a,b,1,,,mug"], tmp_path
    )
    for (tool,), station in zip(at_ends(table, plan.tasks[0].mode), stations.values(), strict=True):
        assert tool[:3, 3] == pytest.approx(station.position, abs=0.001)
        assert tool[:3, :3] == pytest.approx(pin.rpy.rpyToMatrix(*station.rpy), abs=0.01)


def test_an_rpy_that_the_arm_cannot_turn_to_is_named(tmp_path):
    stations = {"hob": Station("hob", (0.5, 0.3, 0.9), rpy=(np.pi, 0, 1.0))}
    made = kitchen(tmp_path, urdf(5, arms=(("a", 0.3),)), stations, arms="a")
    with pytest.raises(InputError, match="gets there, but cannot turn to the station's `rpy`"):
        load_table(made, "pinocchio").modes("hob", "hob", 1)


@pytest.mark.parametrize(
    "grips", [((0, -0.15, 0), (0, 0.15, 0)), ((0.02, -0.16, 0.01), (0.02, 0.13, -0.01))]
)
def test_two_hands_take_a_pot_at_its_grips_and_one_finds_it_as_they_left_it(grips, tmp_path):
    pot = Vessel("pot", cylinder=(0.1, 0.06), position=(0, 0, 0.04), grips=grips)
    rows = ["soup,9,1,4,2,,yes,pot", "soup,9,7,4,2,yes,,pot", "soup,9,4,1,1,,,pot"]
    table, plan, notes = cook(ring("1", "4", "7", pot=pot), rows, tmp_path)
    (_, hands), ((one_hand,), _) = (at_ends(table, task.mode) for task in plan.tasks[1:])
    handles = np.array([one_hand @ [*grip, 1] for grip in grips])
    misses_m = np.linalg.norm(np.array(hands)[:, None, :, 3] - handles, axis=2).min(axis=1)
    assert misses_m.max() < 0.005 and not notes


def test_two_hands_stand_on_the_vessel_or_the_user_is_told(tmp_path):
    wok, bowl = (replace(PAN, name=n, cylinder=(r, 0.05)) for n, r in (("wok", 0.2), ("bowl", 0.1)))
    made = ring("1", "4", cup=CUP, wok=wok, bowl=bowl)
    for vessel in (wok, bowl):
        table, plan, notes = cook(made, [f"rice,9,1,4,2,,,{vessel.name}"], tmp_path)
        left, right = at_ends(table, plan.tasks[0].mode)[0]
        half_m = np.linalg.norm(left[:3, 3] - right[:3, 3]) / 2
        assert vessel.cylinder[0] - 0.025 < half_m < vessel.cylinder[0] + 0.001 and not notes
    (note,) = cook(made, ["tea,9,1,4,2,,,cup"], tmp_path)[2]
    assert "apart on vessel 'cup', which is 80 mm wide" in note


def shelf(tmp_path, entry):
    text = (FILES / "tall_pot.yaml").read_text().replace("../cafe", str(DATA / "cafe"))
    (tmp_path / "kitchen.yaml").write_text(text.replace("label: pass}", f"label: pass, {entry}}}"))
    return read_kitchen(tmp_path / "kitchen.yaml")


TWO_CUPS = ["a,5,9,10,1,yes,,cup", "a,90,10,10,0,,,", "b,5,11,10,1,yes,,cup", "b,90,10,10,0,,,"]


def test_each_dish_has_a_place_of_its_own(tmp_path):
    made = shelf(tmp_path, "places: [[-0.06, 0.04, 0], [0.06, -0.04, 0]]")
    table, plan, notes = cook(made, TWO_CUPS, tmp_path)
    tools = [at_ends(table, task.mode)[1][0][:2, 3] for task in plan.tasks if task.mode.arms]
    assert np.sort(tools, axis=0) == pytest.approx(
        np.array([[-0.46, -0.733], [-0.34, -0.653]]), abs=0.003
    )
    assert plan.makespan_s < 2 * 90 and not notes


def test_a_station_for_two_that_has_no_places_gets_a_warning(tmp_path):
    (note,) = cook(shelf(tmp_path, "capacity: 2"), TWO_CUPS, tmp_path)[2]
    assert "Station 10 takes 2 dishes and has no `places`" in note and "(cup)" in note


def turns(table):
    """The time and the joints of each row of a few turns, each way."""
    judge = Judge(table.kitchen)
    for pair in (0, 1), (1, 0), (0, 7), (7, 0), (5, 2):
        (leg,) = table.turn(*pair)
        columns = {joint: np.full(len(leg.times_s), q) for joint, q in table.rest(0).items()}
        yield judge, leg, judge.rows(columns | {"waist": leg.positions[:, 0]}, len(leg.times_s))


def test_turns_keep_a_cup_level_both_ways_although_it_leans_at_rest(tmp_path):
    table, _, _ = cook(
        read_kitchen(FILES / "tilted_rest.yaml"), FILES / "tilted_rest.csv", tmp_path
    )
    for judge, leg, rows in turns(table):
        poses = []
        for row in rows:
            pin.framesForwardKinematics(judge.model, judge.data, judge.configuration(row))
            poses.append(judge.tool("left").homogeneous)
        poses = np.array(poses)
        felt = derivatives(leg.times_s, poses[:, :3, 3]) + np.array([0, 0, 9.81])
        cosines = -(felt * poses[1:-1, :3, 2]).sum(axis=1) / np.linalg.norm(felt, axis=1)
        assert 0.08 < np.arccos(cosines).max() <= 0.09


@pytest.mark.parametrize("mass_kg", [0, 4])
def test_turns_keep_the_waists_effort_limit(mass_kg):
    made = ring("1", "4", pot=replace(PAN, name="pot", mass_kg=mass_kg, max_tilt=1.0))
    robot = replace(made.robot, joint_limits={"waist": JointLimits(effort=12)})
    for judge, leg, rows in turns(load_table(replace(made, robot=robot), "pinocchio")):
        model = judge.model.copy()
        for side in ("left", "right"):
            hand = model.getJointId(f"{side}_wrist_roll")
            model.inertias[hand] += pin.Inertia(mass_kg, np.array([0, 0, -0.155]), np.zeros((3, 3)))
        inertia = pin.crba(model, model.createData(), judge.configuration(rows[0]))[0, 0]
        assert 9 < inertia * np.abs(leg.accelerations).max() <= 12


def test_an_arm_that_swings_does_not_overload_the_waist_that_holds_it():
    made = ring("1", "2", "15")
    robot = replace(made.robot, joint_limits={"waist": JointLimits(effort=8)})
    table, judge = load_table(replace(made, robot=robot), "pinocchio"), Judge(made)
    mode = table.modes("15", "2", 1, Load())[0]
    for leg in (*table.approach(mode), *table.carry(mode)):
        count = len(leg.times_s)
        rest = {joint: np.full(count, q) for joint, q in table.rest(mode.heading).items()}
        states = [
            judge.rows(others | dict(zip(leg.joints, values.T, strict=True)), count)
            for others, values in (
                (rest, leg.positions),
                ({}, leg.velocities),
                ({}, leg.accelerations),
            )
        ]
        torques = [pin.rnea(judge.model, judge.data, *row)[0] for row in zip(*states, strict=True)]
        assert np.abs(torques).max() <= 8 / 2


@pytest.mark.parametrize("arms", [1, 2])
def test_a_pot_that_stands_on_the_counter_is_taken_where_it_stands(arms, tmp_path):
    pot = Vessel("pot", cylinder=(0.12, 0.09), position=(0, 0, 0.045))
    guard = Obstacle("guard", (0.4, 0.005, 0.12), (0.7826, 0.166, 0.92), 0.209)
    made = ring("15", "2", pot=pot)
    made = replace(made, obstacles=(*made.obstacles, guard))
    table, plan, _ = cook(made, [f"soup,9,15,2,{arms},,,pot"], tmp_path)
    (task,) = plan.tasks
    for tools, name in zip(at_ends(table, task.mode), made.stations, strict=True):
        middle = np.mean(tools, axis=0)[:3, 3]
        assert middle == pytest.approx(made.stations[name].position, abs=0.001)

    # With 5 mm more all round, it still clears the guard.
    wall = pin.SE3(pin.rpy.rpyToMatrix(0, 0, guard.yaw), np.array(guard.position))
    played = film(table, [task.mode])
    judge = Judge(made)
    columns = {joint: np.array([row[joint] for row in played.rows]) for joint in played.rows[0]}
    (_, start_s, end_s, _), rows = played.tasks[0], judge.rows(columns, len(played.rows))
    for row in rows[
        np.searchsorted(played.times_s, start_s) : np.searchsorted(played.times_s, end_s)
    ]:
        pin.framesForwardKinematics(judge.model, judge.data, judge.configuration(row))
        tools = [judge.tool(arm) for arm in task.mode.arms]
        centre = np.mean([tool.act(np.array(pot.position)) for tool in tools], axis=0)
        pose = pin.SE3(tools[0].rotation, centre)
        assert not collide(coal.Cylinder(0.125, 0.1), pose, coal.Box(*guard.size), wall)


@pytest.mark.parametrize(("arms", "vessel"), [(1, "cup"), (2, "pan")])
@pytest.mark.parametrize("sag_rad", [0, 0.002])
def test_a_vessel_on_its_counter_is_lifted_off_for_the_way_home(
    arms, vessel, sag_rad, shipped_table, tmp_path
):
    mode = shipped_table.modes("3", "10", arms, Load(vessel), None, True)[0]
    positions = shipped_table.rest(mode.heading) | shipped_table.approach(mode)[0].at(np.inf)
    for arm in mode.arms:
        positions[f"{arm}_shoulder_pitch"] += sag_rad
    _, legs = shipped_table.way_home(positions, {mode.arms: mode.load})
    assert Film(shipped_table, positions).holding(mode, legs).faults(tmp_path) == []


def test_two_hands_wait_with_a_tall_pot_above_the_pots_that_stand(tmp_path):
    made = ring("1", "2", "4", pot=Vessel("pot", cylinder=(0.13, 0.15), position=(0, 0, 0.075)))
    stations = {n: replace(s, position=(*s.position[:2], 1.01)) for n, s in made.stations.items()}
    rows = ["soup,9,1,2,2,,yes,pot", "soup,9,4,2,2,,,pot", "stock,9,1,4,1,,,pot"]
    assert cook(replace(made, stations=stations), rows, tmp_path)[2] == []


def test_a_tray_goes_from_two_hands_to_one_as_it_stands(tmp_path):
    tray = Vessel("tray", box=(0.16, 0.3, 0.03), position=(0, 0, 0.03))
    rows = ["buns,9,1,4,2,yes,,tray", "buns,9,4,7,1,,,tray"]
    assert cook(ring("1", "4", "7", tray=tray), rows, tmp_path)[2] == []


def test_hands_that_cannot_bring_a_vessel_to_its_place_say_by_how_much(tmp_path):
    made = ring("1", "4", pan=PAN)
    made.stations["4"] = Station("4", (-0.098, 0.93, 0.95))
    (tmp_path / "steps.csv").write_text(HEADER + "eggs,9,1,4,2,,,pan")
    (note,) = check_recipes(load_table(made, "pinocchio"), read_steps(tmp_path / "steps.csv", made))
    assert "the hands cannot hold vessel 'pan' as it stands there, and miss it by" in note

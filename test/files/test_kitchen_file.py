from dataclasses import replace

import pytest

from cookplan_ros.errors import InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.kitchen.layout import (
    Arm,
    Discard,
    JointLimits,
    Kitchen,
    Obstacle,
    Robot,
    Station,
    Vessel,
)

ABSTRACT = "arms: [left, right]\nstations: {pan: {}}\n"
ROBOT = "robot: {urdf: robot.urdf, arms: {left: {tool: hand}}}\n"
PLACED = "stations: {pan: {position: [1, 0, 1]}}\n"


@pytest.fixture
def read(tmp_path):
    (tmp_path / "robot.urdf").touch()

    def read(text, encoding="utf-8"):
        (tmp_path / "kitchen.yaml").write_bytes(text.encode(encoding))
        return read_kitchen(tmp_path / "kitchen.yaml")

    return read


def test_each_key_lands_in_its_field(read, tmp_path):
    kitchen = read("""
        format: 1
        robot:
          urdf: robot.urdf
          waist_joint: turn
          arms: {left: {tool: hand, rest: {elbow: 1e-1}}}
        stations:
          3: {position: [1, 2, 3], label: pan, capacity: 2, approach: [2, 0, 0]}
        obstacles: [{name: counter, size: [1, 1, 2], position: [0, 0, 1], yaw: 0.5}]
        discard: {station: "3", duration_s: 0.5 min}
    """)
    assert kitchen == Kitchen(
        stations={"3": Station("3", (1, 2, 3), "pan", 2, (1, 0, 0))},
        arms=("left",),
        robot=Robot(tmp_path / "robot.urdf", None, (Arm("left", "hand", {"elbow": 0.1}),), "turn"),
        obstacles=(Obstacle("counter", (1, 1, 2), (0, 0, 1), 0.5),),
        discard=Discard("3", 30),
    )


def test_an_abstract_kitchen_has_reach_and_clashes(read):
    kitchen = read("""
        arms: [left, right]
        Stations: {Pan: {reach: [Left]}, pot: }
        clashes: [{left: pan, right: pot}]
    """)
    assert kitchen.stations == {"Pan": Station("Pan", reach=("left",)), "pot": Station("pot")}
    assert kitchen.clashes == ((("left", "Pan"), ("right", "pot")),)


def test_names_stay_as_they_were_typed(read):
    names = ["no", "on", "010", "1.10", "1.1", "null", "12:30", "2025-01-01"]
    stations = "".join(f"  {name}:\n" for name in names)
    kitchen = read(f"arms: [yes, off]\nstations:\n{stations}clashes: [{{yes: 010, off: null}}]")
    assert list(kitchen.stations) == names
    assert kitchen.clashes == ((("yes", "010"), ("off", "null")),)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_the_shipped_kitchen_survives_a_windows_editor(read, encoding):
    shipped = default_kitchen()
    text = shipped.read_text(encoding="utf-8") + "# Réglé à la main\n"
    for key in "urdf: ", "srdf: ":
        text = text.replace(key, f"{key}package://cookplan_ros/config/")
    assert read(text.replace("\n", "\r\n"), encoding) == read_kitchen(shipped)


def test_anchors_and_merges_are_followed(read):
    stations = read("""
        arms: [left]
        stations: {a: &hob {label: hob, capacity: 4}, b: {<<: *hob, capacity: 2}}
    """).stations
    assert stations["b"] == replace(stations["a"], name="b", capacity=2)


def test_obstacles_with_one_name_are_all_kept(read):
    box = "- {name: shelf, size: [1, 1, 1], position: [0, 0, 0]}\n"
    obstacles = read(ROBOT + PLACED + "obstacles:\n" + box * 2).obstacles
    assert [obstacle.name for obstacle in obstacles] == ["shelf", "shelf (2)"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("# nothing", "the file is empty"),
        ("[1, 2]", "expected a map"),
        ("format: 2\nnew_key: 1", "kitchen.yaml: line 1, format: this version reads format 1"),
        ("stations: {pan: }", "give either a 'robot'"),
        ("arms: [left]\nstations:\n\tpan:", "line 3: 'pan:' is not valid YAML: indent with spaces"),
        ("arms: [left]\nstations:\n  3:\n  '3':", "line 4, stations: '3' is given twice"),
        ("arms: [left]\nstations: {a: {capasity: 2}}", "'capasity'. Did you mean 'capacity'?"),
        ("arms: [left]\nstations: {a: {capacity: 0}}", "'0' is not a whole number from 1"),
        ("arms: [left]\nstations: {a: {position: [0,5, 1,5, 1]}}", "found 5 values"),
        ("arms: [left]\nstations: {a: {position: [.nan, 0, 0]}}", "'.nan' is not a number"),
        ("arms: [left]\nstations: {a: {position: [750, 0, 0]}}", "Lengths are in metres"),
        ("arms: [left]\nstations: {a: {approach: [0, 0, 0]}}", "no direction"),
        ("arms: [left]\nstations: {a: {reach: [lefft]}}", "unknown arm 'lefft'"),
        ("arms: [left, left]\nstations: {a: }", "'left' is given twice"),
        ("arms: [waist]\nstations: {a: }", "may not be named 'waist'"),
        (ABSTRACT + "clashes: [{left: pan}]", "a clash names two arms"),
        (ABSTRACT + "discard: {station: bin, duration_s: 5}", "unknown station 'bin'"),
        (ABSTRACT + "obstacles: [{size: [1, 0, 1], position: [0, 0, 0]}]", "longer than 0"),
        (ABSTRACT + "obstacles: [{size: [1, 1, 1], position: [0, 0, 0], yaw: 90}]", "is 1.5708"),
        (ABSTRACT + "obstacles: !include more.yaml", "'!include' is not supported"),
        (ABSTRACT + "---\n" + ABSTRACT, "a second document"),
        (ROBOT + "stations: {pan: }", "stations.pan: the key 'position' is missing"),
        (ROBOT + PLACED + "clashes: []", "only for a kitchen without a 'robot'"),
        (ROBOT.replace("robot.urdf", "gone.urdf") + PLACED, "gone.urdf, which is not a file"),
        (ROBOT.replace("robot.urdf", "package://gone/r.urdf") + PLACED, "package 'gone'"),
    ],
)
def test_a_fault_is_named(read, text, expected):
    with pytest.raises(InputError) as error:
        read(text)
    assert expected in str(error.value)


def test_all_faults_are_listed_at_once(read):
    with pytest.raises(InputError, match="3 faults") as error:
        read("arms: [a]\nobstacle: []\nstations:\n  pan: {capacity: x}\n  pot: {label: [1]}")
    for place in (
        "line 2, obstacle:",
        "line 4, stations.pan.capacity:",
        "line 5, stations.pot.label:",
    ):
        assert place in str(error.value)


DOUBLINGS = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(60))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[" * 100_000 + "]" * 100_000, "nest"),  # libyaml may object first, in its own words.
        ("- " * 100_000, "limit of 20 levels"),
        (DOUBLINGS, "limit of 200,000 values"),
        (f"[&a {'x' * 100_000}{', *a' * 50}]", "limit of 200,000 values"),
        ("a: &a [*a]", "no finished value"),
        ("#" * 2_000_001, "limit of 2 MB"),
    ],
    ids=["brackets", "dashes", "aliases", "long text", "loop", "size"],
)
def test_a_file_past_a_limit_is_refused(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


def test_vessels_and_joint_limits_land_in_their_fields(read, tmp_path):
    (tmp_path / "limits.yaml").write_text("""joint_limits:
        elbow: {has_acceleration_limits: true, max_acceleration: 3}
        wrist: {has_velocity_limits: false, max_velocity: 9}""")
    vessels = (
        "vessels: {pan: {cylinder: [0.1, 0.05], position: [0, 0, 1], mass_kg: 2, max_tilt: 0.2}}"
    )
    kitchen = read(ROBOT.replace("arms", "joint_limits: limits.yaml, arms") + PLACED + vessels)
    assert kitchen.vessels == {"pan": Vessel("pan", None, (0.1, 0.05), None, (0, 0, 1), 2, 0.2)}
    limits = {"elbow": JointLimits(acceleration=3), "wrist": JointLimits()}
    assert kitchen.robot.joint_limits == limits


@pytest.mark.parametrize(
    ("vessel", "message"),
    [
        ("{mass_kg: 1}", "a vessel is one of cylinder"),
        ("{box: [1, 1, 1], cylinder: [1, 1]}", "a vessel is one of cylinder"),
        ("{cylinder: [1, 1, 1]}", "but found 3 values"),
        ("{box: [1, 0, 1]}", "more than 0 m"),
        ("{mesh: gone.stl}", "gone.stl"),
        ("{box: [1, 1, 1], max_tilt: 15}", "10 degrees is 0.17"),
    ],
)
def test_a_faulty_vessel_is_refused(read, vessel, message):
    with pytest.raises(InputError, match=message):
        read(f"{ROBOT}{PLACED}vessels: {{pan: {vessel}}}")


ON_A_ROBOT = """
robot: {urdf: package://cookplan_ros/urdf/robot.urdf, arms: {left: {tool: left_tool}}}
vessels:
  pot: {cylinder: [0.1, 0.1], grips: [[0, -0.15, 0], [0, 0.15, 0]]}
stations:
  hob: {position: [0.5, 0, 1], vessel: Pot, rpy: [3.14, 0, 0.3]}
  shelf: {position: [0.2, -0.7, 1], label: rack, places: [[0, 0, 0], [0.15, 0, 0]]}
groups: {anywhere: [hob, shelf]}
discard: {station: shelf, duration_s: 5}
"""


def test_a_stations_vessel_rpy_and_places_are_read(tmp_path):
    (tmp_path / "k.yaml").write_text(ON_A_ROBOT)
    kitchen = read_kitchen(tmp_path / "k.yaml")
    hob, first, second = kitchen.stations.values()
    assert (hob.vessel, hob.rpy, hob.approach) == ("pot", (3.14, 0, 0.3), (0, 0, -1))
    assert (second.name, second.label, second.position) == ("shelf/2", "rack 2", (0.35, -0.7, 1))
    assert kitchen.choices("shelf") == ("shelf/1", "shelf/2")
    assert kitchen.choices("anywhere") == ("hob", "shelf/1", "shelf/2")
    assert kitchen.discard.station == first.name
    assert kitchen.vessels["pot"].grips == ((0, -0.15, 0), (0, 0.15, 0))

    (tmp_path / "k.yaml").write_text(
        "arms: [a]\nstations: {shelf: {places: [[0, 0, 0], [1, 0, 0]]}}"
    )
    assert read_kitchen(tmp_path / "k.yaml").stations["shelf"].capacity == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vessel: Pot", "vessel: pit", "unknown vessel 'pit'. Did you mean 'pot'"),
        ("vessel: Pot", "approach: [1, 0, 0]", "`rpy` points the tool along"),
        ("[3.14, 0, 0.3]", "[180, 0, 0]", "angles are in radians"),
        ("label: rack", "capacity: 3", "it has 2 places"),
        ("[0.15, 0, 0]]}", "[0, 0, 0]]}", "two places have the same offset"),
        ("[[0, 0, 0], [0.15, 0, 0]]", "[]", "give an offset for each place"),
        ("  hob: {", "  shelf/1: {position: [0, 0, 1]}\n  hob: {", "also the name of a station"),
        ("[[0, -0.15, 0], [0, 0.15, 0]]", "[[0, 0.15, 0]]", "a point for each of two hands"),
        ("[0, -0.15, 0]", "[0, 0.15, 0.1]", "must differ in x or y"),
        ("[0.1, 0.1],", "[0.1, 0.1], scale: 0.001,", "only a mesh has a scale"),
    ],
)
def test_a_slip_in_a_vessel_or_its_station_is_named(old, new, message, tmp_path):
    (tmp_path / "k.yaml").write_text(ON_A_ROBOT.replace(old, new))
    with pytest.raises(InputError, match=message):
        read_kitchen(tmp_path / "k.yaml")

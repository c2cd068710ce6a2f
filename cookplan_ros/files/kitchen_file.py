"""Reads a kitchen file."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Literal

from cookplan_ros.files import quantities, values
from cookplan_ros.files.faults import quote
from cookplan_ros.files.names import Names, fold
from cookplan_ros.files.robot_section import arm_name, read_robot
from cookplan_ros.files.yaml.document import read_yaml
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.layout import (
    Clash,
    Discard,
    Kitchen,
    Obstacle,
    Station,
    Vector,
    Vessel,
)

FORMAT = 1
MAX_STATIONS = 1000
MAX_CAPACITY = 1000

_OPTIONAL = (
    *("format", "robot", "arms", "clashes", "obstacles"),
    *("discard", "groups", "vessels", "overdue"),
)
_DOWN = (0.0, 0.0, -1.0)


def read_kitchen(path: str | Path) -> Kitchen:
    """The kitchen in a YAML file. An `InputError` lists all of the file's faults."""
    path = Path(path)
    document = read_yaml(path)
    top = Field(document, document.content)
    # A later format may have other keys, and complaints about those would only mislead.
    if top["format"].given and top["format"].value(_format, None) is None:
        document.faults.raise_any()
    top = top.record(["stations"], _OPTIONAL)
    if not top.given:
        document.faults.raise_any()
    top["format"].value(_format, None)  # It may have been written in another letter case.

    robot = read_robot(top["robot"], path.absolute().parent) if top["robot"].given else None
    if robot:
        arms = tuple(arm.name for arm in robot.arms)
        _refuse_beside_robot(top["arms"], top["clashes"])
    else:
        arms = _abstract_arms(top)
    arm_names = Names("arm", arms)
    stations = _stations(top["stations"], arm_names, robot is not None)
    station_names = Names("station", stations)
    clashes = (_clash(item, arm_names, station_names) for item in top["clashes"].items())
    kitchen = Kitchen(
        stations=stations,
        arms=arms,
        robot=robot,
        obstacles=_obstacles(top["obstacles"]),
        clashes=tuple(clash for clash in clashes if clash),
        discard=_discard(top["discard"], station_names),
        origin=str(path),
        groups=_groups(top["groups"], stations, station_names),
        vessels={
            name: _vessel(name, entry, path.absolute().parent)
            for name, entry in top["vessels"].entries().items()
        },
        overdue=top["overdue"].value(_overdue, "ask"),
    )
    document.faults.raise_any()
    for station, obstacle in product(stations.values(), kitchen.obstacles if robot else ()):
        if station.position and min(obstacle.depths(station.position)) > 1e-6:
            doubt = f"its working point lies inside the obstacle {obstacle.name!r}"
            document.faults.warn(f"station {station.name!r}", doubt)
    return kitchen


def _overdue(text: str) -> Literal["ask", "remake"]:
    return "ask" if values.choice(text, ("ask", "remake")) == "ask" else "remake"


def _format(text: str) -> int:
    if values.number(text) != FORMAT:
        raise ValueError(f"this version reads format {FORMAT}, not {quote(text)}")
    return FORMAT


def _groups(field: Field, stations: Collection[str], names: Names) -> dict[str, tuple[str, ...]]:
    groups, taken = {}, set(map(fold, stations))
    for name, entry in field.entries().items():
        if fold(entry.key(values.name)) in taken:
            entry.fault(f"{quote(name)} is also the name of a station")
        if entry.content == []:
            entry.fault("a group needs at least one station")
        groups[name] = tuple(dict.fromkeys(item.value(names.find, "") for item in entry.items()))
    return groups


def _vessel(name: str, field: Field, folder: Path) -> Vessel:
    field.key(values.name)
    shapes = ["cylinder", "box", "mesh"]
    field = field.record([], [*shapes, "position", "mass_kg", "max_tilt", "scale"])
    if sum(field[shape].given for shape in shapes) != 1:
        field.fault("a vessel is one of cylinder: [radius, length], box: [x, y, z] and mesh: FILE")
    cylinder = [item.value(quantities.length_m, 1.0) for item in field["cylinder"].items()]
    if isinstance(field["cylinder"].content, list) and len(cylinder) != 2:
        field["cylinder"].fault(f"expected [radius, length], but found {len(cylinder)} values")
    box = quantities.vector(field["box"])
    if min(*cylinder, *(box or ()), 1.0, 1.0) <= 0:
        field.fault("every size must be more than 0 m")
    if field["scale"].given and not field["mesh"].given:
        field["scale"].fault("only a mesh has a scale. Give a box or a cylinder in metres")
    return Vessel(
        name=name,
        box=box,
        cylinder=(cylinder[0], cylinder[1]) if len(cylinder) == 2 else None,
        mesh=field["mesh"].value(partial(quantities.existing_file, folder=folder), None),
        position=quantities.vector(field["position"]) or quantities.ZERO,
        mass_kg=field["mass_kg"].value(quantities.not_negative, 0.0),
        max_tilt=field["max_tilt"].value(_tilt, None),
        scale=field["scale"].value(_scale, 1.0),
    )


def _scale(text: str) -> float:
    if (scale := values.number(text)) <= 0:
        raise ValueError("a scale is above 0. For a mesh in millimetres it is 0.001")
    return scale


def _tilt(text: str) -> float:
    tilt = values.number(text)
    if not 0 < tilt <= math.pi + 0.01:
        raise ValueError("a tilt is above 0 and at most 3.14 radians. 10 degrees is 0.17")
    return tilt


def _abstract_arms(top: Field) -> tuple[str, ...]:
    if not top["arms"].given or top["arms"].content == []:
        top.fault("give either a 'robot', or the arms of an abstract kitchen: arms: [left, right]")
    arms: dict[str, None] = {}
    for item in top["arms"].items():
        name = item.value(arm_name, None)
        if name in arms:
            item.fault(f"the arm {name!r} is given twice")
        elif name:
            arms[name] = None
    return tuple(arms)


def _refuse_beside_robot(*fields: Field) -> None:
    for field in fields:
        if field.given:
            field.fault("only for a kitchen without a 'robot'. Here the robot's model decides")


def _stations(field: Field, arms: Names, has_robot: bool) -> dict[str, Station]:
    entries = field.entries()
    if field.content == {} or len(entries) > MAX_STATIONS:
        field.fault(f"a kitchen has 1 to {MAX_STATIONS} stations, not {len(entries)}")
    return {name: _station(name, entry, arms, has_robot) for name, entry in entries.items()}


def _station(name: str, field: Field, arms: Names, has_robot: bool) -> Station:
    field.key(values.name)
    optional = ["label", "capacity", "approach", "reach"]
    if has_robot:
        field = field.record(["position"], optional)
        _refuse_beside_robot(field["reach"])
    else:
        field = field.record([], ["position", *optional])
    reach = dict.fromkeys(item.value(arms.find, "") for item in field["reach"].items())
    return Station(
        name=name,
        position=quantities.vector(field["position"]),
        label=field["label"].value(values.label, ""),
        capacity=field["capacity"].value(partial(values.whole, least=1, most=MAX_CAPACITY), 1),
        approach=_direction(field["approach"]),
        reach=tuple(reach) if field["reach"].given else None,
    )


def _direction(field: Field) -> Vector:
    x, y, z = quantities.vector(field) or _DOWN
    length = math.hypot(x, y, z)
    if length < 1e-9:
        field.fault("[0, 0, 0] has no direction. Down is [0, 0, -1]")
        return _DOWN
    return x / length, y / length, z / length


def _obstacles(field: Field) -> tuple[Obstacle, ...]:
    """The boxes, numbered where they share a name, since a collision scene keeps one per name."""
    boxes: dict[str, Obstacle] = {}
    for number, item in enumerate(field.items(), 1):
        box = _obstacle(item, number)
        while box.name in boxes:
            box = replace(box, name=f"{box.name} ({number})")
        boxes[box.name] = box
    return tuple(boxes.values())


def _obstacle(field: Field, number: int) -> Obstacle:
    field = field.record(["size", "position"], ["name", "yaw"])
    size = quantities.vector(field["size"])
    if size and min(size) <= 0:
        field["size"].fault(f"every side must be longer than 0 m, but found {list(size)}")
    return Obstacle(
        name=field["name"].value(values.name, f"obstacle {number}"),
        size=size or _DOWN,
        position=quantities.vector(field["position"]) or _DOWN,
        yaw=field["yaw"].value(quantities.angle, 0.0),
    )


def _clash(field: Field, arms: Names, stations: Names) -> Clash | None:
    sides = [(at.key(arms.find), at.value(stations.find, "")) for at in field.entries().values()]
    if len(sides) == 2 and not (sides[0][0] and sides[0][0] == sides[1][0]):
        return sides[0], sides[1]
    if isinstance(field.content, dict):
        field.fault("a clash names two arms, each with a station: {left: 3, right: 4}")
    return None


def _discard(field: Field, stations: Names) -> Discard | None:
    field = field.record(["station", "duration_s"])
    if not field.given:
        return None
    station = field["station"].value(stations.find, "")
    return Discard(station, field["duration_s"].value(values.duration, 0.0))

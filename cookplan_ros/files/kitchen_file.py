"""Reads a kitchen file."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Literal

from cookplan_ros.files import quantities, values
from cookplan_ros.files.faults import quote
from cookplan_ros.files.names import Names, fold
from cookplan_ros.files.robot_section import arm_name, read_robot
from cookplan_ros.files.stations_section import read_stations, refuse_beside_robot
from cookplan_ros.files.yaml.document import read_yaml
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.layout import (
    Clash,
    Discard,
    Kitchen,
    Obstacle,
    Vector,
    Vessel,
)

FORMAT = 1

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
        refuse_beside_robot(top["arms"], top["clashes"])
    else:
        arms = _abstract_arms(top)
    arm_names = Names("arm", arms)
    vessels = {
        name: _vessel(name, entry, path.absolute().parent)
        for name, entry in top["vessels"].entries().items()
    }
    places = read_stations(top["stations"], arm_names, vessels, robot is not None)
    stations = {place.name: place for own in places.values() for place in own}
    station_names = Names("station", places)
    names = {name: tuple(place.name for place in own) for name, own in places.items()}
    groups = {
        name: tuple(place for station in own for place in names.get(station, ()))
        for name, own in _groups(top["groups"], [*places, *stations], station_names).items()
    }
    clashes = (_clash(item, arm_names, station_names) for item in top["clashes"].items())
    kitchen = Kitchen(
        stations=stations,
        arms=arms,
        robot=robot,
        obstacles=_obstacles(top["obstacles"]),
        clashes=tuple(clash for clash in clashes if clash),
        discard=_discard(top["discard"], station_names, names),
        origin=str(path),
        groups=groups | {name: own for name, own in names.items() if len(own) > 1},
        vessels=vessels,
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
    field = field.record([], [*shapes, "position", "mass_kg", "max_tilt", "scale", "grips"])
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
        grips=_grips(field["grips"]),
    )


def _grips(field: Field) -> tuple[Vector, Vector] | None:
    grips = [quantities.vector(item) for item in field.items()]
    if isinstance(field.content, list) and len(grips) != 2:
        field.fault("expected a point for each of two hands: [[0, -0.15, 0], [0, 0.15, 0]]")
    if len(grips) != 2 or grips[0] is None or grips[1] is None:
        return None
    if math.dist(grips[0][:2], grips[1][:2]) < 0.01:
        field.fault("the two hands stand side by side, so their grips must differ in x or y")
    return grips[0], grips[1]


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


def _discard(
    field: Field, stations: Names, places: Mapping[str, tuple[str, ...]]
) -> Discard | None:
    field = field.record(["station", "duration_s"])
    if not field.given:
        return None
    station = field["station"].value(stations.find, "")
    first_place = places.get(station, (station,))[0]
    return Discard(first_place, field["duration_s"].value(values.duration, 0.0))

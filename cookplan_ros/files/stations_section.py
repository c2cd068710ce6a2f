"""Reads what a kitchen file has under `stations`."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import partial

from cookplan_ros.files import quantities, values
from cookplan_ros.files.faults import quote
from cookplan_ros.files.names import Names
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.layout import Station, Vector

MAX_STATIONS = 1000
MAX_CAPACITY = 1000

_DOWN = (0.0, 0.0, -1.0)
_OPTIONAL = ("label", "capacity", "approach", "reach", "rpy", "vessel", "places")


def read_stations(
    field: Field, arms: Names, vessels: Collection[str], has_robot: bool
) -> dict[str, list[Station]]:
    """Read each station as a list of its places, each of which is a station to the planner."""
    entries, found = field.entries(), {}
    for name, entry in entries.items():
        entry.key(values.name)
        if has_robot:
            entry = entry.record(["position"], _OPTIONAL)
            refuse_beside_robot(entry["reach"])
        else:
            entry = entry.record([], ["position", *_OPTIONAL])
        found[name] = _places(_station(name, entry, arms, vessels), entry, has_robot)
        for place in found[name]:
            if place.place_of and place.name in entries:
                entry["places"].fault(f"{quote(place.name)} is also the name of a station")
    count = sum(map(len, found.values()))
    if field.content == {} or count > MAX_STATIONS:
        field.fault(f"a kitchen has 1 to {MAX_STATIONS} stations, not {count}")
    return found


def refuse_beside_robot(*fields: Field) -> None:
    for field in fields:
        if field.given:
            field.fault("only for a kitchen without a 'robot'. Here the robot's model decides")


def _station(name: str, field: Field, arms: Names, vessels: Collection[str]) -> Station:
    reach = dict.fromkeys(item.value(arms.find, "") for item in field["reach"].items())
    rpy = quantities.vector(field["rpy"], quantities.angle, "[roll, pitch, yaw]")
    approach = _direction(field["approach"])
    if rpy and field["approach"].given and math.dist(approach, _z_axis(rpy)) > 0.02:
        pointing = [round(part, 2) for part in _z_axis(rpy)]
        field["approach"].fault(f"`rpy` points the tool along {pointing}. Give only one of them")
    return Station(
        name=name,
        position=quantities.vector(field["position"]),
        label=field["label"].value(values.label, ""),
        capacity=field["capacity"].value(partial(values.whole, least=1, most=MAX_CAPACITY), 1),
        approach=_z_axis(rpy) if rpy else approach,
        reach=tuple(reach) if field["reach"].given else None,
        rpy=rpy,
        vessel=field["vessel"].value(partial(_vessel, vessels=vessels), ""),
    )


def _vessel(text: str, vessels: Collection[str]) -> str:
    if not vessels:
        raise ValueError(f"{quote(text)} is no vessel: the kitchen file has no `vessels`")
    return Names("vessel", vessels).find(text)


def _places(station: Station, field: Field, has_robot: bool) -> list[Station]:
    """In an abstract kitchen nothing has a shape, so only the number of places counts."""
    offsets = [offset for item in field["places"].items() if (offset := quantities.vector(item))]
    if field["places"].content == []:
        field["places"].fault("give an offset for each place: [[0, 0, 0], [0.15, 0, 0]]")
    if not offsets:
        return [station]
    if len(set(offsets)) < len(offsets):
        field["places"].fault("two places have the same offset")
    if field["capacity"].given and station.capacity != len(offsets):
        field["capacity"].fault(f"it has {len(offsets)} places, so leave its capacity out")
    if not has_robot or not station.position:
        return [replace(station, capacity=len(offsets))]
    places = []
    for number, offset in enumerate(offsets, 1):
        x, y, z = (round(at + by, 9) for at, by in zip(station.position, offset, strict=True))
        place = replace(station, position=(x, y, z), capacity=1)
        if len(offsets) > 1:
            label = station.label and f"{station.label} {number}"
            place = replace(
                place, name=f"{station.name}/{number}", label=label, place_of=station.name
            )
        places.append(place)
    return places


def _direction(field: Field) -> Vector:
    x, y, z = quantities.vector(field) or _DOWN
    length = math.hypot(x, y, z)
    if length < 1e-9:
        field.fault("[0, 0, 0] has no direction. Down is [0, 0, -1]")
        return _DOWN
    return x / length, y / length, z / length


def _z_axis(rpy: Vector) -> Vector:
    """Where the tool points. People write 3.14 and 1.57, and mean straight down and level."""
    (sr, sp, sy), (cr, cp, cy) = map(math.sin, rpy), map(math.cos, rpy)
    exact = cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr
    x, y, z = (part if abs(part) > 0.003 else 0.0 for part in exact)
    length = math.hypot(x, y, z)
    return x / length, y / length, z / length

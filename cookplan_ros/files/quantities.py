"""The values that a kitchen file is made of: lengths, angles, vectors and files."""

import math
import os
from collections.abc import Callable
from pathlib import Path

from cookplan_ros.files import values
from cookplan_ros.files.faults import quote
from cookplan_ros.files.paths import resolve
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.layout import Vector

MAX_LENGTH_M = 100
ZERO = (0.0, 0.0, 0.0)


def length_m(text: str) -> float:
    metres = values.number(text)
    if abs(metres) > MAX_LENGTH_M:
        raise ValueError(f"{quote(text)} is more than {MAX_LENGTH_M} m. Lengths are in metres")
    return metres


def angle(text: str) -> float:
    radians = values.number(text)
    if abs(radians) > 2 * math.tau:
        raise ValueError(
            f"angles are in radians. {radians:g} degrees is {math.radians(radians):.4f}"
        )
    return radians


def not_negative(text: str) -> float:
    if (number := values.number(text)) < 0:
        raise ValueError(f"{quote(text)} is below 0")
    return number


def vector(
    field: Field, parse: Callable[[str], float] = length_m, form: str = "[x, y, z]"
) -> Vector | None:
    items = field.items()
    if len(items) != 3:
        if isinstance(field.content, list):
            field.fault(f"expected {form} with decimal points, but found {len(items)} values")
        return None
    x, y, z = (item.value(parse, None) for item in items)
    return None if x is None or y is None or z is None else (x, y, z)


def existing_file(reference: str, folder: Path) -> Path:
    path = resolve(reference.strip(), folder)
    if not os.path.isfile(path):  # noqa: PTH113 (pathlib raises on a long name)
        raise ValueError(f"{quote(reference)} leads to {path}, which is not a file")
    return path

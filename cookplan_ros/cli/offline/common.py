"""What the commands that need no ROS share: options, early refusals, and ways to print."""

import json
import logging
import os
import sys
from collections.abc import Sequence
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cookplan_ros.errors import InputError

if TYPE_CHECKING:
    from cookplan_ros.kitchen.recipe import Recipes
    from cookplan_ros.motion.table import MotionTable


class BackendOption(str, Enum):
    auto = "auto"
    moveit = "moveit"
    pinocchio = "pinocchio"


Steps = Annotated[Path, Argument(help="The steps table: CSV, TSV or xlsx.", metavar="STEPS")]
Kinematics = Annotated[BackendOption, Option(help="What checks the geometry. auto prefers MoveIt.")]
Seed = Annotated[int, Option(help="Of every random choice.")]
Chart = Annotated[Path | None, Option(help="Draw a chart: .svg or .png.")]
Trajectory = Annotated[Path | None, Option(help="Write the joints' motion as CSV.")]

MAX_SEED = 2**31 - 1


def check_range(option: str, value: float, least: float, most: float) -> None:
    """Typer's own ranges let NaN through."""
    if not least <= value <= most:
        raise InputError(f"{option} is {value}, but must be from {least} to {most}")


def check_outputs(chart: Path | None, others: Sequence[Path | None], *inputs: Path | None) -> None:
    """Refuse, before the slow work, what could not be written or would overwrite an input."""
    from cookplan_ros.views.charts.canvas import check_chart_path

    if chart:
        check_chart_path(chart)
    taken = [Path(os.path.realpath(path)) for path in inputs if path]
    for path in filter(None, (chart, *others)):
        real = Path(os.path.realpath(path))
        if real in taken:
            raise InputError(f"{path}: this command already uses that file. Choose another name")
        taken.append(real)
        try:
            existed = path.exists()
            if not path.is_fifo():
                path.open("a").close()
            if not existed:
                real.unlink()
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def load(
    steps: Path, kitchen: Path | None, backend: BackendOption, trajectory: Path | None = None
) -> tuple["MotionTable", "Recipes"]:
    """Every file is read before the motion table is built, so that a refusal is quick."""
    from cookplan_ros.cli.loading import kitchen_at, motion_table
    from cookplan_ros.files.steps_file import read_steps

    layout = kitchen_at(kitchen)
    if trajectory and not layout.robot:
        raise InputError(f"{kitchen}: a kitchen without `robot` has no joints for --trajectory")
    recipes = read_steps(steps, layout)
    return motion_table(layout, backend.value), recipes


def warn_once() -> None:
    """For a command that reads a robot's files several times."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        before = len(said)
        said.add(record.getMessage())
        return len(said) > before

    assert logging.lastResort
    logging.lastResort.filters = [is_new]


def print_json(document: dict[str, Any]) -> None:
    print(json.dumps(document, allow_nan=False))


def print_lines(*lines: str, stderr: bool = False) -> None:
    """Users' text cannot send the terminal a control code, or fail for want of a character."""
    from cookplan_ros.views.text import printable

    stream = sys.stderr if stderr else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)

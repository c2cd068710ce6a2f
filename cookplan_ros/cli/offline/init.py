"""`cookplan init`: from a URDF to a kitchen file."""

import os
from itertools import pairwise
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cookplan_ros.cli.offline import common
from cookplan_ros.errors import InputError


def init(
    urdf: Annotated[str, Argument(help="URDF or xacro: a path, or package://.", metavar="URDF")],
    xacro_args: Annotated[
        list[str] | None, Argument(help="Arguments for xacro.", metavar="[NAME:=VALUE]...")
    ] = None,
    srdf: Annotated[str | None, Option(help="Its SRDF.")] = None,
    joint_limits: Annotated[str | None, Option(help="MoveIt's joint_limits.yaml.")] = None,
    pair: Annotated[bool, Option("--pair", help="Mount two copies of a single arm.")] = False,
    steps: Annotated[
        Path | None, Option(help="A steps table, whose stations and vessels the kitchen gets.")
    ] = None,
    output: Annotated[Path, Option(help="The file to write.")] = Path("kitchen.yaml"),
) -> None:
    """Write a first kitchen file for a robot.

    It finds the arms, their tools and the waist, and puts stations where they reach.

    Example: cookplan init ur.urdf.xacro name:=ur ur_type:=ur5e --pair --steps steps.csv
    """
    from rich.console import Console

    from cookplan_ros.cli.loading import motion_table
    from cookplan_ros.commissioning.starter import STATIONS, find_robot, starter_kitchen
    from cookplan_ros.commissioning.starter_file import starter_text
    from cookplan_ros.files.kitchen_file import read_kitchen
    from cookplan_ros.files.limits_file import read_joint_limits
    from cookplan_ros.files.paths import resolve
    from cookplan_ros.files.steps_file import read_steps
    from cookplan_ros.kitchen.layout import Robot
    from cookplan_ros.kitchen.recipe import Step
    from cookplan_ros.motion.feasible import check_recipes

    if os.path.lexists(output):
        raise InputError(f"{output} is there already. Name another file with --output")
    common.check_outputs(None, [output])
    common.warn_once()
    given = {"urdf": urdf, "srdf": srdf, "joint_limits": joint_limits}
    paths = {key: resolve(text, Path.cwd()) for key, text in given.items() if text is not None}
    limits = read_joint_limits(paths["joint_limits"]) if "joint_limits" in paths else {}
    files = Robot(paths["urdf"], paths.get("srdf"), (), None, _named(xacro_args or []), limits)
    tour = tuple(Step("tour", 1, "carry", 60, *ends, arms=1) for ends in pairwise(STATIONS))
    recipes = read_steps(steps) if steps else {"tour": tour}

    robot, anatomy = find_robot(files, pair)
    if (most := max(step.arms for own in recipes.values() for step in own)) > len(robot.arms):
        hint = ". --pair mounts two copies of it" * (len(robot.arms) == 1)
        raise InputError(f"{steps} needs {most} arms, and {urdf} has {len(robot.arms)}{hint}")
    with Console(stderr=True).status("Placing the stations"):
        kitchen = starter_kitchen(robot, recipes)
    folder = output.resolve().parent
    references = {
        key: text if "://" in text else os.path.relpath(paths[key], folder)
        for key, text in given.items()
        if text is not None
    }
    output.write_text(starter_text(kitchen, anatomy, references), encoding="utf-8")
    common.print_lines(
        *(f"Arm {arm.name} ends at {arm.tool}." for arm in robot.arms),
        *[f"The waist is {robot.waist_joint}."] * bool(robot.waist_joint),
        f"Wrote {output}. Look at it with: cookplan reach --kitchen {output} --picture reach.png",
    )
    # What counts is the file, as every other command will read it.
    check_recipes(motion_table(read_kitchen(output)), recipes)


def _named(arguments: list[str]) -> dict[str, str]:
    for argument in arguments:
        if ":=" not in argument[1:]:
            raise InputError(f"{argument!r} should be an argument for xacro, such as name:=value")
    return {name: value for name, _, value in (each.partition(":=") for each in arguments)}

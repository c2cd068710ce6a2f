"""`--physics` and `--video`, which `plan` and `simulate` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from cookplan_ros.cli.offline import common
from cookplan_ros.errors import CookplanError, InputError

if TYPE_CHECKING:
    from cookplan_ros.motion.table import MotionTable
    from cookplan_ros.simulation.controllers import VirtualRobot
    from cookplan_ros.simulation.physics.robot import PhysicsRobot

Physics = Annotated[
    bool, Option("--physics", help="Rehearse in MuJoCo, and end with status 1 on a fault.")
]
Video = Annotated[
    Path | None, Option(help="Film the rehearsal: .gif, .webp, .mp4 or .webm. Implies --physics.")
]

_MOST_FAULTS = 30


class Rehearsal:
    """With neither option it supplies an ideal robot, and has nothing to report."""

    def __init__(self, physics: bool, video: Path | None, json: bool) -> None:
        self.wanted, self._video, self._json = physics or bool(video), video, json
        self._robot: PhysicsRobot | None = None
        self._stop: list[str] = []
        if self.wanted and not find_spec("mujoco"):
            raise InputError(
                "--physics and --video need MuJoCo. Install it with: pip install mujoco "
                "(the extra `physics` of cookplan_ros)"
            )
        if video:
            from cookplan_ros.simulation.physics.film import check_film_path

            check_film_path(video)

    @contextmanager
    def robot(self, table: "MotionTable") -> Iterator["VirtualRobot"]:
        """If the executor stops the robot in physics, what has led to that is reported."""
        if not self.wanted:
            from cookplan_ros.simulation.controllers import VirtualRobot

            yield VirtualRobot(table)
            return
        if not table.kitchen.robot:
            raise InputError(f"{table.kitchen.origin}: --physics needs a kitchen with `robot`")
        from cookplan_ros.simulation.physics.robot import PhysicsRobot

        self._robot = PhysicsRobot(table)
        try:
            yield self._robot
        except InputError:
            raise
        except CookplanError as stop:
            self._stop = [str(stop)]
            self.report({}, [])

    def report(self, document: dict[str, Any], lines: list[str]) -> None:
        """Prints the command's own result, and then the rehearsal's. A fault is an error."""
        faults = []
        if self._robot:
            from cookplan_ros.views.reports import physics_report as report

            steps = sorted(self._robot.findings.values(), key=lambda found: found.task.start_s)
            faults = report.physics_faults(steps) + self._stop
            document = {**document, "physics": report.physics_document(steps, faults)}
            lines = lines + report.physics_lines(steps, self._robot.simulated_s, not faults)
        if self._json:
            common.print_json(document)
        else:
            common.print_lines(*lines)
        if self._robot and self._video:
            from rich.console import Console

            from cookplan_ros.simulation.physics.film import write_film

            with Console(stderr=True).status("Filming"):
                write_film(self._robot, self._video)
        if faults:
            from cookplan_ros.views.text import counted, printable

            shown = [
                *map(printable, faults[:_MOST_FAULTS]),
                *["..."] * (len(faults) > _MOST_FAULTS),
            ]
            heading = f"the rehearsal in physics has {counted(len(faults), 'fault')}:"
            raise CookplanError("\n  ".join([heading, *shown]))

"""`cookplan demo`: a short service on the real nodes and simulated hardware."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cookplan_ros.cli import options
from cookplan_ros.cli.live.ros import require_ros


def demo(
    chart: Annotated[Path, Option(help="Where the chart goes: .png or .svg.")] = Path(
        "cookplan-demo.png"
    ),
    speed: options.Speed = 40.0,
) -> None:
    """Watch a short service on a simulated robot.

    Dishes are added, one is cancelled, and one fails.

    Example: cookplan demo --chart service.svg
    """
    require_ros()
    from cookplan_ros.cli.live.demo_service import run_demo

    run_demo(chart, speed)

"""`cookplan up`: the nodes, where `ros2 launch` is absent."""

import os
import signal
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from enum import Enum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from cookplan_ros.cli import options
from cookplan_ros.cli.live.ros import require_ros
from cookplan_ros.errors import InputError

LOCAL_CELLS = 9
"""With three processes each, they leave a few of DDS's 32 for the front, bridge and clients."""


class HardwareOption(str, Enum):
    simulated = "simulated"
    real = "real"


def up(
    recipes: options.Recipes = None,
    kitchen: options.Kitchen = None,
    speed: options.Speed = 1.0,
    journal: Annotated[
        Path | None,
        Option(
            help="The file in which orders outlive a crash, or 'none'.",
            show_default="with real hardware, one under ~/.local/state/cookplan",
        ),
    ] = None,
    namespace: options.Namespace = "",
    port: Annotated[int, Option(help="Of the HTTP bridge and the kitchen screen. 0: none.")] = 8080,
    hardware: Annotated[
        HardwareOption, Option(help="Start real controllers yourself.")
    ] = HardwareOption.simulated,
    params_file: Annotated[Path | None, Option(help="The nodes' other settings.")] = None,
    cells: Annotated[
        int | None,
        Option(
            help="Run a front, and so many alike cells behind it. Others may join.",
            min=0,
            max=options.MAX_CELLS,
        ),
    ] = None,
    cell: Annotated[
        str, Option(help="Run one cell of this name, behind the front in the namespace.")
    ] = "",
) -> None:
    """Run the nodes until stopped.

    Example: cookplan up --speed 10 --journal service.db
    """
    require_ros()
    from cookplan_ros.files.kitchen_file import read_kitchen
    from cookplan_ros.files.paths import default_kitchen, default_recipes
    from cookplan_ros.files.steps_file import read_steps
    from cookplan_ros.nodes.cell import Cell, FrontHost, default_parameters
    from cookplan_ros.nodes.processes import Processes

    if cell and cells is not None:
        raise InputError("Give --cells for a front, or --cell for a cell that joins one.")
    if (cells or 0) > LOCAL_CELLS and os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST":
        raise InputError(
            "DDS finds only 32 processes when it is kept on one computer, which is enough for "
            f"{LOCAL_CELLS} cells. For {cells}, set ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET."
        )
    host = (Cell if cells is None and not cell else FrontHost)(
        kitchen=str(kitchen or ""),
        recipes=str(recipes or ""),
        journal=str(journal or ""),
        namespace=namespace,
        simulated=hardware is HardwareOption.simulated,
        speed=speed,
        port=port,
        parameters_file=params_file or default_parameters(),
    )
    # Each node would find a bad file for itself. Here it is reported once.
    read_steps(recipes or default_recipes(), read_kitchen(kitchen or default_kitchen()))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        parts = [host]
        if isinstance(host, FrontHost) and cell:
            parts = [replace(host.cell(cell), journal=host.journal)]
        elif isinstance(host, FrontHost):
            host = replace(host, epoch_s=time.time())
            if host.simulated and not (host.journal or host.setting("front", "journal")):
                # So that a node that is killed finds its orders again, for as long as `up` runs.
                host = replace(host, journal=f"{stack.enter_context(TemporaryDirectory())}/journal")
            parts = [host, *(host.cell(f"cell_{n + 1}") for n in range(cells or 0))]
        running = [stack.enter_context(Processes(part)) for part in parts]
        while True:
            for processes in running:
                processes.check()
            time.sleep(0.2)

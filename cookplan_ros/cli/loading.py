"""Gets a kitchen's motion table, and shows progress while it is built."""

import atexit
from pathlib import Path

from rich.console import Console
from rich.progress import Progress

from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.motion.load import load_table
from cookplan_ros.motion.table import MotionTable


def kitchen_at(path: Path | None) -> Kitchen:
    """With no path, the shipped kitchen."""
    return read_kitchen(path or default_kitchen())


def motion_table(kitchen: Kitchen, backend: str = "auto") -> MotionTable:
    console = Console(stderr=True)
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    task, stages = bar.add_task(""), set()

    def show(stage: str, done: int, total: int) -> None:
        # The table goes on building after it is loaded, so each stage brings the bar up anew.
        text = f"Building the motion table: {stage}"
        bar.update(task, description=text, completed=done, total=total)
        if not bar.disable:
            (bar.start if done < total else bar.stop)()
        elif stage not in stages:
            stages.add(stage)
            console.print(text)

    atexit.register(bar.live.stop)
    return load_table(kitchen, backend, show)

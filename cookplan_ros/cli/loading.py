"""Gets a kitchen's motion table, and shows progress while it is built."""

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
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task, stages = bar.add_task("", visible=False), set()

        def show(stage: str, done: int, total: int) -> None:
            text = f"Building the motion table: {stage}"
            bar.update(task, description=text, completed=done, total=total, visible=True)
            if bar.disable and stage not in stages:
                stages.add(stage)
                console.print(text)

        return load_table(kitchen, backend, show)

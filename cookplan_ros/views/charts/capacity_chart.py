"""Wait against demand, for each number of cells."""

from collections.abc import Sequence
from pathlib import Path

from cookplan_ros.simulation.capacity import Trial
from cookplan_ros.views.charts.canvas import FAINT, MUTED, RED, canvas
from cookplan_ros.views.text import counted


def draw_capacity(
    path: Path, curve: Sequence[Trial], share: float, target_s: float, per_hour: float
) -> None:
    with canvas(path, 7, 4) as figure:
        axes = figure.subplots()
        for cells in sorted({trial.cells for trial in curve}):
            points = sorted((t.per_hour, t.wait_s(share) / 60) for t in curve if t.cells == cells)
            axes.plot(*zip(*points, strict=True), marker="o", label=counted(cells, "cell"))
        axes.axhline(target_s / 60, color=RED, linestyle="--", label="target")
        axes.axvline(per_hour, color=MUTED, linestyle=":", label="your demand")
        axes.set(title=f"{share:.0%} of orders are ready within (minutes)", xlabel="Orders an hour")
        axes.set_ylim(bottom=0)
        axes.grid(color=FAINT)
        axes.legend(frameon=False)

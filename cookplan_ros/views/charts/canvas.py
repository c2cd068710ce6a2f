"""What every chart shares: its style, its file, and the care that users' text needs."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cookplan_ros.errors import InputError
from cookplan_ros.views.timeline import INK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FAINT = "#e3e7ec"
MUTED = "#667085"
RED = "#d1242f"

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "text.color": INK,
    "font.size": 9,
    "svg.fonttype": "none",  # The viewer has fonts for scripts that Matplotlib lacks.
    "svg.hashsalt": "cookplan",
    "hatch.linewidth": 0.6,
    "axes.labelcolor": MUTED,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.axisbelow": True,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    **{f"axes.spines.{side}": False for side in ("left", "right", "top", "bottom")},
}
_DPI = 130
_MOST_PIXELS = 30e6


def check_chart_path(path: Path) -> None:
    if path.suffix.lower() not in (".svg", ".png"):
        raise InputError(f"{path}: a chart's name must end in .svg or .png")


@contextmanager
def canvas(path: Path, width_in: float, height_in: float) -> Iterator["Figure"]:
    """A figure to draw on, which is saved afterwards with whatever juts out of it."""
    check_chart_path(path)
    from matplotlib import style
    from matplotlib.figure import Figure

    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure(figsize=(width_in, height_in))
        yield figure
        dpi = min(_DPI, (_MOST_PIXELS / (width_in * height_in)) ** 0.5)
        try:
            figure.savefig(
                path, dpi=dpi, bbox_inches="tight", pad_inches=0.2, metadata={"Date": None}
            )
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from None

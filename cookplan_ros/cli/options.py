"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Kitchen = Annotated[Path | None, Option(help="The kitchen file.", show_default="the shipped one")]
Recipes = Annotated[Path | None, Option(help="The recipe book.", show_default="the shipped one")]
Namespace = Annotated[str, Option(help="The cell's ROS namespace.")]
Speed = Annotated[float, Option(help="Seconds of simulated time for each real second.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]

MAX_CELLS = 30

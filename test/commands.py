"""Runs `cookplan` in this process, through the entry point that gives the exit status."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from cookplan_ros.cli.main import main

DATA = Path(__file__).parent / "data"
TABLE1, RING = DATA / "table1.csv", DATA / "ring_kitchen.yaml"
CAFE = DATA / "cafe"


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    with (
        patch.object(sys, "argv", ["cookplan", *map(str, arguments)]),
        patch.object(sys, "excepthook"),  # Typer replaces it.
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
    ):
        try:
            status = main()
        except SystemExit as stop:
            status = stop.code
    return Result(status, out.getvalue(), err.getvalue())


def document(*arguments):
    result = run(*arguments, "--json")
    assert result.status == 0, result.err
    return json.loads(result.out)

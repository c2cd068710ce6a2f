"""Run the benchmarks, and write their results into docs/benchmarks.md.

A section is a module with `run(quick, images) -> str`. Its Markdown replaces what stands in the
page between `<!-- name -->` and `<!-- /name -->`, and its charts go into the folder `images`.
"""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from cookplan_ros.motion.workers import cores

SECTIONS = (
    "menus",
    "hour",
    "full_book",
    "rush",
    "cells",
    "promises",
    "peers",
    "job_shops",
    "flexible_shops",
    "scale",
    "motion_table",
    "motion_peers",
    "table2",
    "figure4",
    "figure5",
    "latency",
    "long_run",
)
PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{cores()} cores of {next(models, platform.machine())}, load {os.getloadavg()[0]:.1f} "
        f"at the start; Python {platform.python_version()}, OR-Tools {version('ortools')}"
    )


def publish(name: str, text: str) -> None:
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise SystemExit(f"{PAGE} has no {opening} ... {closing}")
    PAGE.write_text(f"{before}{opening}\n{text}\n{closing}{after}", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="check small cases; write nothing")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections).difference(SECTIONS):
        parser.error(f"there is no section {min(unknown)}, only {', '.join(SECTIONS)}")
    for name in arguments.sections or SECTIONS:
        began, stamp = perf_counter(), machine()
        with TemporaryDirectory() as scratch:
            images = Path(scratch) if arguments.quick else PAGE.parent / "images"
            text = import_module(f"benchmarks.{name}").run(arguments.quick, images)
        if text is None:
            print(f"## {name} is skipped: its data is not at hand.\n")
            continue
        print(f"## {name} ({perf_counter() - began:.0f} s)\n\n{text}\n", flush=True)
        if not arguments.quick:
            publish(name, f"{text}\n\n<sub>`python -m benchmarks {name}` on {stamp}.</sub>")


if __name__ == "__main__":
    main()

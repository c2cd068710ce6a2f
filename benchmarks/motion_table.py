"""Time and peak memory of building the motion table, each case from an empty cache."""

import os
import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import pairwise
from math import cos, pi, sin
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.release import ROOT, cold_check_s, release
from benchmarks.report import markdown_table
from benchmarks.scale import peak_mb
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen, default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.load import load_table


def measure(count: int | None) -> tuple[float, float, float]:
    """For the shipped files, or a ring of stations with a carry from each to the next."""
    kitchen = read_kitchen(default_kitchen())
    recipes = read_steps(default_recipes(), kitchen)
    if count:
        angles = {str(n): 2 * pi * n / count for n in range(count)}
        ring = {n: Station(n, (0.8 * cos(a), 0.8 * sin(a), 0.95)) for n, a in angles.items()}
        kitchen = replace(kitchen, stations=ring, groups={}, discard=None)
        recipes = {a: (Step(a, 1, "Carry", 10, a, b, 1),) for a, b in pairwise([*ring, "0"])}
    with TemporaryDirectory() as folder:
        os.environ["COOKPLAN_CACHE"] = folder
        began, worked_s = perf_counter(), sum(os.times()[:4])
        check_recipes(load_table(kitchen, "pinocchio"), recipes)
        worker_mb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e6
        return perf_counter() - began, sum(os.times()[:4]) - worked_s, max(peak_mb(), worker_mb)


def run(quick: bool, images: Path) -> str:
    found = {}
    for count in [15] if quick else [None, 15, 150]:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            found[count] = pool.submit(measure, count).result()
    rows = [
        [
            f"A ring of {count} stations" if count else "The shipped kitchen and recipes",
            *(f"{figure:.1f}" for figure in (wall_s, cpu_s, wall_s / found[15][0])),
            f"{memory_mb:.0f}",
        ]
        for count, (wall_s, cpu_s, memory_mb) in found.items()
    ]
    header = "Kitchen", "Seconds", "Of processor time", "Seconds / those of 15", "Peak MB a process"
    if quick:
        return markdown_table(header, rows)
    then_s, now_s = cold_check_s(release()), cold_check_s(ROOT)
    return (
        f"{markdown_table(header, rows)}\n\nThe first `cookplan check` of the shipped recipes "
        f"takes {now_s:.1f} s, and in the first release {then_s:.1f} s: **{now_s / then_s:.1f}**."
    )

"""Classic job shops, written as steps that need no arm, against their published optima."""

from pathlib import Path

from benchmarks.report import markdown_table, require, require_bound, solved
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.scheduling.problem import Dish, Problem

OPTIMA = {
    "ft06": (55, 63),
    "la01": (666, 793),
    "la02": (655, 793),
    "la03": (597, 715),
    "la04": (590, 743),
    "la05": (593, 664),
}
"""As they are, and with blocking: a job keeps its machine until the next is free, or they swap."""


def job_shop(name: str, blocking: bool) -> Problem:
    blocks = Path(__file__).with_suffix(".txt").read_text().split("\n\n")
    _, *jobs = next(block for block in blocks if block.startswith(name)).splitlines()
    dishes = []
    for number, job in enumerate(jobs):
        words = job.split()
        visits = enumerate(zip(words[::2], map(int, words[1::2]), strict=True), 1)
        steps = (Step(f"job{number}", k, "", s, at, at, 0, hold=blocking) for k, (at, s) in visits)
        dishes.append(Dish(tuple(steps)))
    stations = {step.source: Station(step.source) for step in dishes[0].steps}
    return Problem(AbstractTable(Kitchen(stations, ("idle",))), tuple(dishes))


def run(quick: bool, images: Path) -> str:
    rows = []
    for name in ["ft06"] if quick else OPTIMA:
        row = [name]
        for blocking, optimum in zip((False, True), OPTIMA[name], strict=True):
            found = solved(job_shop(name, blocking), 20)
            require(found.makespan_s >= optimum, f"{name} beats its published optimum")
            require_bound(found, optimum)
            proof = f"{found.solve_s:.2f} s" if found.optimal else "no"
            row += [optimum, f"{found.makespan_s:g}", proof]
        rows.append(row)
    header = ("Instance", "Optimum", "Ours", "Proven in", "Blocking: optimum", "Ours", "Proven in")
    return markdown_table(header, rows)

"""Our makespan at 1 s against whole-problem CP-SAT's and PyJobShop's, at 1 s and at 15 s."""

from math import inf
from pathlib import Path
from statistics import mean

from benchmarks.peer_models import cp_sat, py_job_shop
from benchmarks.report import checked, markdown_table, require_bound, solved
from benchmarks.task_sets import random_problem, ring

SIZES = ((2, 60), (4, 12), (10, 12), (30, 12))
SEEDS = range(100, 103)


def run(quick: bool, images: Path) -> str:
    short_s, long_s = (0.3, 2) if quick else (1, 15)
    table, rows = ring(), []
    for size in [(3, 5)] if quick else SIZES:
        found, ratios = [], []
        for seed in SEEDS[:1] if quick else SEEDS:
            problem = random_problem(table, *size, seed)
            ours = solved(problem, short_s)
            plans = (peer(problem, s) for s in (short_s, long_s) for peer in (cp_sat, py_job_shop))
            theirs = [checked(problem, tasks) if tasks else inf for tasks in plans]
            require_bound(ours, min(theirs))
            found.append([ours.lower_bound_s, ours.makespan_s, *theirs])
            ratios.append(ours.makespan_s / min(theirs))
        ratio = f"**{mean(ratios):.3f}**" if all(ratios) else "-"
        rows.append(["{} x {}".format(*size), *map(_mean, zip(*found, strict=True)), ratio])
    peers = [f"{name}, {s} s" for s in (short_s, long_s) for name in ("CP-SAT", "PyJobShop")]
    header = ["Dishes x steps", "Lower bound", f"Ours, {short_s} s", *peers, "Ours / best peer"]
    return markdown_table(header, rows)


def _mean(makespans_s: tuple[float, ...]) -> str:
    failures = makespans_s.count(inf)
    return f"no plan for {failures}" if failures else f"{mean(makespans_s):.0f}"

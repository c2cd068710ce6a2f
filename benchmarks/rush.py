"""Dishes an hour in a rush of 40 orders: groups, parts and batches against the release."""

from pathlib import Path
from statistics import mean

from benchmarks.release import CAFE, PLAIN, ROOT, arrivals, release, service
from benchmarks.report import markdown_table, require
from cookplan_ros.files.paths import default_kitchen, default_recipes

GROUPED = CAFE / "recipes.csv", CAFE / "kitchen.yaml"
"""The release's robot, stations and steps, with groups, parts and batches."""


def run(quick: bool, images: Path) -> str:
    cells = (release(), PLAIN), (ROOT, GROUPED), (ROOT, (default_recipes(), default_kitchen()))
    rates = []
    for seed in range(1 if quick else 6):
        requests = arrivals(4 if quick else 40, 0, seed)
        results = [service(source, requests, files)["orders"] for source, files in cells]
        require({o["state"] for each in results for o in each} == {"ready"}, "an order was lost")
        rates.append([3600 * len(each) / max(o["finished_s"] for o in each) for each in results])
    rows = [_row(seed, each) for seed, each in enumerate(rates)]
    rows.append(_row("All", [mean(column) for column in zip(*rates, strict=True)]))
    header = (
        "Seed",
        "Release",
        "Groups, parts, batches",
        "Ratio",
        "Shipped, with vessels",
        "Ratio",
    )
    return markdown_table(header, rows)


def _row(name: object, rates: list[float]) -> list[object]:
    ours = [text for rate in rates[1:] for text in (f"{rate:.1f}", f"**{rate / rates[0]:.2f}**")]
    return [name, f"{rates[0]:.1f}", *ours]

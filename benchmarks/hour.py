"""Live hours at 15 orders an hour on the release's recipes: the mean wait, then and now."""

from pathlib import Path
from statistics import mean

from benchmarks.release import PLAIN, ROOT, arrivals, release, service
from benchmarks.report import markdown_table, require


def run(quick: bool, images: Path) -> str:
    hours, rows, waits = 0.2 if quick else 1, [], []
    for seed in range(1 if quick else 6):
        requests = arrivals(round(15 * hours), 3600 * hours, seed, (1, 1, 2, 2, 3))
        results = [service(source, requests, PLAIN) for source in (release(), ROOT)]
        states = {order["state"] for result in results for order in result["orders"]}
        require(states == {"ready"}, "an order was not cooked")
        waits.append([r["summary"][key] for r in results for key in ("mean_wait_s", "max_wait_s")])
        rows.append(_row(seed, waits[-1:]))
    header = ("Seed", "Release: mean s", "longest s", "Now: mean s", "longest s", "Ratio of means")
    return markdown_table(header, [*rows, _row("All", waits)])


def _row(name: object, waits: list[list[float]]) -> list[object]:
    columns = zip((mean, max, mean, max), zip(*waits, strict=True), strict=True)
    summed = [sum_up(column) for sum_up, column in columns]
    return [name, *(f"{wait_s:.0f}" for wait_s in summed), f"**{summed[2] / summed[0]:.2f}**"]

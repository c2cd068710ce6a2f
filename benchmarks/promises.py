"""How well the ready times first given hold, at 18 orders an hour with 20% jitter."""

from pathlib import Path

from benchmarks.release import ROOT, arrivals, service
from benchmarks.report import markdown_table
from benchmarks.rush import GROUPED
from cookplan_ros.files.paths import default_kitchen, default_recipes

MENUS = {"Groups, parts, batches": GROUPED, "Shipped": (default_recipes(), default_kitchen())}


def run(quick: bool, images: Path) -> str:
    hours, rows = 0.2 if quick else 2, []
    for name, files in MENUS.items():
        orders = []
        for seed in range(1 if quick else 6):
            requests = arrivals(round(18 * hours), 3600 * hours, seed, (1, 1, 2, 2, 3))
            orders += service(ROOT, requests, files, "--jitter", 0.2, "--seed", seed)["orders"]
        kept = sum(order["finished_s"] <= order["promised_s"] + 60 for order in orders)
        promised_s, real_s = (
            sum(order[key] - order["placed_s"] for order in orders)
            for key in ("promised_s", "finished_s")
        )
        figures = f"**{kept / len(orders):.1%}**", f"**{promised_s / real_s:.2f}**"
        rows.append([name, len(orders), f"{real_s / len(orders):.0f}", *figures])
    header = ("Menu", "Orders", "Mean wait, s", "At most 60 s late", "Promised / real waits")
    return markdown_table(header, rows)

"""The time from a new order to a checked plan, with 450 dishes open."""

from pathlib import Path
from statistics import median

from benchmarks.release import PLAIN, ROOT, arrivals, release, service
from benchmarks.report import markdown_table


def run(quick: bool, images: Path) -> str:
    dishes, new = (12, 2) if quick else (450, 9)
    requests = arrivals(dishes + new, 0, seed=0)
    for number, request in enumerate(requests[dishes:], 1):
        request["at_s"] = 7 * number
    end_s = 7 * new + 7
    requests += [{"at_s": end_s, "cancel": request["order"]} for request in requests]
    times_s = []
    for source in (release(), ROOT):
        replans = service(source, requests, PLAIN)["replans"]
        times_s.append(median(r["first_plan_s"] for r in replans if 0 < r["at_s"] < end_s))
    row = [dishes, *(f"{1000 * s:.0f} ms" for s in times_s), f"**{times_s[1] / times_s[0]:.2f}**"]
    return markdown_table(("Open dishes", "Release", "Now", "Ratio"), [row])

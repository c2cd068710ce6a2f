"""The buyer's question and its answer, as a JSON document or in words."""

import math
from typing import Any

from cookplan_ros.simulation.capacity import Advice, Trial
from cookplan_ros.views.text import columns, counted

FORMAT = 1


def capacity_document(advice: Advice, curve: list[Trial]) -> dict[str, Any]:
    def trial(of: Trial) -> dict[str, Any]:
        times_s = {
            "mean_wait_s": of.mean_s,
            "wait_s": of.wait_s(advice.share),
            "worst_run_wait_s": of.run_waits_s(advice.share)[-1],
        }
        return {
            "cells": of.cells,
            "orders_per_hour": round(of.per_hour, 1),
            **{name: round(s, 1) if s < math.inf else None for name, s in times_s.items()},
        }

    return {
        "format": FORMAT,
        "target_wait_s": advice.target_s,
        "share": advice.share,
        "cells": advice.cells,
        "added_station": advice.station,
        "trials": list(map(trial, advice.trials)),
        "added_stations": [{"station": name, **trial(of)} for name, of in advice.twins.items()],
        "curve": list(map(trial, curve)),
    }


def capacity_lines(advice: Advice) -> list[str]:
    def row(of: Trial, added: str = "") -> list[str]:
        times_s = of.mean_s, of.wait_s(advice.share), of.run_waits_s(advice.share)[-1]
        return [f"{of.cells}", *(f"{s:.0f}" if s < math.inf else "full" for s in times_s), added]

    def named(station: str) -> str:
        label = advice.study.table.kitchen.stations[station].label
        return f"station {station} ({label})" if label else f"station {station}"

    last, share = advice.trials[-1], f"{advice.share:.0%}"
    rows = [*map(row, advice.trials), *(row(of, named(name)) for name, of in advice.twins.items())]
    headings = "Cells", "Mean wait, s", f"{share} within, s", "In the worst run", "With a second"
    lines = columns(headings, rows, numbers=4)
    demand = f"{last.per_hour:.0f} an hour for {advice.study.demand.lasting_s / 60:.0f} min"
    aim = f"{share} of the orders ready within {advice.target_s:g} s, at {demand}"
    if advice.cells:
        lines += ["", f"It takes {counted(advice.cells, 'cell')} to have {aim}."]
        if missed := sum(s > advice.target_s for s in last.run_waits_s(advice.share)):
            lines += [
                f"That is close: {missed} of {len(last.runs)} runs missed it. Try more --runs."
            ]
    elif last.has_spare:
        lines += ["", f"No number of cells has {aim}: the cooking itself takes longer."]
    else:
        lines += ["", f"It takes more than {counted(last.cells, 'cell')} to have {aim}."]
    if not (station := advice.station):
        return [*lines, "No station that was tried would shorten the waits by having a twin."]
    after_s = advice.twins[station].mean_s
    gain = f"the mean wait falls from {last.mean_s:.0f} s to {after_s:.0f} s"
    return [*lines, f"A second {named(station)} in each cell helps most: {gain}."]

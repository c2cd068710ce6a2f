"""The buyer's question and its answer, as a JSON document or in words."""

import math
from dataclasses import dataclass
from typing import Any

from cookplan_ros.simulation.capacity import Study, Trial
from cookplan_ros.views.reports.bottlenecks import mean_uses, uses
from cookplan_ros.views.text import columns, counted

FORMAT = 1
CANDIDATES = 3
"""So many of the stations that dishes waited for longest are tried with a twin."""
NOISE = 0.02
"""A gain below this share of the mean wait may be only the search's luck."""


@dataclass(frozen=True)
class Advice:
    study: Study
    target_s: float
    share: float
    trials: list[Trial]
    """At the demand that was given, from one cell up."""
    twins: dict[str, Trial]
    """As the last of them, with a second station of each name in every cell."""

    @property
    def cells(self) -> int | None:
        last = self.trials[-1]
        return last.cells if last.wait_s(self.share) <= self.target_s else None

    @property
    def station(self) -> str | None:
        best = min(self.twins, key=lambda name: self.twins[name].mean_s, default=None)
        helps = best and self.twins[best].mean_s < (1 - NOISE) * self.trials[-1].mean_s
        return best if helps else None


def advise(study: Study, target_s: float, share: float, most_cells: int) -> Advice:
    trials, runs = study.cells_needed(target_s, share, most_cells)
    found = mean_uses(
        uses(run.kitchen, cell.entries, wanted_s)
        for run in runs
        for wanted_s in [
            {(d.dish_id, s.placed_s): s.placed_s for s in run.orders.values() for d in s.dishes}
        ]
        for cell in run.cells.values()
    )
    stations = [use for use in found if use.kind == "station" and use.waited_s > 0]
    awaited = sorted(stations, key=lambda use: -use.waited_s)[:CANDIDATES]
    twins = {use.name: study.with_twin(use.name, trials[-1].cells) for use in awaited}
    return Advice(study, target_s, share, trials, twins)


def capacity_document(advice: Advice, curve: list[Trial]) -> dict[str, Any]:
    def trial(of: Trial) -> dict[str, Any]:
        times_s = {"mean_wait_s": of.mean_s, "wait_s": of.wait_s(advice.share)}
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
        times_s = of.mean_s, of.wait_s(advice.share)
        return [f"{of.cells}", *(f"{s:.0f}" if s < math.inf else "full" for s in times_s), added]

    def named(station: str) -> str:
        label = advice.study.table.kitchen.stations[station].label
        return f"station {station} ({label})" if label else f"station {station}"

    last, share = advice.trials[-1], f"{advice.share:.0%}"
    rows = [*map(row, advice.trials), *(row(of, named(name)) for name, of in advice.twins.items())]
    lines = columns(
        ("Cells", "Mean wait, s", f"{share} within, s", "With a second"), rows, numbers=3
    )
    demand = f"{last.per_hour:.0f} an hour for {advice.study.demand.lasting_s / 60:.0f} min"
    aim = f"{share} of the orders ready within {advice.target_s:g} s, at {demand}"
    if advice.cells:
        lines += ["", f"It takes {counted(advice.cells, 'cell')} to have {aim}."]
    elif last.has_spare:
        lines += ["", f"No number of cells has {aim}: the cooking itself takes longer."]
    else:
        lines += ["", f"It takes more than {counted(last.cells, 'cell')} to have {aim}."]
    if not (station := advice.station):
        return [*lines, "No station that was tried would shorten the waits by having a twin."]
    after_s = advice.twins[station].mean_s
    gain = f"the mean wait falls from {last.mean_s:.0f} s to {after_s:.0f} s"
    return [*lines, f"A second {named(station)} in each cell helps most: {gain}."]

"""The paper's Figure 4: the three strategies on two dishes of 30 to 120 steps in all."""

from pathlib import Path
from statistics import mean

from benchmarks.report import markdown_table, require_bound, solved
from benchmarks.task_sets import random_problem, ring
from cookplan_ros.views.charts.canvas import FAINT, canvas

LIMITS_S = {"whole": 10, "paper": 10, "rolling": 1}


def run(quick: bool, images: Path) -> str:
    table, sizes = ring(), [16] if quick else [30, 60, 90, 120]
    excess = {name: [] for name in LIMITS_S}
    seconds = {name: [] for name in LIMITS_S}
    rows = []
    for size in sizes:
        problems = [random_problem(table, 2, size // 2, 100 + k) for k in range(1 if quick else 5)]
        found = {
            name: [solved(problem, limit_s, strategy=name) for problem in problems]
            for name, limit_s in LIMITS_S.items()
        }
        rivals = list(zip(*found.values(), strict=True))
        best_s = [min(each.makespan_s for each in plans) for plans in rivals]
        proven = sum(any(each.optimal for each in plans) for plans in rivals)
        row = [size, f"{mean(best_s):.0f}", f"{proven} of {len(problems)}"]
        for name, plans in found.items():
            for schedule, makespan_s in zip(plans, best_s, strict=True):
                require_bound(schedule, makespan_s)
            over = (each.makespan_s / s - 1 for each, s in zip(plans, best_s, strict=True))
            excess[name].append(100 * mean(over))
            seconds[name].append(mean(each.solve_s for each in plans))
            row += [f"{excess[name][-1]:+.1f}%", f"{seconds[name][-1]:.2f}"]
        rows.append(row)

    with canvas(images / "figure4.svg", 9, 3) as figure:
        titles = ("Makespan over the best known (%)", "Run time (s)")
        for axes, title, values in zip(
            figure.subplots(1, 2), titles, (excess, seconds), strict=True
        ):
            for name, marker in zip(LIMITS_S, "s^o", strict=True):
                axes.plot(sizes, values[name], marker=marker, label=name)
            axes.set(title=title, xlabel="steps", xticks=sizes)
            axes.grid(color=FAINT)
        axes.legend(frameon=False)
    header = ["Steps", "Best known, s", "Proven"]
    header += [column for name in LIMITS_S for column in (f"`{name}`", "run time, s")]
    return f"{markdown_table(header, rows)}\n\n![Makespan and run time by size](images/figure4.svg)"

"""Random menus of the release's recipes on its robot: the makespan against the time allowed."""

from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.release import ROOT, menu, plans, release
from benchmarks.report import markdown_table, require
from cookplan_ros.views.charts.canvas import FAINT, canvas


def run(quick: bool, images: Path) -> str:
    sizes, seeds = ((4,), range(1)) if quick else ((10, 20, 40), range(3))
    ours_s = (0.1, 0.2) if quick else (0.03, 0.1, 0.3, 1, 5)
    theirs_s = (0.2, 0.3) if quick else (0.1, 1, 15)
    second_s = 0.2 if quick else 1
    menus = [menu(size, seed) for size in sizes for seed in seeds]

    def measure(source: Path, limits_s: tuple[float, ...]) -> np.ndarray:
        found = plans(source, [(steps, limit_s) for steps in menus for limit_s in limits_s])
        return np.reshape(found, (len(sizes), len(seeds), len(limits_s), 3))

    ours, theirs = measure(ROOT, ours_s), measure(release(), theirs_s)
    best, bounds = ours[..., 0].min(axis=2), ours[..., 1].max(axis=2)
    require((bounds <= best).all(), "a plan beats the bound")
    after_a_second = (
        ours[:, :, ours_s.index(second_s), 0],
        theirs[:, :, theirs_s.index(second_s), 0],
    )
    hurried = ours[:, :, ours_s.index(0.1), 0], theirs[:, :, -1, 0]
    rows = []
    for name, chosen in (*((size, [k]) for k, size in enumerate(sizes)), ("All", slice(None))):
        row = [name, f"{bounds[chosen].mean():.0f}"]
        for new, old in (after_a_second, hurried):
            ratio = mean((new[chosen] / old[chosen]).flat)
            row += [f"{old[chosen].mean():.0f}", f"{new[chosen].mean():.0f}", f"**{ratio:.3f}**"]
        rows.append(row)

    with canvas(images / "menus.svg", 9, 3) as figure:
        for k, axes in enumerate(figure.subplots(1, len(sizes), squeeze=False)[0]):
            axes.plot(theirs_s, theirs[k, ..., 0].mean(axis=0), marker="s", label="first release")
            axes.plot(ours_s, ours[k, ..., 0].mean(axis=0), marker="o", label="now")
            axes.axhline(best[k].mean(), color="grey", linestyle="--", label="best known")
            axes.axhline(bounds[k].mean(), color="grey", linestyle=":", label="bound")
            axes.set(title=f"{sizes[k]} dishes: makespan (s)", xlabel="search (s)", xscale="log")
            axes.set_xticks([0.1, 1, 10], ["0.1", "1", "10"])
            axes.minorticks_off()
            axes.grid(color=FAINT)
        below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.04)}
        figure.legend(*axes.get_legend_handles_labels(), ncols=4, frameon=False, **below)
    overrun_s = (ours[..., 2] - 1.2 * np.array(ours_s)).max()
    header = ("Dishes", "Bound", f"Release, {second_s} s", f"Now, {second_s} s", "Ratio")
    header += (f"Release, {theirs_s[-1]} s", "Now, 0.1 s", "Ratio")
    return (
        f"{markdown_table(header, rows)}\n\n![Makespan by search time](images/menus.svg)\n\n"
        f"At worst, `solve_s` was 1.2 times the limit plus {overrun_s:.3f} s."
    )

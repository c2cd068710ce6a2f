"""The rules of a service, checked on what really ran. It shares nothing with the executor."""

from collections import defaultdict
from itertools import combinations, pairwise

EPS = 1e-3


def broken_rules(table, entries, recipes):
    """The faults of the ended tasks of a whole service."""
    tasks = sorted((entry.task for entry in entries), key=lambda task: task.start_s)
    keys = [task.step.key for task in tasks]
    faults = [f"{key} ran twice" for key in set(keys) if keys.count(key) > 1]
    dishes = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.task.start_s):
        dishes[entry.task.step.dish].append(entry)
    claims = defaultdict(list)
    for name, own in dishes.items():
        for before, after in pairwise(entry.task for entry in own):
            a, b = before.step, after.step
            if after.start_s < before.end_s - EPS:
                faults.append(f"{b.key} began before {a.key} ended")
            goes_on = a.attempt == b.attempt and b.index in (a.index + 1, 0)
            if not goes_on and not (b.attempt > a.attempt and b.index in (1, a.index)):
                faults.append(f"{b.key} follows {a.key}")
            if goes_on and a.hold:
                claims[a.target].append((before.end_s, after.start_s, name))
            if goes_on and a.keep_arm:
                if before.mode.arms != after.mode.arms:
                    faults.append(f"{b.key} changed arms")
                for arm in before.mode.arms:
                    claims["arm", arm].append((before.end_s, after.start_s, name))
        for entry in own:
            task, step = entry.task, entry.task.step
            if step.index and step.name != recipes[entry.recipe][step.index - 1].name:
                faults.append(f"{step.key} is not in its recipe")
            for place in (*step.stations, *(("arm", arm) for arm in task.mode.arms)):
                claims[place].append((task.start_s, task.end_s, name))
    for place, spans in claims.items():
        capacity = 1 if isinstance(place, tuple) else table.kitchen.stations[place].capacity
        changes = sorted(c for a, b, _ in spans if b - a > 2 * EPS for c in ((a + EPS, 1), (b, -1)))
        load = 0
        for at_s, change in changes:
            load += change
            if load > capacity:
                faults.append(f"{place} is overfull at {at_s:.1f}")
    for at, task in enumerate(tasks):
        for one, other in combinations([task, *tasks[at + 1 : at + 12]], 2):
            if one is not task or other.start_s >= one.end_s - EPS:
                continue
            if table.conflicts([one.mode, other.mode])[0, 1]:
                faults.append(f"{one.step.key} and {other.step.key} conflict")
    return faults

"""The rules of a service, checked on what really ran. It shares nothing with the executor."""

from collections import defaultdict
from itertools import combinations

EPS = 1e-3


def broken_rules(table, entries, recipes):
    """The faults of the ended tasks of a whole service."""
    tasks = sorted((entry.task for entry in entries), key=lambda task: task.start_s)
    keys = [task.step.key for task in tasks]
    faults = [f"{key} ran twice" for key in set(keys) if keys.count(key) > 1]
    dishes = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.task.start_s):
        dishes[entry.key.making].append(entry)
    claims = defaultdict(list)
    for own in dishes.values():
        faults += _out_of_order(own, recipes, claims)
    for place, spans in claims.items():
        capacity = 1 if isinstance(place, tuple) else table.kitchen.stations[place].capacity
        changes = sorted(c for a, b in spans if b - a > 2 * EPS for c in ((a + EPS, 1), (b, -1)))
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


def _out_of_order(own, recipes, claims):
    """The faults of the tasks of one making. Adds what they took to `claims`."""
    latest, stations = {}, {}
    for entry in own:
        task, b = entry.task, entry.task.step
        recipe = {step.index: step for step in recipes[entry.recipe]}
        if b.index > 0 and b.name != recipe[b.index].name:
            yield f"{b.key} is not in its recipe"
        for place in (*b.stations, *(("arm", arm) for arm in task.mode.arms)):
            claims[place].append((task.start_s, task.end_s))
        in_part = [index for index, step in recipe.items() if step.part == b.part]
        parts = [b.part, *b.waits_for]
        for before in filter(None, map(latest.get, parts)):
            a = before.step
            if task.start_s < before.end_s - EPS:
                yield f"{b.key} began before {a.key} ended"
            if a.attempt != b.attempt or a.index <= 0:
                continue
            if a.hold and b.index > 0:
                claims[a.target].append((before.end_s, task.start_s))
            if a.keep_arm and b.index > 0:
                if before.mode.arms != task.mode.arms:
                    yield f"{b.key} changed arms"
                for arm in before.mode.arms:
                    claims["arm", arm].append((before.end_s, task.start_s))
        if b.index <= 0:
            latest[b.part] = task
            continue
        a = latest[b.part].step if b.part in latest else None
        follows = a and a.index in in_part[:-1] and in_part[in_part.index(a.index) + 1] == b.index
        again = b.index == in_part[0] or (a and a.index == b.index)
        if not follows and not (again and (a is None or a.attempt < b.attempt)):
            yield f"{b.key} follows {a and a.key}"
        for part in b.waits_for:
            last = max(index for index, step in recipe.items() if step.part == part)
            if part not in latest or latest[part].step.index != last:
                yield f"{b.key} did not wait for {part}"
        for name, at in (recipe[b.index].source, b.source), (recipe[b.index].target, b.target):
            if stations.setdefault((b.attempt, name), at) != at:
                yield f"{b.key} is at another station of {name}"
        latest[b.part] = task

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
        dishes[entry.task.step.dish].append(entry)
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
    """The faults of the tasks under one dish's name. Adds what they took to `claims`."""
    latest, stations = {}, {}
    for entry in own:
        task, b = entry.task, entry.task.step
        recipe = {step.index: step for step in recipes[entry.recipe]}
        if b.index > 0 and b.name != recipe[b.index].name:
            yield f"{b.key} is not in its recipe"
        for place in (*b.stations, *(("arm", arm) for arm in task.mode.arms)):
            claims[place].append((task.start_s, task.end_s))
        in_part = [index for index, step in recipe.items() if step.part == b.part]
        parts = list(latest) if b.index <= 0 else [b.part, *b.waits_for, None]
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
            latest = {None: task}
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


def food_met(table, entries, food, emptied=()):
    """Where a dish came to a station with no room but for another's food.

    `food` says where each recipe's food waits after each step, as its cook would: by recipe, a
    station or group (or several, or none) for each step. `emptied` has the times and stations at
    which the staff cleared one.
    """
    events = [(at_s, -1, station) for at_s, station in emptied]
    events += [(entry.task.start_s, k, entry) for k, entry in enumerate(entries)]
    lying, chosen, faults = defaultdict(dict), defaultdict(dict), []
    events.sort(key=lambda event: event[:2])
    for at_s, k, entry in events:
        if k < 0:
            lying[entry].clear()
            continue
        step, named = entry.task.step, food[entry.recipe]
        # Dishes that swap stations leave at the same instant.
        leaving = {e.task.step.dish for t, n, e in events if n >= 0 and abs(t - at_s) < EPS}
        for station in step.stations:
            others = {dish for dish in lying[station] if dish not in leaving}
            if len(others) >= table.kitchen.stations[station].capacity and step.index > 0:
                faults.append(f"{step.key} met the food of {others} at {station}")
        if step.index <= 0:
            lying[step.source].pop(step.dish, None)
            continue
        for group, members in table.kitchen.groups.items():
            chosen[step.dish].update((group, at) for at in step.stations if at in members)
        for there in lying.values():
            if there.get(step.dish) in (step.part, *step.waits_for):
                del there[step.dish]
        for name in named[step.index - 1].split():
            lying[chosen[step.dish].get(name, name)][step.dish] = step.part
    return faults

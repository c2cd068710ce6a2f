"""What is taken when: finds the first time that a step fits, and enters it there."""

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Model, Timeline
from cookplan_ros.scheduling.search.compiler import compiled


@compiled
def duration(model: Model, timeline: Timeline, i: int, m: int) -> int:
    step = model.steps[i]
    further = timeline.lots[step.dish].size - 1
    return max(step.length + step.extra * further, model.modes[m].carry)


@compiled
def station_count(model: Model, i: int) -> int:
    return 2 + model.steps[i].food_stop - model.steps[i].food


@compiled
def station(model: Model, timeline: Timeline, i: int, m: int, k: int) -> tuple[int, bool]:
    """The `k`th station that a step takes, and whether it holds that. NONE for a repeat."""
    step, mode = model.steps[i], model.modes[m]
    if k == 0:
        return mode.target, step.holds_target > 0 or (
            step.holds_source > 0 and mode.source == mode.target
        )
    if k == 1:
        return NONE if mode.source == mode.target else mode.source, step.holds_source > 0
    food = model.pool[step.food + k - 2]
    if food < 0:
        food = timeline.slots[3 * model.dishes[step.dish].first - 1 - food].value
    return NONE if food == mode.source or food == mode.target else food, True


@compiled
def claim_end(timeline: Timeline, k: int) -> int:
    claim = timeline.claims[k]
    return claim.end if claim.follower == NONE else timeline.placed[claim.follower].start


@compiled
def _is_foreign(timeline: Timeline, k: int, i: int) -> bool:
    return timeline.claims[k].follower != i and timeline.claims[k].step != i


@compiled
def blocking_claim(model: Model, timeline: Timeline, r: int, start: int, end: int, i: int) -> int:
    """The claim that must end before station `r` has room from `start` to `end`, or NONE.

    What step `i` holds itself, or is held for it, is no obstacle to it.
    """
    resource, claims = model.resources[r], timeline.claims
    first, stop = resource.first, resource.first + timeline.counts[r]
    if resource.is_simple:
        # Most questions are about the latest times, so the scan runs backwards.
        k = stop
        while k > first and claims[k - 1].start > start:
            k -= 1
        for k in range(max(first, k - 1), stop):  # noqa: B020
            if claims[k].start >= end:
                break
            if _is_foreign(timeline, k, i) and claim_end(timeline, k) > start:
                return k
        return NONE
    if stop - first < resource.capacity:
        return NONE
    # The station is fullest at the moment that some claim begins.
    for k in range(first, stop):
        if claims[k].start >= end:
            break
        moment = max(start, claims[k].start)
        if claim_end(timeline, k) <= moment:
            continue
        present, leaving = 0, NONE
        for other in range(first, k + 1):
            if _is_foreign(timeline, other, i) and claim_end(timeline, other) > moment:
                present += 1
                if leaving == NONE or claim_end(timeline, other) < claim_end(timeline, leaving):
                    leaving = other
        if present >= resource.capacity:
            return leaving
    return NONE


@compiled
def first_motion(timeline: Timeline, start: int) -> int:
    """The place of the first motion that starts at `start` or later."""
    low, high = 0, timeline.counts[-1]
    while low < high:
        middle = (low + high) >> 1
        if timeline.motions[middle].start < start:
            low = middle + 1
        else:
            high = middle
    return low


@compiled
def clear_of_motions(
    model: Model, timeline: Timeline, m: int, start: int, lasts: int, latest: int, first: int
) -> int:
    """The first time from `start` that keeps its gap to each motion from `first` on.

    It gives up past `latest`, with a time before which there is none.
    """
    gaps, motions = model.gaps, timeline.motions
    while True:
        tried = start
        for k in range(first, timeline.counts[-1]):
            motion = motions[k]
            if motion.start >= start + lasts + model.max_gap:
                break
            gap = gaps[motion.mode, m]
            if (
                gap >= 0
                and motion.end + gap > start
                and start + lasts + gaps[m, motion.mode] > motion.start
            ):
                start = motion.end + gap
                if start > latest:
                    return start
        if start == tried:
            return start
        # Having moved, it may be too near to a motion that it was well ahead of.
        while motions[first].start + model.longest_motion + model.max_gap <= start:
            first += 1
            if first == timeline.counts[-1]:
                return start


@compiled
def kept_arm_claim(model: Model, timeline: Timeline, m: int, start: int, end: int, i: int) -> int:
    """A claim by which another dish keeps one of the arms between two steps, or NONE."""
    first, team = model.resources[-1].first, model.modes[m].team
    for k in range(first, first + timeline.counts[-2]):
        claim = timeline.claims[k]
        if claim.start >= end:
            break
        if claim.follower != i and claim_end(timeline, k) > start:
            keeper = model.modes[timeline.placed[claim.step].mode].team
            if model.shared[team, keeper]:
                return k
    return NONE


@compiled
def _add_claim(model: Model, timeline: Timeline, r: int, start: int, i: int, follower: int) -> None:
    claims, first = timeline.claims, model.resources[r].first
    k = first + timeline.counts[r]
    while k > first and claims[k - 1].start > start:
        claims[k] = claims[k - 1]
        k -= 1
    claim = claims[k]
    claim.start, claim.end, claim.follower, claim.step = start, timeline.placed[i].end, follower, i
    timeline.counts[r] += 1


@compiled
def bind(model: Model, timeline: Timeline, i: int) -> None:
    """Let a step's mode decide each of its slots that no placed step has decided."""
    step, mode = model.steps[i], model.modes[timeline.placed[i].mode]
    for slot, value in (
        (step.source_slot, mode.source),
        (step.target_slot, mode.target),
        (step.team_slot, mode.team),
    ):
        if slot != NONE and (timeline.slots[slot].binder == i or not is_bound(timeline, slot)):
            timeline.slots[slot].binder, timeline.slots[slot].value = i, value


@compiled
def is_bound(timeline: Timeline, slot: int) -> bool:
    binder = timeline.slots[slot].binder
    return binder != NONE and timeline.placed[binder].start < NEVER


@compiled
def enter(model: Model, timeline: Timeline, i: int) -> None:
    """Take the stations and arms of a step that has its time and mode."""
    step, placed, motions = model.steps[i], timeline.placed[i], timeline.motions
    # Nothing may slip in ahead of a fixed task, and the modes' `free_from` see to its arms.
    start = -NEVER if step.is_fixed else placed.start
    for k in range(station_count(model, i)):
        r, is_held = station(model, timeline, i, placed.mode, k)
        if r != NONE and (is_held or placed.end > 0 or not step.is_fixed):
            _add_claim(model, timeline, r, start, i, step.follower if is_held else NONE)
    if step.keeps_arms and timeline.placed[step.follower].start > placed.end:
        _add_claim(model, timeline, len(model.resources) - 1, start, i, step.follower)
    if model.modes[placed.mode].team and not step.is_fixed:
        k = timeline.counts[-1]
        while k and motions[k - 1].start > start:
            motions[k] = motions[k - 1]
            k -= 1
        motion = motions[k]
        motion.start, motion.end, motion.mode, motion.step = start, placed.end, placed.mode, i
        timeline.counts[-1] += 1


@compiled
def keep_placed(model: Model, source: Timeline, target: Timeline) -> None:
    """Give `target` those of the claims and motions of `source` whose steps it has placed."""
    for r in range(len(model.resources)):
        first = model.resources[r].first
        kept = first
        for k in range(first, first + source.counts[r]):
            if target.placed[source.claims[k].step].start < NEVER:
                target.claims[kept] = source.claims[k]
                kept += 1
        target.counts[r] = kept - first
    kept = 0
    for k in range(source.counts[-1]):
        if target.placed[source.motions[k].step].start < NEVER:
            target.motions[kept] = source.motions[k]
            kept += 1
    target.counts[-1] = kept

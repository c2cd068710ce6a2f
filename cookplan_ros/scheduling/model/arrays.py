"""The flat arrays that the compiled search works on. Times are milliseconds from now.

A *chain* is a set of steps that deadlines, `hold` or `keep_arm` tie together. A *segment* is a
piece of a chain between two holds: a dish may wait there, at the price of a station. A *lot* is
the cooking of one dish's steps, for itself and for any others in its batch.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

NEVER = 1 << 60
NONE = -1
SLOPES = 5


def _record(*names: str, **shaped: int) -> np.dtype[Any]:
    return np.dtype(
        [(name, np.int64) for name in names] + [(n, np.int64, k) for n, k in shaped.items()]
    )


STEP = _record(
    "dish",
    "length",
    "extra",  # for each further serving
    "tail",  # the least time from its start to the end of its dish
    "release",  # it may not start before this
    "is_fixed",
    "makes_ready",
    "segment_stop",  # one past the last step of its segment
    # What ties it to its follower, if it has one.
    "follower",
    "wait",
    "holds_source",
    "holds_target",
    "holds",  # any station at all, those of its `food` too
    "keeps_arms",
    # Steps that share a slot must agree on a station of a group, or on their arms.
    "source_slot",
    "target_slot",
    "team_slot",
    # Ranges of the pool. Steps are named by how far back they stand.
    *("options", "options_stop"),  # its modes
    *("before", "before_stop"),  # the steps that it directly follows
    *("near", "near_stop"),  # itself, and the earlier ones whose travel may outlast it
    *("food", "food_stop"),  # further stations that it takes and holds; below 0, slots of its dish
)
DISH = _record(
    "first",
    "stop",
    "goal",
    "batch_kind",  # dishes of one kind may share a lot
    "batch_max",
    "has_parts",
    "has_dead_ends",  # some choices of stations and arms leave a later step with no mode
    "is_begun",
)
MODE = _record("source", "target", "team", "carry", "retreat", "free_from")
"""`team` numbers the sets of arms, and is 0 for none."""
RESOURCE = _record("capacity", "first", "is_simple")
"""A station. Its claims are kept from `first` on. If `is_simple`, no two of them overlap."""
GOAL = _record(
    *("servings", "servings_stop"),  # a range of the pool, of dishes
    "aim",  # with a due time: its dishes should not be ready before this
    "together",
    since=SLOPES,  # from each of these times on, every moment costs so much more
    slope=SLOPES,
)


class Model(NamedTuple):
    """What a search never changes."""

    steps: Array
    dishes: Array
    modes: Array
    resources: Array
    """After the stations comes one more, whose claims are those on kept arms."""
    goals: Array
    pool: Array
    gaps: Array
    """From the end of a row's mode to the start of a column's. Below 0 if they may overlap."""
    shared: Array
    """Whether two teams have an arm in common."""
    max_gap: int
    longest_motion: int
    look_back: int
    """A run is not put ahead of all of the last so many."""
    overcooking: int
    """What each moment costs by which a deadline of a fixed task is missed."""
    finishing: int
    """What each moment costs until the last step ends."""


PLACEMENT = _record(
    "start",  # NEVER while it has no place
    "end",
    "mode",
    "rank",  # the place of its segment in the order; NONE if it was given
    "pinned",  # the mode that it must take if it can, or NONE
    "floor",  # while its run is being placed: the first start still worth a try,
    "turn",  # and its place in that run
)
LOT = _record("lot", "size", "ready", "end")
"""By dish: the lot that cooks it. By lot: the rest."""
SLOT = _record("value", "binder")
MOTION = _record("start", "end", "mode", "step")
CLAIM = _record("start", "end", "follower", "step")
"""With a follower, the claim lasts until that starts."""


class Timeline(NamedTuple):
    """A solution, whole or in the making, indexed by time."""

    placed: Array
    order: Array
    """The first step of each segment, in the order of insertion."""
    lots: Array
    slots: Array
    motions: Array
    claims: Array
    """Both sorted by start, the claims within each resource."""
    counts: Array
    """Of each resource's claims, and last of the motions."""
    run: Array
    """Room for the steps being placed together."""

"""Where a dish's food waits between its steps, as far as its recipe tells."""

from collections.abc import Sequence
from dataclasses import replace

from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import Step


def with_food(recipe: Sequence[Step]) -> tuple[Step, ...]:
    """The recipe with each step's `food_at`.

    `hold` says that food is at a station, but only until the next step, which may merely put a
    bottle away. The food stays for as long as later steps use the station, unless one carries it
    off. A carry does not if it goes back the way that it came, or if the station's next step also
    starts from there.
    """
    tied_to, found = followers(recipe), list[Step]()
    for place, step in enumerate(recipe):
        earlier = [before for at, before in enumerate(found) if tied_to[at] == place]
        later, at = [], tied_to[place]
        while at is not None:
            later.append(recipe[at])
            at = tied_to[at]
        goes_back = any((e.source, e.target) == (step.target, step.source) for e in earlier)
        waiting = []
        for station in dict.fromkeys(name for before in earlier for name in before.held):
            use = next((each for each in later if station in each.stations), None)
            carries = step.source == station != step.target and not goes_back
            if use and not (carries and use.source != station):
                waiting += [] if step.hold and station == step.target else [station]
        found.append(replace(step, food_at=tuple(waiting)))
    return tuple(found)

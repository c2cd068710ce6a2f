"""Works out, once for each recipe, where its steps take the food."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import Content, Effects, Load, Placement, Step


@dataclass(frozen=True)
class FoodPlaces:
    """What the column `food_at` says of one step."""

    stations: tuple[str, ...] = ()
    in_hand: bool = False


@dataclass
class _Things:
    """What a dish has in the kitchen between two steps."""

    stations: dict[str, Content] = field(default_factory=dict)
    """The station that was filled last comes last."""
    hand: Content | None = None
    reserved: tuple[str, ...] = ()
    is_served: bool = False


def with_effects(
    recipe: Sequence[Step], food_at: Mapping[int, FoodPlaces] = {}, discard: str = ""
) -> tuple[Step, ...]:
    """Give each step of a recipe its effects.

    `food_at` overrides what the other columns imply, by step index. `discard` is the kitchen's
    discard station, if it has one.
    """
    follower_of = followers(recipe)
    ready_step = next((step for step in recipe if step.dish_ready), recipe[-1])
    things_after: list[_Things] = []
    steps = []
    for place, step in enumerate(recipe):
        earlier = [at for at in range(place) if follower_of[at] == place]
        later, at = [], follower_of[place]
        while at is not None:
            later.append(recipe[at])
            at = follower_of[at]
        before = _merged([things_after[at] for at in earlier])
        is_return = any(_goes_back(recipe[at], step) for at in earlier)
        tied = step if later else replace(step, keep_arm=False)
        reader = _StepReader(tied, before, later, is_return, discard)
        effects, after = reader.read(food_at.get(step.index), step is ready_step)
        things_after.append(after)
        # Only what the table itself declares binds a plan that is made outside a service.
        declared = effects.reserves if step.index in food_at else step.food_at
        steps.append(replace(step, effects=effects, food_at=declared))
    return tuple(steps)


def _merged(parts: Sequence[_Things]) -> _Things:
    merged = _Things()
    for things in parts:
        merged.stations |= things.stations
        merged.hand = merged.hand or things.hand
        merged.reserved += things.reserved
        merged.is_served |= things.is_served
    return merged


def _goes_back(first: Step, second: Step) -> bool:
    return (first.source, first.target) == (second.target, second.source)


@dataclass(frozen=True)
class _StepReader:
    """Reads one step in the light of the steps before and after it."""

    step: Step
    before: _Things
    later: Sequence[Step]
    is_return: bool
    """Whether the step goes back the way that the last one came, as to put a bottle away."""
    discard: str

    def read(self, declared: FoodPlaces | None, makes_ready: bool) -> tuple[Effects, _Things]:
        step, before = self.step, self.before
        fresh = Content.VESSEL if before.is_served else Content.FOOD
        if declared:
            takes = step.source in before.stations and step.source not in declared.stations
            stations = {name: before.stations.get(name, fresh) for name in declared.stations}
            delivers = step.target in stations and step.source != step.target
            kept = fresh if declared.in_hand else Content.VESSEL
            carried = fresh if delivers or declared.in_hand else Content.VESSEL
            carried = before.stations[step.source] if takes else carried
            reserves = declared.stations if self.later else ()
        else:
            takes = self._takes_from_source()
            carried = before.stations[step.source] if takes else self._ingredient(fresh)
            delivers = self._delivers(carried, takes)
            kept = Content.VESSEL if delivers else carried
            stations = self._stations_after(takes, fresh if delivers else None, kept)
            reserves = self._reserves()

        lifts = takes and step.gripped is not None
        left_alone = dict(before.stations)
        if lifts:
            del left_alone[step.source]
        puts = []
        if makes_ready and stations:
            puts.append(self._placement(self._serve(stations), Content.SERVING))
        for name, content in stations.items():
            is_added_to = delivers and name == step.target and step.gripped
            if is_added_to or left_alone.get(name) is not content:
                puts.append(self._placement(name, content))
        empties = tuple(name for name, was in left_alone.items() if stations.get(name) is not was)

        effects = Effects(lifts, carried, empties, tuple(puts), kept, reserves)
        hand = kept if step.keep_arm else None
        reserved = (step.target, *reserves) if step.hold else reserves
        return effects, _Things(stations, hand, reserved, before.is_served or makes_ready)

    def _next_use(self, station: str) -> Step | None:
        return next((step for step in self.later if station in step.stations), None)

    def _takes_from_source(self) -> bool:
        """Tell whether the step takes the dish's own food off its source."""
        step, before = self.step, self.before
        if step.source not in before.stations:
            return False
        if step.source == step.target:
            # The hand picks the vessel up where it stands, and goes on with it.
            return step.keep_arm and not before.hand and self.later[0].source == step.source
        if before.stations[step.source] is Content.FOOD and not step.hold:
            has_poured = before.hand is Content.VESSEL
            if has_poured and (self.is_return or step.target == self.discard):
                return False
            if step.target == self.discard and step.source not in before.reserved:
                return False
        use = self._next_use(step.source)
        if use is None:
            return True
        return use.source != step.source and (step.hold or not self.is_return)

    def _ingredient(self, fresh: Content) -> Content:
        """Say what the hand holds during a step that leaves the dish's own food where it is."""
        step = self.step
        if self.before.hand is Content.FOOD:
            return Content.FOOD
        if step.source == step.target or not step.arms:
            return Content.VESSEL
        is_tidying = (self.is_return and self.before.hand) or step.target == self.discard
        is_from_supply = step.source not in self.before.stations and not is_tidying
        return fresh if step.hold or is_from_supply else Content.VESSEL

    def _delivers(self, carried: Content, takes: bool) -> bool:
        """Tell whether the step leaves food at its target."""
        step = self.step
        if step.source == step.target and step.keep_arm and carried is Content.FOOD:
            return False
        if step.hold:
            return True
        if carried is not Content.FOOD and not takes:
            return False
        # A hand that stays closed has poured only if the dish is ready, or the vessel goes back.
        return not step.keep_arm or step.dish_ready or _goes_back(step, self.later[0])

    def _stations_after(
        self, takes: bool, delivered: Content | None, kept: Content
    ) -> dict[str, Content]:
        step = self.step
        stations = dict(self.before.stations)
        if takes:
            del stations[step.source]
        if delivered:
            stations.pop(step.target, None)
            stations[step.target] = delivered
        needed = {
            name: content
            for name, content in stations.items()
            if self._next_use(name) or (step.hold and name == step.target)
        }
        if self.before.is_served or (step.keep_arm and kept is Content.FOOD):
            return needed
        if stations and (not needed or step.dish_ready):
            # Food does not vanish: with no further step for it, it is where it was last put.
            latest = list(stations)[-1]
            needed[latest] = stations[latest]
        return needed

    def _serve(self, stations: dict[str, Content]) -> str:
        """Take the finished dish out of `stations`, and return the station that it stands at."""
        step = self.step
        station = step.target if step.target in stations else list(stations)[-1]
        del stations[station]
        use = self._next_use(station)
        if use and use.source == station and use.gripped and not use.brought:
            stations[station] = Content.VESSEL
        return station

    def _reserves(self) -> tuple[str, ...]:
        """List the stations that stay reserved although this step has no `hold` on them.

        `hold` lasts only until the next step, which may merely put a bottle away. So a station
        stays reserved for as long as later steps use it, unless a step carries the food off.
        """
        step, reserves = self.step, []
        for station in dict.fromkeys(self.before.reserved):
            use = self._next_use(station)
            if use is None or (step.hold and station == step.target):
                continue
            carries_off = step.source == station != step.target and not self.is_return
            if not carries_off or use.source == station:
                reserves.append(station)
        return tuple(reserves)

    def _placement(self, station: str, content: Content) -> Placement:
        """The vessel is the one that this step puts down, or else the one that a later lifts."""
        step = self.step
        is_put_down = step.gripped and not step.keep_arm and station == step.target
        lifters = (
            each
            for each in self.later
            if each.source == station != each.target and each.arms and not each.brought
        )
        is_washing_up = content is Content.VESSEL
        handler = step if is_put_down and not is_washing_up else next(lifters, step)
        load = handler.gripped or Load()
        return Placement(station, content, load, handler.arms if load.vessel else 1)

"""The account of the kitchen: what is at each station and in each hand, and whose it is."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum

from cookplan_ros.kitchen.recipe import UNMODELLED, Content, Load, Step, StepKind


class Progress(Enum):
    """How far a step has really got with the things that it moves."""

    BEGUN = "begun"
    """No hand has closed. A step that grips nothing stays so until it is complete."""
    GRIPPING = "gripping"
    """The hand has been told to close, and has not answered."""
    MISSED = "missed"
    """The hand has closed on nothing."""
    HOLDING = "holding"
    WORKING = "working"
    """The hand holds its load, and may have poured some of it at the target."""
    RELEASING = "releasing"
    """The hand may have let go at the target."""
    LEFT_AT_SOURCE = "left_at_source"
    """The step has failed, and the hand has let go at the source."""
    LEFT_AT_TARGET = "left_at_target"
    """The step has failed, and the hand has let go at the target."""
    COMPLETE = "complete"
    UNKNOWN = "unknown"
    """The load may be at the source, in the hand or at the target."""


@dataclass(frozen=True)
class Holding:
    """One thing in the kitchen. It is either at a `station` or in some `hands`."""

    making: str
    part: str
    recipe: str
    dishes: tuple[str, ...]
    content: Content
    since_s: float
    station: str = ""
    hands: tuple[str, ...] = ()
    load: Load = UNMODELLED
    """The vessel."""
    arms: int = 1
    """How many arms it takes to carry the vessel."""
    is_reserved: bool = False
    """Whether the thing takes up one of its station's places, which no other dish may then use."""
    is_certain: bool = True
    """False if a step was cut off, so that nobody knows whether the thing is here."""
    is_for_staff: bool = False
    """Whether nobody wants the thing, and the robot cannot clear it away."""

    def is_same_thing(self, other: "Holding") -> bool:
        """Compare two holdings without their flags."""
        same_place = (self.station, self.hands) == (other.station, other.hands)
        same_owner = (self.making, self.part) == (other.making, other.part)
        return same_place and same_owner and self.content is other.content

    def describe(self) -> str:
        """Name the thing for the staff, as in "A.1 (pancakes)" or "the pan of A.1 (pancakes)"."""
        owner = ", ".join(self.dishes) + (f" ({self.recipe})" if self.recipe else "")
        if self.content is Content.VESSEL:
            return f"the {self.load.vessel or 'empty vessel'} of {owner}"
        return owner


@dataclass(frozen=True)
class Account:
    """Everything that dishes have in the kitchen. Stations, arms and vessels go by their names."""

    holdings: tuple[Holding, ...] = ()

    def of(self, making: str) -> list[Holding]:
        return [each for each in self.holdings if each.making == making]

    def at(self, station: str) -> list[Holding]:
        return [each for each in self.holdings if each.station == station]

    @property
    def in_hands(self) -> list[Holding]:
        return [each for each in self.holdings if each.hands]

    def without(self, gone: Iterable[Holding]) -> "Account":
        gone = list(gone)
        kept = (each for each in self.holdings if not any(map(each.is_same_thing, gone)))
        return Account(tuple(kept))

    def flagged(self, things: Iterable[Holding], **flags: bool) -> "Account":
        """Copy the account with other flags on some of its holdings."""
        things = list(things)
        return Account(
            tuple(
                replace(each, **flags)  # type: ignore[arg-type]
                if any(map(each.is_same_thing, things))
                else each
                for each in self.holdings
            )
        )

    def after(
        self, step: Step, hands: tuple[str, ...], progress: Progress, at_s: float, recipe: str = ""
    ) -> "Account":
        """Apply a step, as far as it has got, to the account from before that step."""
        parts = (step.part, *step.waits_for)
        own = [each for each in self.of(step.key.making) if each.part in parts]
        others = [each for each in self.holdings if each not in own]
        dishes = tuple(dish for dish, _ in step.servings)
        blank = Holding(step.key.making, step.part, recipe, dishes, step.effects.carried, at_s)
        change = _Change(step, hands, blank, own)
        if step.gripped:
            change.apply_carry(progress)
        else:
            change.put(is_certain=True)
        if progress is not Progress.COMPLETE and not step.arms and not change.things:
            change.cook_unattended()
        if progress is Progress.COMPLETE and step.kind is StepKind.COOK:
            change.renew_reservations()
        return Account((*others, *change.things))


EMPTY_KITCHEN = Account()


class _Change:
    """Applies one step to the things of the parts that it works on."""

    def __init__(
        self, step: Step, hands: tuple[str, ...], blank: Holding, things: list[Holding]
    ) -> None:
        self._step, self._hands, self._blank = step, hands, blank
        self.things = [replace(each, part=step.part) for each in things]
        self._reserved = {each.station for each in things if each.is_reserved} | {*step.held}

    def apply_carry(self, progress: Progress) -> None:
        step = self._step
        if progress is Progress.BEGUN:
            return
        if progress is Progress.MISSED:
            self._miss()
            return
        if progress is Progress.LEFT_AT_SOURCE:
            self._let_go(step.source)
            return
        self._grip(is_certain=progress not in (Progress.GRIPPING, Progress.UNKNOWN))
        if progress is Progress.WORKING:
            self.put(is_certain=False)
        elif progress in (Progress.RELEASING, Progress.UNKNOWN):
            self.put(is_certain=False)
            self._change_hand(is_certain=False)
        elif progress in (Progress.COMPLETE, Progress.LEFT_AT_TARGET):
            self.put(is_certain=True)
            self._change_hand(content=step.effects.kept)
            if not step.keep_arm:
                self._take(self._in_hand())
            elif progress is Progress.LEFT_AT_TARGET:
                self._let_go(step.target)

    def put(self, is_certain: bool) -> None:
        """Leave the step's placements. Unless that is certain, what was there may still be."""
        effects = self._step.effects
        if is_certain:
            self.things = [
                each
                for each in self.things
                if each.station not in effects.empties or each.content is Content.SERVING
            ]
        for placement in effects.puts:
            thing = replace(
                self._blank,
                station=placement.station,
                content=placement.content,
                load=placement.load,
                arms=placement.arms,
                is_certain=is_certain,
            )
            self._add(thing)

    def cook_unattended(self) -> None:
        """No step has brought the dish any food, but something cooks here until the step ends."""
        cooking = replace(self._blank, station=self._step.target, content=Content.FOOD)
        self.things.append(replace(cooking, is_reserved=True))

    def renew_reservations(self) -> None:
        held = self._step.held
        self.things = [replace(each, is_reserved=each.station in held) for each in self.things]

    def _in_hand(self) -> Holding | None:
        return next((each for each in self.things if each.hands == self._hands), None)

    def _to_lift(self) -> Holding | None:
        effects = self._step.effects
        at_source = (each for each in self.things if each.station == self._step.source)
        found = next((each for each in at_source if each.content is effects.carried), None)
        return found if effects.lifts else None

    def _take(self, thing: Holding | None) -> None:
        if thing:
            self.things.remove(thing)

    def _add(self, thing: Holding) -> None:
        """Put a thing at its station. Food that is added to food becomes one thing with it."""
        there = next((each for each in self.things if each.is_same_thing(thing)), None)
        if there is None:
            self.things.append(replace(thing, is_reserved=thing.station in self._reserved))
        elif thing.is_certain:
            self.things[self.things.index(there)] = replace(there, is_certain=True)

    def _change_hand(self, **values: object) -> None:
        if thing := self._in_hand():
            self.things[self.things.index(thing)] = replace(thing, **values)  # type: ignore[arg-type]

    def _grip(self, is_certain: bool) -> None:
        load = self._step.gripped or Load()
        if lifted := self._to_lift():
            self._take(lifted)
            if not is_certain:
                self.things.append(replace(lifted, is_certain=False))
        if not self._in_hand():
            arms = len(self._hands)
            thing = replace(self._blank, hands=self._hands, load=load, arms=arms)
            self.things.append(replace(thing, is_certain=is_certain))
        elif is_certain:
            self._change_hand(content=self._step.effects.carried, load=load, is_certain=True)

    def _miss(self) -> None:
        """The hand is empty. What it was to clear away is left to the staff, not tried for ever."""
        self._take(self._in_hand())
        if self._step.kind is StepKind.CLEAR and (missed := self._to_lift()):
            self.things[self.things.index(missed)] = replace(missed, is_for_staff=True)

    def _let_go(self, station: str) -> None:
        if thing := self._in_hand():
            self._take(thing)
            self._add(replace(thing, hands=(), station=station, since_s=self._blank.since_s))

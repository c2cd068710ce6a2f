"""The steps that move what nobody wants."""

from cookplan_ros.kitchen.layout import Discard
from cookplan_ros.kitchen.recipe import Content, Effects, Load, Placement, Step, StepKind

PUT_DOWN_S = 2.0


def clearing_step(
    source: str, discard: Discard, content: Content, load: Load, arms: int, is_in_hand: bool = False
) -> Step:
    """Make the step that carries a thing to the discard station. It has no dish or index yet."""
    return Step(
        dish="",
        index=0,
        name="Clear away what is in the hand" if is_in_hand else "Clear away",
        duration_s=discard.duration_s,
        source=source,
        target=discard.station,
        arms=arms,
        load=load,
        brought=load if is_in_hand else None,
        kind=StepKind.CLEAR,
        effects=Effects(lifts=not is_in_hand, carried=content),
    )


def put_down_step(station: str, content: Content, load: Load, arms: int, is_reserved: bool) -> Step:
    """Make the step that leaves what the hands hold at a station. It has no dish or index yet."""
    return Step(
        dish="",
        index=0,
        name="Put down what is in the hand",
        duration_s=PUT_DOWN_S,
        source=station,
        target=station,
        arms=arms,
        load=load,
        brought=load,
        food_at=(station,) if is_reserved else (),
        kind=StepKind.PUT_DOWN,
        effects=Effects(carried=content, puts=(Placement(station, content, load, arms),)),
    )

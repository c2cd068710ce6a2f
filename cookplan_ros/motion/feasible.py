"""Whether a kitchen's robot can cook some recipes at all."""

from collections.abc import Iterator, Sequence

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.recipe import Recipes, Step
from cookplan_ros.motion.table import Mode, MotionTable


def check_recipes(table: MotionTable, recipes: Recipes) -> list[str]:
    """Notes on carries that outlast their steps. Raises one `InputError` with every fault."""
    faults: list[str] = []
    notes: list[str] = []
    for chain in (chain for steps in recipes.values() for chain in _chains(steps)):
        able: dict[Step, tuple[Mode, ...]] = {}
        for step in chain:
            try:
                able[step] = _modes(table, step)
            except InputError as error:
                faults.append(f"{_name(step)} cannot be done: {error}")
        teams = [{mode.arms for mode in modes} for modes in able.values()]
        common = set.intersection(*teams) if teams else set()
        if teams and not common:
            choices = "; ".join(
                f"step {step.index} by {' or '.join('+'.join(t) or 'no arm' for t in sorted(team))}"
                for step, team in zip(able, teams, strict=True)
            )
            faults.append(
                f"{_name(chain[0])} has keep_arm, but no one choice of arms can do all the steps "
                f"that it ties together: {choices}"
            )
            continue
        for step, modes in able.items():
            carry_s = min(mode.carry_s for mode in modes if mode.arms in common)
            if carry_s > step.duration_s:
                notes.append(
                    f"{_name(step)} lasts {carry_s:g} s, not {step.duration_s:g} s: the robot "
                    f"needs that long from {step.source} to {step.target}"
                )
    if faults:
        raise InputError("\n".join(faults))
    return notes


def _chains(steps: Sequence[Step]) -> Iterator[Sequence[Step]]:
    """The runs of steps that `keep_arm` gives to the same arms."""
    start = 0
    for end, step in enumerate(steps, 1):
        if not step.keep_arm or end == len(steps):
            yield steps[start:end]
            start = end


def _modes(table: MotionTable, step: Step) -> tuple[Mode, ...]:
    stations = table.kitchen.stations
    for name in step.stations:
        if name not in stations:
            raise InputError(f"there is no station {name!r}. Choose from: {', '.join(stations)}")
    return table.modes(*step.move)


def _name(step: Step) -> str:
    return f"{step.origin}{step.origin and ': '}step {step.index} of {step.dish} ({step.name})"

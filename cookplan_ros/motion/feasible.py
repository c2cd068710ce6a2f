"""Whether a kitchen's robot can cook some recipes at all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise, product
from math import degrees

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.clearing import clearing_step
from cookplan_ros.kitchen.layout import Discard, Kitchen
from cookplan_ros.kitchen.parts import followers
from cookplan_ros.kitchen.recipe import Content, Move, Recipes, Step
from cookplan_ros.motion.path_planning.grasp import SAME_UP, slope_change
from cookplan_ros.motion.table import Mode, MotionTable, unknown_name


def check_recipes(table: MotionTable, recipes: Recipes) -> list[str]:
    """Builds the recipes' moves, and gives notes on carries that outlast their steps.

    Raises one `InputError` with every fault. A step must be possible at each station of a group.
    """
    table.prepare(moves_of(table.kitchen, recipes))
    faults: list[str] = []
    with table.expecting(moves_of(table.kitchen, recipes)) as notes:
        for chain in (chain for steps in recipes.values() for chain in kept_chains(steps)):
            faults += _tipping(table.kitchen, chain)
            for placed in _placings(table.kitchen, chain):
                _check_chain(table, placed, faults, notes)
        if faults:
            raise InputError("\n".join(dict.fromkeys(faults)))
    return list(dict.fromkeys(notes))


def moves_of(kitchen: Kitchen, recipes: Recipes) -> list[Move]:
    """List the moves of a service: each step, and clearing away whatever a step holds or leaves.

    The rare moves, such as putting a load down while the discard station is closed, are built
    when they are first needed.
    """
    moves = []
    for step in (step for steps in recipes.values() for step in steps):
        for (placed,) in _placings(kitchen, [step]):
            moves.append(placed.move)
            if kitchen.discard:
                moves += _clearing_moves(kitchen, kitchen.discard, placed)
    return list(dict.fromkeys(moves))


def _clearing_moves(kitchen: Kitchen, discard: Discard, step: Step) -> Iterator[Move]:
    for each in step.effects.puts:
        for station in kitchen.choices(each.station):
            if station != discard.station:
                yield clearing_step(station, discard, each.content, each.load, each.arms).move
    if load := step.gripped:
        for start in (step.target, discard.station) if step.keep_arm else (discard.station,):
            yield clearing_step(start, discard, Content.FOOD, load, step.arms, True).move


def _check_chain(
    table: MotionTable, chain: Sequence[Step], faults: list[str], notes: list[str]
) -> None:
    able: dict[Step, tuple[Mode, ...]] = {}
    for step in chain:
        try:
            if unknown := unknown_name(table.kitchen, step.move):
                raise InputError(unknown)
            able[step] = table.modes(*step.move)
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
        return
    for step, modes in able.items():
        carry_s = min(mode.carry_s for mode in modes if mode.arms in common)
        if carry_s > step.duration_s:
            notes.append(
                f"{_name(step)} lasts {carry_s:g} s, not {step.duration_s:g} s: the robot "
                f"needs that long from {step.source} to {step.target}"
            )


def kept_chains(steps: Sequence[Step]) -> Iterator[list[Step]]:
    """The runs of steps that `keep_arm` gives to the same arms."""
    kept = {i: after for i, after in enumerate(followers(steps)) if steps[i].keep_arm and after}
    for place in sorted(set(range(len(steps))) - set(kept.values())):
        chain = [place]
        while chain[-1] in kept:
            chain.append(kept[chain[-1]])
        yield [steps[each] for each in chain]


def _placings(kitchen: Kitchen, steps: Sequence[Step]) -> Iterator[list[Step]]:
    """The steps with a station for each group, in enough ways to give each step all of its own."""
    seen = set()
    names = {name for step in steps for name in step.stations}
    for step in steps:
        for choice in product(*map(kitchen.choices, step.stations)):
            at = {name: kitchen.choices(name)[0] for name in names}
            at |= zip(step.stations, choice, strict=True)
            if (key := frozenset(at.items())) not in seen:
                seen.add(key)
                yield [replace(s, source=at[s.source], target=at[s.target]) for s in steps]


def _tipping(kitchen: Kitchen, chain: Sequence[Step]) -> Iterator[str]:
    """Arms that are kept take their load on to wherever the next step starts."""
    for before, step in pairwise(chain) if kitchen.robot else ():
        if step.brought and not step.brought.may_tip and before.target != step.source:
            for ends in product(kitchen.choices(before.target), kitchen.choices(step.source)):
                approaches = [kitchen.stations[n].approach for n in ends if n in kitchen.stations]
                if len(approaches) == 2 and (tilt := slope_change(*approaches)) > SAME_UP:
                    yield (
                        f"{_name(before)} has keep_arm, and its load would tip by "
                        f"{degrees(tilt):.0f}° and spill between stations {ends[0]} and {ends[1]}. "
                        "Give both the same `approach`, or set `may_tip` in its row"
                    )


def _name(step: Step) -> str:
    return f"{step.origin}{step.origin and ': '}step {step.index} of {step.dish} ({step.name})"

"""Reads the cells' answers to a call for bids: who wins, or why nobody can make the order."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from cookplan_ros.front.messages import CellRequest, CellRequestKind
from cookplan_ros.front.polls import Answers, Polls
from cookplan_ros.front.roster import Roster
from cookplan_ros.kitchen.order import Item, Order
from cookplan_ros.protocol.status import ErrorCode, RefusalError


def best_bid(bids: Answers, among: Iterable[str], load: Callable[[str], int]) -> str | None:
    """Choose the cell where the order adds the least waiting. Of equals, the least busy wins."""

    def rank(cell: str) -> tuple[bool, int, int, str]:
        return bids[cell].is_blocked, round(bids[cell].cost_s), load(cell), cell

    able = (cell for cell in among if cell in bids and not bids[cell].error_code)
    return min(able, key=rank, default=None)


def common_refusal(answers: Answers) -> RefusalError | None:
    """If every cell has refused, give the cause. A cell with another menu tells the least."""
    if not answers or not all(answer.error_code for answer in answers.values()):
        return None
    by_cell = [answers[cell] for cell in sorted(answers)]
    return min(by_cell, key=lambda answer: answer.error_code is ErrorCode.UNKNOWN_RECIPE).refusal


def no_answer(cells: Iterable[str]) -> RefusalError:
    named = ", ".join(cells) or "any cell"
    return RefusalError(ErrorCode.CELL_AWAY, f"There is no answer from {named}. Try again.")


def explain_refusal(
    roster: Roster,
    polls: Polls,
    order: Order,
    bids: Answers,
    now_s: float,
    until_s: float,
    then: Callable[[RefusalError, float], None],
) -> None:
    """Call `then` with the real reason why no cell has bid for an order.

    Each cell names the first recipe that it lacks, which another cell may well have. So where the
    order has several recipes, the cells are asked about each one alone.
    """
    refusal = common_refusal(bids) or no_answer(roster.present(now_s))
    recipes = list(dict.fromkeys(item.recipe for item in order.items))
    if refusal.code is not ErrorCode.UNKNOWN_RECIPE or len(recipes) == 1 or len(bids) == 1:
        return then(refusal, now_s)
    by_recipe: dict[str, Answers] = {}

    def note(recipe: str, answers: Answers, at_s: float) -> None:
        by_recipe[recipe] = answers
        if len(by_recipe) == len(recipes):
            then(_menu_refusal({name: by_recipe[name] for name in recipes}) or refusal, at_s)

    for recipe in recipes:
        alone = replace(order, order_id="", items=(Item(recipe),))
        serial = roster.send(CellRequest(CellRequestKind.BID, order=alone))
        polls.open([serial], list(bids), until_s, partial(note, recipe))
    return None


def _menu_refusal(by_recipe: dict[str, Answers]) -> RefusalError | None:
    facts = []
    for recipe, answers in by_recipe.items():
        makers = [c for c, a in answers.items() if a.error_code is not ErrorCode.UNKNOWN_RECIPE]
        if not makers:
            return common_refusal(answers)
        facts.append(f"{recipe} is made in {' and '.join(sorted(makers))}")
    return RefusalError(
        ErrorCode.INVALID,
        f"No one cell makes all of this order: {'; '.join(facts)}. "
        "An order is never split, so send these dishes as separate orders.",
    )

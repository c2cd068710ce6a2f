"""Questions to cells that are asked once, and closed when all have answered or time is up."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

from cookplan_ros.front.messages import CellAnswer
from cookplan_ros.protocol.status import ErrorCode, RefusalError

Answers = Mapping[str, CellAnswer]
"""By cell."""


@dataclass(eq=False)
class _Poll:
    serials: Collection[int]
    cells: Collection[str]
    until_s: float
    close: Callable[[Answers, float], None]
    answers: dict[str, CellAnswer] = field(default_factory=dict)


class Polls:
    def __init__(self) -> None:
        self._open: dict[int, _Poll] = {}

    def open(
        self,
        serials: Collection[int],
        cells: Collection[str],
        until_s: float,
        close: Callable[[Answers, float], None],
    ) -> None:
        """`close` is given the answers and the time."""
        self._open.update(dict.fromkeys(serials, _Poll(serials, cells, until_s, close)))

    def hear(self, cell: str, answer: CellAnswer) -> None:
        if (poll := self._open.get(answer.serial)) and cell in poll.cells:
            poll.answers[cell] = answer

    def tick(self, now_s: float) -> None:
        for poll in dict.fromkeys(self._open.values()):
            if len(poll.answers) == len(poll.cells) or now_s >= poll.until_s:
                for serial in poll.serials:
                    del self._open[serial]
                poll.close(poll.answers, now_s)


def best_bid(bids: Answers, among: Iterable[str], load: Callable[[str], int]) -> str | None:
    """The cell where the order adds the least waiting. Of equals, the least busy."""

    def rank(cell: str) -> tuple[int, int, str]:
        return round(bids[cell].cost_s), load(cell), cell

    return min((c for c in among if c in bids and not bids[c].error_code), key=rank, default=None)


def common_refusal(answers: Answers) -> RefusalError | None:
    """If every cell has refused, the most telling cause: not that of one with another menu."""
    if not answers or not all(answer.error_code for answer in answers.values()):
        return None
    ranked = sorted(answers.items())
    return min(ranked, key=lambda each: each[1].error_code is ErrorCode.UNKNOWN_RECIPE)[1].refusal


def no_answer(cells: Iterable[str]) -> RefusalError:
    named = ", ".join(cells) or "any cell"
    return RefusalError(ErrorCode.CELL_AWAY, f"There is no answer from {named}. Try again.")

"""Questions to cells that are asked once, and closed when all have answered or time is up."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from cookplan_ros.front.messages import CellAnswer

Answers = Mapping[str, CellAnswer]
"""Each cell's answer, by the cell's name."""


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
        """Wait for the answers to some requests. `close` is then given them, and the time."""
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

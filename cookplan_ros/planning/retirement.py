"""Takes out of the book what nobody needs any more."""

from collections.abc import Iterable

from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.order_book import OrderBook
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.states import MakingState
from cookplan_ros.planning.problem_builder import RECENT_S
from cookplan_ros.protocol.messages import ExecutorStatus


class Retirement:
    """Nothing is forgotten while the executor may still run a schedule that has work for it."""

    def __init__(self, book: OrderBook, version: int) -> None:
        self._book = book
        self._making_versions = dict.fromkeys(book.records.makings, version)
        """For each making, the last schedule from which an executor could begin a step of it."""
        self._order_versions = dict.fromkeys(book.orders, version)
        self._seen: Records | None = None
        self._unused: list[Making] = []
        """The makings in `_seen` that no dish refers to."""

    def note_schedule(self, version: int, makings: Iterable[str], orders: Iterable[str]) -> None:
        self._making_versions.update(dict.fromkeys(makings, version))
        self._order_versions.update(dict.fromkeys(orders, version))

    def may_begin(self, order_id: str, report: ExecutorStatus | None) -> bool:
        """Tell whether the executor may be running a schedule that has a step of an order."""
        return _may_run(self._order_versions.get(order_id), report)

    def retire(self, report: ExecutorStatus | None, now_s: float) -> bool:
        """Close the ended orders, and drop the finished makings. Tells whether any was dropped."""
        book = self._book
        if self._seen is not book.records:
            for order_id, entry in book.orders.items():
                if entry.finished_s is not None:
                    book.close(order_id)
            in_use = {dish.making_id for dish in book.dishes()}
            self._unused = [m for key, m in book.records.makings.items() if key not in in_use]
            self._order_versions = {
                key: version for key, version in self._order_versions.items() if key in book.orders
            }
            self._seen = book.records
        finished = [making for making in self._unused if self._is_finished(making, report, now_s)]
        if finished:
            with book.change(now_s) as records:
                for making in finished:
                    del records.makings[making.making_id]
            for making in finished:
                self._making_versions.pop(making.making_id, None)
        return any(making.entries for making in finished)

    def _is_finished(self, making: Making, report: ExecutorStatus | None, now_s: float) -> bool:
        if _may_run(self._making_versions.get(making.making_id), report):
            return False
        # Its arms may still be on their way back, and other steps must allow for that.
        if any(not e.ended or e.task.end_s > now_s - RECENT_S for e in making.entries):
            return False
        if report and any(entry.key.making == making.making_id for entry in report.entries):
            return False
        has_steps_left = making.state is MakingState.SERVED and making.remaining
        return not has_steps_left and not self._book.records.account.of(making.making_id)


def _may_run(version: int | None, report: ExecutorStatus | None) -> bool:
    return version is not None and (report is None or report.schedule_version <= version)

"""The front's order book. A change is written to the journal first, or it does not happen."""

import uuid

from cookplan_ros.front.schema import SHELVES
from cookplan_ros.front.state import FrontOrder, Run, Withdrawal
from cookplan_ros.planning.book.early_cancellations import EarlyCancellations
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.status import OrderStatus, State


def count_start(journal: Journal) -> Run:
    """Count a start, so that no message of this run is taken for one of an earlier run."""
    shelf = Shelf[Run](journal, "life", SHELVES)
    last = shelf.get("")
    run = Run(last.journal_id, last.number + 1) if last else Run(uuid.uuid4().hex, 0)
    with journal.transaction():
        shelf.put("", run)
    return run


class Ledger:
    def __init__(self, journal: Journal, cancellation_window_s: float, now_s: float) -> None:
        self._journal = journal
        self._open = Shelf[FrontOrder](journal, "front_open", SHELVES)
        self._withdrawals = Shelf[Withdrawal](journal, "withdrawals", SHELVES)
        self.closed = Shelf[OrderStatus](journal, "front_closed", SHELVES)
        self.early = EarlyCancellations(journal, cancellation_window_s, now_s)
        entries = sorted(self._open.latest(), key=lambda entry: entry.status.placed_s)
        self.orders = {entry.order_id: entry for entry in entries}
        self.withdrawals = {each.award.number: each for each in self._withdrawals.latest()}

    def store(self, entry: FrontOrder, withdrawal: str | None = None) -> None:
        """Save an order. `withdrawal` is why the cell that had it is to stop, if it is."""
        key, old = entry.order_id, self.orders.get(entry.order_id)
        pending = None
        if old and old.award and withdrawal is not None:
            unmade = tuple(d.dish_id for d in entry.status.dishes if d.state is not State.READY)
            pending = Withdrawal(old.award, old.status.order, withdrawal, unmade)
        if not old or _worth_saving(old) != _worth_saving(entry):
            with self._journal.transaction():
                if not old:
                    self.closed.remove(key)
                    self.early.remove(key)
                if entry.status.state.final:
                    self.closed.put(key, entry.status)
                    self._open.remove(key)
                else:
                    self._open.put(key, entry)
                if pending:
                    self._withdrawals.put(str(pending.award.number), pending)
        if pending:
            self.withdrawals[pending.award.number] = pending
        self.orders[key] = entry
        if entry.status.state.final:
            del self.orders[key]

    def forget(self, order_id: str) -> None:
        with self._journal.transaction():
            self._open.remove(order_id)
        del self.orders[order_id]

    def withdrawn(self, award: int) -> None:
        with self._journal.transaction():
            self._withdrawals.remove(str(award))
        del self.withdrawals[award]


def _worth_saving(entry: FrontOrder) -> object:
    """Pick out what must outlast a restart. A cell tells the rest again."""
    status = entry.status
    return (
        entry.award,
        status.order,
        status.state,
        status.promised_s,
        entry.ended_dishes,
        entry.is_held,
    )

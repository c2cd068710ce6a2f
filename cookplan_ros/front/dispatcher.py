"""Gets each open order into one cell, and into another only when the first has let it go.

An award is journaled before it is sent, and sent again until the cell says that it has the order.
"""

import logging
import math
from concurrent.futures import Future
from dataclasses import dataclass, field, replace

from cookplan_ros.front import balance
from cookplan_ros.front.ledger import Ledger
from cookplan_ros.front.messages import CellAnswer, CellReport, CellRequest, CellRequestKind
from cookplan_ros.front.polls import Answers, Polls, best_bid, common_refusal
from cookplan_ros.front.roster import Roster
from cookplan_ros.front.state import FrontOrder
from cookplan_ros.kitchen.order import Cancellation, Request
from cookplan_ros.planning import admission
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State

log = logging.getLogger(__name__)

AUCTION_AGAIN_S = 15.0
"""An order that no cell would take is offered again after so long, or when a cell changes."""
NOTICE_S = 600.0


@dataclass
class Progress:
    """What is under way for an open order. After a restart the cells are simply asked again."""

    senders: list[Future[bool]] = field(default_factory=list)
    """They wait for a cell to take it. While there are any, it may still be refused."""
    answer_by_s: float = math.inf
    is_confirmed: bool = False
    is_recalled: bool = False
    serial: int = 0
    """Of the last request about it. Only the answer to that one is certain."""
    tries: int = 0
    ask_s: float = -math.inf
    auction_s: float = -math.inf
    refusals: dict[str, CellAnswer] = field(default_factory=dict)
    """From cells that won it and then refused it."""
    is_straggler: bool = False
    left: str = ""
    """The cell that it has left so as to be ready sooner. It does that only once."""
    hindrance: str = ""
    doubt: str = ""


class Dispatcher:
    def __init__(self, ledger: Ledger, roster: Roster, polls: Polls, patience_s: float) -> None:
        self._ledger, self._roster, self._polls = ledger, roster, polls
        self._patience_s = patience_s
        self.progress = {order_id: Progress() for order_id in ledger.orders}
        self.outbox: list[OrderStatus] = []
        self.notices: dict[str, float] = {}
        """What the staff should know, and until when."""
        self._due = dict.fromkeys(ledger.orders)
        self._queue: dict[str, None] = {}
        self._on_auction: str | None = None
        self._may_balance = False
        self._asked: dict[int, str] = {}
        self._withdrawing: dict[int, tuple[int, float]] = {}
        """By award: the serial of the last request, and when to ask again."""
        self._swept_s, self._changes = -math.inf, roster.changes

    def status(self, order_id: str, now_s: float) -> OrderStatus | None:
        if not (entry := self._ledger.orders.get(order_id)):
            return self._ledger.closed.get(order_id)
        progress = self.progress[order_id]
        if progress.doubt:
            words = f"In doubt. {progress.doubt} Start it again elsewhere, give it up, or wait."
            entry = entry.marked(State.HELD, words, now_s)
        elif progress.hindrance and not entry.award:
            entry = entry.marked(State.QUEUED, f"It has to wait. {progress.hindrance}", now_s)
        return None if progress.senders else entry.status

    def store(self, entry: FrontOrder, now_s: float, withdrawal: str | None = None) -> None:
        """Enter a change and announce it."""
        order_id, old = entry.order_id, self._ledger.orders.get(entry.order_id)
        self._ledger.store(entry, withdrawal)
        progress = self.progress.setdefault(order_id, Progress())
        if old and old.award != entry.award:
            self._asked.pop(progress.serial, None)
            progress.doubt, progress.auction_s = "", -math.inf
            self._may_balance |= progress.is_straggler
            progress.is_straggler = False
            self.unconfirm(order_id)
        if entry.status.state.final:
            self._may_balance = True
            self.accept(order_id, now_s)
            self._asked.pop(self.progress.pop(order_id).serial, None)
        self._due[order_id] = None
        if old and entry.status != old.status:
            self.announce(order_id, now_s)

    def announce(self, order_id: str, now_s: float) -> None:
        if (status := self.status(order_id, now_s)) and self.outbox[-1:] != [status]:
            self.outbox.append(status)

    def accept(self, order_id: str, now_s: float) -> None:
        """From here on the order can only end ready, cancelled or failed."""
        progress = self.progress[order_id]
        senders, progress.senders = progress.senders, []
        if senders:
            self.announce(order_id, now_s)
        for number, sender in enumerate(senders):
            sender.set_result(number == 0)

    def unconfirm(self, order_id: str) -> None:
        """Tell the order's cell again how the order should stand."""
        progress = self.progress[order_id]
        progress.is_confirmed = progress.is_recalled = False
        progress.tries, progress.ask_s = 0, -math.inf
        self._due[order_id] = None

    def ask(self, entry: FrontOrder, now_s: float, request: Request | None = None) -> int:
        """Send the order to its cell, or recall it. Returns the serial."""
        assert entry.award
        progress = self.progress[entry.order_id]
        kind = CellRequestKind.RECALL if progress.is_recalled else CellRequestKind.ASSIGN
        about = CellRequest(kind, cell=entry.award.cell, award=entry.award.number, request=request)
        self._asked.pop(progress.serial, None)
        progress.serial = self._roster.send(
            replace(about, order=entry.status.order, cancellations=entry.ended)
        )
        self._asked[progress.serial] = entry.order_id
        # A slow cell must get the time to answer the last request before the next is sent.
        progress.ask_s = now_s + self._patience_s * 2 ** min(progress.tries - 1, 2)
        progress.tries += 1
        return progress.serial

    def receive(self, report: CellReport, has_gap: bool, now_s: float) -> None:
        for order_id, entry in self._ledger.orders.items() if has_gap else ():
            if entry.status.cell == report.cell and self.progress[order_id].is_confirmed:
                self.unconfirm(order_id)
        for award, told in report.orders:
            self._on_status(award, told, now_s)
        for answer in report.answers:
            if answer.serial in self._asked:
                self._on_answer(self._asked[answer.serial], report.cell, answer, now_s)
            for award, (serial, _) in list(self._withdrawing.items()):
                if serial == answer.serial and not answer.error_code:
                    self._ledger.withdrawn(award)
                    del self._withdrawing[award]

    def _on_status(self, award: int, told: OrderStatus, now_s: float) -> None:
        entry = self._ledger.orders.get(told.order.order_id)
        if entry and entry.award and entry.award.number == award:
            entry = entry.reported(told, now_s)
            goes_on = entry.status.state.final and not told.state.final
            self.store(entry, now_s, "Cancelled." if goes_on else None)
            if entry.order_id in self.progress:
                self.accept(entry.order_id, now_s)
        elif owed := self._ledger.withdrawals.get(award):
            made = [d.dish_id for d in told.dishes if d.state is State.READY]
            if surplus := ", ".join(name for name in made if name in owed.unmade):
                notice = f"Cell {owed.award.cell} had made {surplus} before it heard not to."
                if notice not in self.notices:
                    log.warning("%s", notice)
                self.notices[notice] = now_s + NOTICE_S

    def _on_answer(self, order_id: str, cell: str, answer: CellAnswer, now_s: float) -> None:
        progress = self.progress[order_id]
        if not answer.has_order:
            self.store(self._ledger.orders[order_id].released(now_s), now_s)
            progress.refusals |= {cell: answer} if answer.error_code else {}
        elif progress.is_recalled:
            progress.is_straggler = False
            self.unconfirm(order_id)
        elif answer.error_code is not ErrorCode.JOURNAL_ERROR and progress.tries:
            progress.is_confirmed, progress.tries, progress.refusals = True, 0, {}
            self._due[order_id] = None

    def tick(self, now_s: float) -> None:
        has_changed, self._changes = self._changes != self._roster.changes, self._roster.changes
        if has_changed or now_s >= self._swept_s + self._patience_s / 8:
            self._swept_s, self._due = now_s, dict.fromkeys(self._ledger.orders)
            self.notices = {text: s for text, s in self.notices.items() if s > now_s}
            for progress in self.progress.values() if has_changed else ():
                progress.auction_s = -math.inf
        if self._may_balance or has_changed:
            self._balance(now_s)
        due, self._due = self._due, {}
        for order_id in due:
            if entry := self._ledger.orders.get(order_id):
                self._attend(entry, now_s)
        self._withdraw(now_s)
        # One at a time, so that each bid allows for the orders that were awarded before.
        while self._queue and self._on_auction is None:
            del self._queue[order_id := next(iter(self._queue))]
            if entry := self._ledger.orders.get(order_id):
                self._auction(entry, now_s)

    def _balance(self, now_s: float) -> None:
        """One order at a time, since each move changes what the next would gain."""
        if self._queue or self._on_auction is not None:
            return
        moved = {order_id for order_id, progress in self.progress.items() if progress.left}
        running = self._roster.running(now_s)
        if any(self._is_on_its_way(order_id, running) for order_id in moved):
            return
        self._may_balance = False
        statuses = (entry.status for entry in self._ledger.orders.values())
        if order_id := balance.straggler(statuses, running, moved, now_s):
            self.progress[order_id].is_straggler = True
            self.progress[order_id].auction_s, self._due[order_id] = -math.inf, None

    def _is_on_its_way(self, order_id: str, running: list[str]) -> bool:
        cell = self._ledger.orders[order_id].status.cell
        return not self.progress[order_id].is_confirmed and cell in ("", *running)

    def _attend(self, entry: FrontOrder, now_s: float) -> None:
        order_id, award, progress = entry.order_id, entry.award, self.progress[entry.order_id]
        if now_s >= progress.answer_by_s:
            self.accept(order_id, now_s)
        if (doubt := self._roster.doubt(award, now_s) if award else "") != progress.doubt:
            progress.doubt = doubt
            self.announce(order_id, now_s)
        if award and not self._roster.reaches(award, now_s):
            return
        needs_cell = not award or progress.is_straggler or self._must_move(entry, now_s)
        if progress.is_recalled and not needs_cell:
            self.unconfirm(order_id)
        if award and (progress.is_recalled or not progress.is_confirmed):
            if now_s >= progress.ask_s:
                self.ask(entry, now_s)
        elif needs_cell and now_s >= progress.auction_s and order_id != self._on_auction:
            self._queue[order_id] = None

    def _must_move(self, entry: FrontOrder, now_s: float) -> bool:
        waiting = [dish for dish in entry.status.dishes if not dish.state.final]
        if not entry.award or entry.status.state is not State.QUEUED:
            return False
        # A dish that waits for a station has a reason in place of a ready time.
        is_hindered = any(dish.ready_s is None and dish.message for dish in waiting)
        is_queued = all(dish.state is State.QUEUED for dish in waiting)
        return is_queued and (is_hindered or self._roster.is_stalled(entry.award.cell, now_s))

    def _auction(self, entry: FrontOrder, now_s: float) -> None:
        def close(bids: Answers, closed_s: float) -> None:
            self._on_auction, self._due[entry.order_id] = None, None
            current = self._ledger.orders.get(entry.order_id)
            if current and current.award == entry.award and not is_other(current):
                self._close(current, bids, closed_s)

        def is_other(current: FrontOrder) -> bool:
            return current.status.placed_s != entry.status.placed_s

        self.progress[entry.order_id].auction_s = now_s + AUCTION_AGAIN_S
        # Cells that stand still cannot win, but they can tell a new order from a bad one.
        is_new = bool(self.progress[entry.order_id].senders)
        if cells := self._roster.present(now_s) if is_new else self._roster.running(now_s):
            self._on_auction = entry.order_id
            serial = self._roster.send(CellRequest(CellRequestKind.BID, order=entry.status.order))
            self._polls.open([serial], cells, now_s + self._patience_s / 2, close)
        else:
            self._close(entry, {}, now_s)

    def _close(self, entry: FrontOrder, bids: Answers, now_s: float) -> None:
        order_id, progress = entry.order_id, self.progress[entry.order_id]
        bids = {**bids, **progress.refusals}
        running, load = self._roster.running(now_s), self._roster.load
        others = (cell for cell in running if cell != progress.left)
        winner = best_bid(bids, others, load) or best_bid(bids, running, load)
        refusal = common_refusal(bids)
        is_everyone = self._roster.is_complete(now_s) and {*self._roster.present(now_s)} <= {*bids}
        conflicts = (bid.refusal for bid in bids.values() if bid.error_code is ErrorCode.CONFLICT)
        if entry.award:
            gains = winner and balance.is_worth_moving(entry.status, bids[winner], now_s)
            progress.is_straggler &= bool(gains)
            progress.left = entry.award.cell if progress.is_straggler else progress.left
            if winner and (progress.is_straggler or self._must_move(entry, now_s)):
                self.unconfirm(order_id)
                progress.is_recalled = True
        elif progress.senders and (cause := next(conflicts, refusal if is_everyone else None)):
            self._reject(entry, cause, now_s)
        elif winner:
            awarded = replace(entry, award=self._roster.award(winner))
            self.store(awarded.with_dishes(entry.status.dishes, now_s), now_s)
        elif refusal and is_everyone and refusal.code is ErrorCode.UNKNOWN_RECIPE:
            self.store(entry.marked(State.FAILED, str(refusal), now_s), now_s)
        else:
            is_any = any(self._roster.state(c, now_s) is RobotState.RUNNING for c in bids)
            why = "No cell that runs can make it." if is_any else "No cell is running."
            before, progress.hindrance = progress.hindrance, str(refusal or why)
            progress.refusals = {}
            self.accept(order_id, now_s)
            if progress.hindrance != before:
                self.announce(order_id, now_s)

    def _reject(self, entry: FrontOrder, refusal: RefusalError, now_s: float) -> None:
        self._ledger.forget(entry.order_id)
        self.outbox.append(admission.rejected(entry.status.order, refusal, now_s))
        for sender in self.progress.pop(entry.order_id).senders:
            sender.set_exception(refusal)

    def _withdraw(self, now_s: float) -> None:
        for number, owed in list(self._ledger.withdrawals.items()):
            is_due = now_s >= self._withdrawing.get(number, (0, -math.inf))[1]
            if is_due and self._roster.reaches(owed.award, now_s):
                request = CellRequest(
                    CellRequestKind.WITHDRAW,
                    cell=owed.award.cell,
                    award=number,
                    order=owed.order,
                    cancellations=(Cancellation(owed.order.order_id, reason=owed.reason),),
                )
                self._withdrawing[number] = self._roster.send(request), now_s + 2 * self._patience_s

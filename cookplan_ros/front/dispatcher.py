"""Gets each awarded order into its cell, and frees it for another only once that has let it go.

An award is journaled before it is sent, and sent again until the cell says that it has the order.
"""

import logging
import math
from dataclasses import replace

from cookplan_ros.front.award import AwardState, AwardTracker
from cookplan_ros.front.ledger import Ledger
from cookplan_ros.front.messages import CellAnswer, CellReport, CellRequest, CellRequestKind
from cookplan_ros.front.roster import Roster
from cookplan_ros.front.state import FrontOrder
from cookplan_ros.kitchen.order import Cancellation, Request
from cookplan_ros.planning import admission
from cookplan_ros.planning.food.shutdowns import STALE, Shutdown
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State

log = logging.getLogger(__name__)

NOTICE_S = 600.0


def _first_state(entry: FrontOrder) -> AwardState:
    """Tell an award's state from the ledger alone, which does not record confirmations."""
    if entry.status.state.final:
        return AwardState.ENDED
    if entry.award:
        return AwardState.OFFERED
    return AwardState.HELD if entry.is_held else AwardState.UNPLACED


class Dispatcher:
    def __init__(self, ledger: Ledger, roster: Roster, patience_s: float) -> None:
        self._ledger, self._roster, self._patience_s = ledger, roster, patience_s
        self.trackers = {key: AwardTracker(_first_state(e)) for key, e in ledger.orders.items()}
        self.outbox: list[OrderStatus] = []
        self._notices: dict[str, float] = {}
        """What the staff should know, and until when."""
        self.to_attend = dict.fromkeys(ledger.orders)
        """The orders that the next tick must look at."""
        self.has_freed_a_cell = False
        """Whether an order has ended or moved, so that another may now gain by moving."""
        self._order_asked_about: dict[int, str] = {}
        """By the serial of the request."""
        self._withdrawing: dict[int, tuple[int, float]] = {}
        """By award: the serial of the last request, and when to ask again."""

    def status(self, order_id: str, now_s: float) -> OrderStatus | None:
        """Give an order's status. An order that may still be refused has none."""
        if not (entry := self._ledger.orders.get(order_id)):
            return self._ledger.closed.get(order_id)
        tracker = self.trackers[order_id]
        if tracker.doubt:
            advice = f"In doubt. {tracker.doubt} Start it again, give it up, or wait."
            entry = entry.marked(State.HELD, advice, now_s)
        elif tracker.hindrance and tracker.state is AwardState.UNPLACED:
            entry = entry.marked(State.QUEUED, f"It has to wait. {tracker.hindrance}", now_s)
        return None if tracker.senders else entry.status

    def current_notices(self, now_s: float) -> list[str]:
        self._notices = {text: end_s for text, end_s in self._notices.items() if end_s > now_s}
        return list(self._notices)

    def store(self, entry: FrontOrder, now_s: float, withdrawal: str | None = None) -> None:
        """Enter a change and announce it. `withdrawal` is why the old cell is to stop, if it is."""
        order_id, old = entry.order_id, self._ledger.orders.get(entry.order_id)
        self._ledger.store(entry, withdrawal)
        tracker = self.trackers.setdefault(order_id, AwardTracker(AwardState.UNPLACED))
        state = _first_state(entry)
        if old is None or old.award != entry.award or state is not AwardState.OFFERED:
            self._change_state(tracker, state)
        if state is AwardState.ENDED:
            self.accept(order_id, now_s)
            del self.trackers[order_id]
        self.to_attend[order_id] = None
        if old and entry.status != old.status:
            self.announce(order_id, now_s)

    def _change_state(self, tracker: AwardTracker, state: AwardState) -> None:
        self._order_asked_about.pop(tracker.serial, None)
        self.has_freed_a_cell |= tracker.may_gain_by_moving or state is AwardState.ENDED
        tracker.doubt, tracker.auction_again_s = "", -math.inf
        tracker.may_gain_by_moving = tracker.is_stale = False
        tracker.turn(state)

    def announce(self, order_id: str, now_s: float) -> None:
        if (status := self.status(order_id, now_s)) and self.outbox[-1:] != [status]:
            self.outbox.append(status)

    def accept(self, order_id: str, now_s: float) -> None:
        """Answer the tills. From here on the order can only end ready, cancelled or failed."""
        tracker = self.trackers[order_id]
        senders, tracker.senders = tracker.senders, []
        if senders:
            self.announce(order_id, now_s)
        for number, sender in enumerate(senders):
            sender.set_result(number == 0)

    def reject(self, entry: FrontOrder, refusal: RefusalError, now_s: float) -> None:
        """Refuse an order that has not been accepted, and keep nothing of it."""
        self._ledger.forget(entry.order_id)
        self.outbox.append(admission.rejected(entry.status.order, refusal, now_s))
        for sender in self.trackers.pop(entry.order_id).senders:
            sender.set_exception(refusal)

    def offer_again(self, order_id: str) -> None:
        """Tell the order's cell once more how the order should stand, if it has a cell."""
        if self._ledger.orders[order_id].award:
            tracker = self.trackers[order_id]
            tracker.turn(AwardState.RECALLING if tracker.is_stale else AwardState.OFFERED)
            self.to_attend[order_id] = None

    def recall(self, order_id: str) -> None:
        self.trackers[order_id].turn(AwardState.RECALLING)
        self.to_attend[order_id] = None

    def hold_stale_orders(self, shutdown: Shutdown, stale_after_s: float, now_s: float) -> None:
        """An awarded order is recalled first, since its cell may never have heard of it."""
        for order_id, entry in list(self._ledger.orders.items()):
            status = entry.status
            if shutdown.makes_stale(
                status.order, status.placed_s, status.promised_s, stale_after_s
            ):
                if entry.award:
                    self.trackers[order_id].is_stale = True
                    self.recall(order_id)
                else:
                    self.store(entry.marked(State.HELD, STALE, now_s), now_s)

    def ask(self, entry: FrontOrder, now_s: float, request: Request | None = None) -> int:
        """Send the order to its cell, or recall it. Returns the request's serial."""
        assert entry.award
        tracker = self.trackers[entry.order_id]
        is_recall = tracker.state is AwardState.RECALLING
        self._order_asked_about.pop(tracker.serial, None)
        tracker.serial = self._roster.send(
            CellRequest(
                CellRequestKind.RECALL if is_recall else CellRequestKind.ASSIGN,
                cell=entry.award.cell,
                award=entry.award.number,
                order=entry.status.order,
                cancellations=entry.ended_dishes,
                request=request,
            )
        )
        self._order_asked_about[tracker.serial] = entry.order_id
        # A slow cell must get the time to answer the last request before the next is sent.
        tracker.ask_again_s = now_s + self._patience_s * 2 ** min(tracker.tries - 1, 2)
        tracker.tries += 1
        return tracker.serial

    def receive(self, report: CellReport, has_gap: bool, now_s: float) -> None:
        """Enter a cell's report. `has_gap` says that an earlier one may have been missed."""
        for order_id, entry in self._ledger.orders.items() if has_gap else ():
            is_confirmed = self.trackers[order_id].state is AwardState.CONFIRMED
            if is_confirmed and entry.status.cell == report.cell:
                self.offer_again(order_id)
        for award, status in report.orders:
            self._on_status(award, status, now_s)
        for answer in report.answers:
            if asked_about := self._order_asked_about.get(answer.serial):
                self._on_answer(asked_about, report.cell, answer, now_s)
            for award, (serial, _) in list(self._withdrawing.items()):
                if serial == answer.serial and not answer.error_code:
                    self._on_withdrawn(award)

    def _on_status(self, award: int, status: OrderStatus, now_s: float) -> None:
        entry = self._ledger.orders.get(status.order.order_id)
        if entry and entry.award and entry.award.number == award:
            entry = entry.reported(status, now_s)
            cell_cooks_on = entry.status.state.final and not status.state.final
            self.store(entry, now_s, "Cancelled." if cell_cooks_on else None)
            if entry.order_id in self.trackers:
                self.accept(entry.order_id, now_s)
        elif withdrawal := self._ledger.withdrawals.get(award):
            made = [dish.dish_id for dish in status.dishes if dish.state is State.READY]
            if surplus := ", ".join(dish_id for dish_id in made if dish_id in withdrawal.unmade):
                notice = f"Cell {withdrawal.award.cell} had made {surplus} before it heard not to."
                if notice not in self._notices:
                    log.warning("%s", notice)
                self._notices[notice] = now_s + NOTICE_S

    def _on_answer(self, order_id: str, cell: str, answer: CellAnswer, now_s: float) -> None:
        tracker = self.trackers[order_id]
        if not answer.has_order:
            entry = self._ledger.orders[order_id].without_cell(now_s)
            self.store(entry.marked(State.HELD, STALE, now_s) if tracker.is_stale else entry, now_s)
            if answer.error_code:
                tracker.refusals[cell] = answer
        elif not tracker.tries or answer.error_code is ErrorCode.JOURNAL_ERROR:
            return  # The state has changed since the request, or the cell must be asked again.
        elif tracker.state is AwardState.RECALLING:
            tracker.may_gain_by_moving = tracker.is_stale = False
            self.offer_again(order_id)
        else:
            tracker.turn(AwardState.CONFIRMED)
            tracker.refusals, self.to_attend[order_id] = {}, None

    def _on_withdrawn(self, award: int) -> None:
        order_id = self._ledger.withdrawals[award].order.order_id
        self._ledger.withdrawn(award)
        del self._withdrawing[award]
        if tracker := self.trackers.get(order_id):
            # That cell can now bid for the order again.
            tracker.auction_again_s, self.to_attend[order_id] = -math.inf, None

    def attend(self, entry: FrontOrder, now_s: float) -> None:
        """Answer the tills if their time is up, note any doubt, and send what is due."""
        order_id, award, tracker = entry.order_id, entry.award, self.trackers[entry.order_id]
        if now_s >= tracker.answer_by_s:
            self.accept(order_id, now_s)
        doubt = self._roster.doubt(award, now_s) if award else ""
        if doubt != tracker.doubt:
            tracker.doubt = doubt
            self.announce(order_id, now_s)
        is_unanswered = tracker.state in (AwardState.OFFERED, AwardState.RECALLING)
        is_due = is_unanswered and now_s >= tracker.ask_again_s
        if is_due and award and self._roster.reaches(award, now_s):
            self.ask(entry, now_s)

    def send_withdrawals(self, now_s: float) -> None:
        for number, withdrawal in list(self._ledger.withdrawals.items()):
            _, ask_again_s = self._withdrawing.get(number, (0, -math.inf))
            if now_s >= ask_again_s and self._roster.reaches(withdrawal.award, now_s):
                cancellation = Cancellation(withdrawal.order.order_id, reason=withdrawal.reason)
                request = CellRequest(
                    CellRequestKind.WITHDRAW,
                    cell=withdrawal.award.cell,
                    award=number,
                    order=withdrawal.order,
                    cancellations=(cancellation,),
                )
                self._withdrawing[number] = self._roster.send(request), now_s + 2 * self._patience_s

    def move_due_times(self, by_s: float, now_s: float) -> None:
        for entry in list(self._ledger.orders.values()):
            if (due_s := entry.status.order.due_s) is not None:
                order = replace(entry.status.order, due_s=due_s + by_s)
                status = replace(entry.status, order=order, promised_s=None)
                self.store(replace(entry, status=status), now_s)

"""The front, with no clock, thread or network of its own. To a till it is one planner.

Its owner passes in requests and the cells' reports, calls `tick`, and sends what comes out.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace

from cookplan_ros.files.faults import unknown
from cookplan_ros.front.auctioneer import Auctioneer
from cookplan_ros.front.award import AwardState
from cookplan_ros.front.bids import best_bid, common_refusal, explain_refusal, no_answer
from cookplan_ros.front.dispatcher import Dispatcher
from cookplan_ros.front.ledger import Ledger, count_start
from cookplan_ros.front.messages import CellReport, CellRequest, CellRequestKind
from cookplan_ros.front.polls import Answers, Polls
from cookplan_ros.front.roster import Roster
from cookplan_ros.front.schema import SHELVES
from cookplan_ros.front.state import FrontOrder
from cookplan_ros.kitchen.order import (
    Cancellation,
    Closure,
    Failure,
    Order,
    Recovery,
    Request,
    order_concerned,
    order_of,
)
from cookplan_ros.planning import admission
from cookplan_ros.planning.food.shutdowns import ShutdownWatch
from cookplan_ros.planning.planner import RECENT_ORDERS
from cookplan_ros.planning.repeats import RepeatedFailures
from cookplan_ros.protocol.journal import SHELF_SIZE, Journal, JournalError, Shelf
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, KitchenStatus, OrderStatus, RefusalError, State

log = logging.getLogger(__name__)

MOVE_AFTER_S = 30.0
"""For so long a cell may stand still or be silent before its orders move or are in doubt."""
MAX_WAITING = 500
"""The most orders that may be without a cell."""


class Front:
    def __init__(
        self,
        journal: Journal,
        settings: Settings,
        now_s: float,
        move_after_s: float = MOVE_AFTER_S,
        last_run_s: float = 0.0,
    ) -> None:
        """`last_run_s` is when a front last ran on this journal, if the owner knows."""
        patience_s = settings.patience_s
        self._journal, self._settings, self._polls = journal, settings, Polls()
        self._ledger = ledger = Ledger(journal, settings.cancellation_window_s, now_s)
        self.roster = roster = Roster(count_start(journal).number, patience_s, move_after_s, now_s)
        self._dispatcher = Dispatcher(ledger, roster, patience_s)
        self._auctioneer = Auctioneer(ledger, roster, self._polls, self._dispatcher, patience_s)
        self._repeated_failures = RepeatedFailures(patience_s)
        self._offsets = Shelf[float](journal, "clock_offset", SHELVES)
        self._clock_offset_s = self._offsets.get("") or 0.0
        self._shutdowns = ShutdownWatch(last_run_s, now_s)
        self._dispatcher.outbox += self.statuses(now_s)
        self._unheard: set[str] = set()
        """The cells of which a report could not be entered."""
        self.trouble = ""

    @property
    def latest_s(self) -> float:
        """The last moment that the ledger knows to have passed."""
        return max((entry.status.placed_s for entry in self._ledger.orders.values()), default=0.0)

    def follow_clock(self, offset_s: float, is_new_boot: bool, now_s: float) -> None:
        """Keep the due times at their time of day, as `Planner.follow_clock` does."""
        step_s = offset_s - self._clock_offset_s
        if abs(step_s) >= admission.SAME_DUE_S:
            with self._journal.transaction():
                self._offsets.put("", offset_s)
                self._dispatcher.move_due_times(-step_s, now_s)
            self._clock_offset_s = offset_s
            if is_new_boot:
                self._shutdowns.note_clock_step(step_s)

    def handle(self, request: Request, now_s: float) -> Future[bool]:
        """Take a request as a planner does. The answer may have to wait for a cell's report."""
        answer = Future[bool]()
        try:
            try:
                self._take(request, answer, now_s)
            except JournalError as error:
                log.error("%s", error)
                raise RefusalError(ErrorCode.JOURNAL_ERROR, str(error)) from error
        except RefusalError as refusal:
            self._refuse(request, refusal, answer, now_s)
        return answer

    def receive(self, report: CellReport, now_s: float) -> None:
        if (has_gap := self.roster.hear(report, now_s)) is None:
            return
        for answer in report.answers:
            self._polls.hear(report.cell, answer)
        try:
            self._dispatcher.receive(report, has_gap or report.cell in self._unheard, now_s)
            self._unheard.discard(report.cell)
        except JournalError as error:
            self._unheard.add(report.cell)
            self._complain(str(error))

    def tick(self, now_s: float) -> tuple[list[CellRequest], list[OrderStatus]]:
        """Do what is due. Returns the requests for the cells, and the statuses for the world."""
        try:
            if not self._shutdowns.is_judged:
                stale_after_s = self._settings.stale_after_s
                self._dispatcher.hold_stale_orders(self._shutdowns.latest, stale_after_s, now_s)
                self._shutdowns.is_judged = True
            self._polls.tick(now_s)
            self._auctioneer.tick(now_s)
            if self._dispatcher.outbox and not self._unheard:
                self.trouble = ""
        except JournalError as error:
            self._complain(str(error))
        requests, self.roster.outbox = self.roster.outbox, []
        statuses, self._dispatcher.outbox = self._dispatcher.outbox, []
        return requests, statuses

    def quote(self, order: Order, now_s: float) -> Future[OrderStatus]:
        """Give the status that an order would get from the best cell. Nothing changes."""
        answer, roster, patience_s = Future[OrderStatus](), self.roster, self._settings.patience_s

        def refuse(refusal: RefusalError, at_s: float) -> None:
            answer.set_result(admission.rejected(order, refusal, at_s))

        def close(bids: Answers, at_s: float) -> None:
            best = best_bid(bids, roster.running(at_s), roster.load)
            if best := best or best_bid(bids, bids, roster.load):
                ready_s = None if bids[best].is_blocked else at_s + bids[best].wait_s
                answer.set_result(OrderStatus(order, State.QUEUED, at_s, (), ready_s, cell=best))
            else:
                explain_refusal(roster, self._polls, order, bids, at_s, at_s + patience_s, refuse)

        try:
            admission.check_quote(order)
        except RefusalError as refusal:
            refuse(refusal, now_s)
            return answer
        serial = roster.send(CellRequest(CellRequestKind.BID, order=replace(order, order_id="")))
        self._polls.open([serial], roster.present(now_s), now_s + patience_s, close)
        return answer

    def status(self, order_id: str, now_s: float) -> OrderStatus | None:
        return self._dispatcher.status(order_id, now_s)

    def statuses(self, now_s: float) -> list[OrderStatus]:
        """List the open orders and the latest that have ended, oldest first."""
        current = filter(None, (self.status(order_id, now_s) for order_id in self._ledger.orders))
        closed = self._ledger.closed.latest(RECENT_ORDERS)
        return sorted([*closed, *current], key=lambda status: status.placed_s)

    def kitchen(self, now_s: float, speed: float = 1.0) -> KitchenStatus:
        statuses = [entry.status for entry in self._ledger.orders.values()]
        kitchen = self.roster.kitchen(Counter(status.cell for status in statuses), now_s)
        dishes = sum(not dish.state.final for status in statuses for dish in status.dishes)
        notices = self._dispatcher.current_notices(now_s)
        message = " ".join(filter(None, (self.trouble, kitchen.message, *notices)))
        return replace(kitchen, message=message, open_dishes=dishes, speed=speed)

    def _take(self, request: Request, answer: Future[bool], now_s: float) -> None:
        if isinstance(request, Order):
            return self._place(request, answer, now_s)
        request = replace(request, reason=request.reason[: admission.MAX_TEXT_LENGTH])
        if isinstance(request, Closure):
            return self._close(request, answer, now_s)
        if (order_id := order_concerned(request)) in self._ledger.orders:
            self._dispatcher.accept(order_id, now_s)
        if isinstance(request, Failure):
            return self._fail(request, answer, now_s)
        return answer.set_result(self._cancel(replace(request, order_id=order_id), now_s))

    def _in_use(self, order_id: str, now_s: float) -> OrderStatus | None:
        if entry := self._ledger.orders.get(order_id):
            return entry.status
        status = self._ledger.closed.get(order_id)
        return None if status and admission.is_free_again(status, self._settings, now_s) else status

    def _place(self, order: Order, answer: Future[bool], now_s: float) -> None:
        admission.check_form(order)
        if first := self._in_use(order.order_id, now_s):
            return self._amend(first, order, answer, now_s)
        admission.check_due(order, now_s)
        orders = self._ledger.orders
        if len(orders) >= SHELF_SIZE or sum(not e.award for e in orders.values()) >= MAX_WAITING:
            message = f"{len(orders)} orders are open, and no more can wait. Try again later."
            raise RefusalError(ErrorCode.KITCHEN_FULL, message)
        entry = FrontOrder.placed(order, now_s)
        for early in self._ledger.early.standing(order.order_id, now_s):
            entry = entry.marked(State.CANCELLED, early.reason, now_s, early.dish_id)
        self._dispatcher.store(entry, now_s)
        if tracker := self._dispatcher.trackers.get(order.order_id):
            tracker.senders, tracker.answer_by_s = [answer], now_s + self._settings.patience_s
            return None
        self._dispatcher.announce(order.order_id, now_s)
        return answer.set_result(True)

    def _amend(self, first: OrderStatus, order: Order, answer: Future[bool], now_s: float) -> None:
        """Take an order whose id is in use: as a change, or as a repeat."""
        changed = admission.amended(first, order, now_s)
        if changed and (entry := self._ledger.orders[order.order_id]).award:
            self._relay(entry, changed, answer, now_s)
        elif changed:
            promised_s = first.promised_s if changed.due_s == first.order.due_s else None
            amended = replace(first, order=changed, promised_s=promised_s)
            self._dispatcher.store(replace(entry, status=amended), now_s)
            self._dispatcher.accept(order.order_id, now_s)
            answer.set_result(True)
        elif status := self.status(order.order_id, now_s):
            self._dispatcher.outbox.append(admission.repeated(status))
            answer.set_result(False)
        else:
            self._dispatcher.trackers[order.order_id].senders.append(answer)

    def _cancel(self, request: Cancellation, now_s: float) -> bool:
        if not (status := self._in_use(request.order_id, now_s)):
            raise self._ledger.early.keep(request, now_s)
        admission.check_cancellation(request, status)
        entry = self._ledger.orders.get(request.order_id)
        return bool(entry and self._end(entry, State.CANCELLED, request, now_s))

    def _end(
        self, entry: FrontOrder, state: State, request: Cancellation | Failure, now_s: float
    ) -> bool:
        """End an order or a dish. The front's word is final, whenever the cell hears of it."""
        ended = entry.marked(state, request.reason, now_s, request.dish_id)
        has_changed = ended.ended_dishes != entry.ended_dishes
        if ended.status.state.final:
            self._dispatcher.store(ended, now_s, request.reason)
        elif has_changed:
            self._dispatcher.store(ended, now_s)
            self._dispatcher.offer_again(entry.order_id)
        return has_changed

    def _fail(self, failure: Failure, answer: Future[bool], now_s: float) -> None:
        order_id = order_of(failure.dish_id)
        admission.open_dish(failure, self.status(order_id, now_s))
        entry, tracker = self._ledger.orders[order_id], self._dispatcher.trackers[order_id]
        if self._repeated_failures.has(failure, now_s):
            answer.set_result(False)
        elif entry.award and not tracker.doubt:
            self._relay(entry, entry.for_its_cell(failure), answer, now_s)
        elif failure.recovery is Recovery.ABANDON:
            answer.set_result(self._end(entry, State.FAILED, failure, now_s))
        elif failure.recovery is not Recovery.RESTART:
            why = tracker.doubt or "No cell has it yet."
            raise RefusalError(ErrorCode.INVALID, f"{why} It can be restarted or given up.")
        elif tracker.state is AwardState.UNPLACED:
            answer.set_result(False)
        else:
            self._dispatcher.store(entry.restarted(now_s), now_s, "Started again by the staff.")
            self._repeated_failures.note(failure, now_s)
            answer.set_result(True)

    def _relay(
        self, entry: FrontOrder, request: Request, answer: Future[bool], now_s: float
    ) -> None:
        """Pass a request on to the order's cell, and answer with what the cell says."""
        assert entry.award
        if not self.roster.reaches(entry.award, now_s):
            raise no_answer([entry.award.cell])
        self._dispatcher.offer_again(entry.order_id)
        serial = self._dispatcher.ask(entry, now_s, request)
        self._await(request, [serial], [entry.award.cell], answer, now_s)

    def _close(self, closure: Closure, answer: Future[bool], now_s: float) -> None:
        present = self.roster.present(now_s)
        known = [cell.name for cell in self.kitchen(now_s).cells]
        if closure.cell and closure.cell not in known:
            raise RefusalError(
                ErrorCode.INVALID, f"Nothing has changed: {unknown('cell', closure.cell, known)}"
            )
        cells = [closure.cell] if closure.cell else known
        relayed = CellRequest(CellRequestKind.RELAY, request=closure)
        serials = [self.roster.send(replace(relayed, cell=c)) for c in cells if c in present]
        if not serials:
            raise no_answer(cells)
        self._await(closure, serials, cells, answer, now_s)

    def _await(
        self,
        request: Request,
        serials: Sequence[int],
        cells: Sequence[str],
        answer: Future[bool],
        now_s: float,
    ) -> None:
        """Answer once the cells have. A closure is done if any cell knows it, and none fails."""

        def close(answers: Answers, at_s: float) -> None:
            silent = [cell for cell in cells if cell not in answers]
            faults = (
                a.refusal for a in answers.values() if a.error_code is ErrorCode.JOURNAL_ERROR
            )
            if refusal := no_answer(silent) if silent else next(faults, common_refusal(answers)):
                self._refuse(request, refusal, answer, at_s)
            else:
                answer.set_result(True)

        self._polls.open(serials, cells, now_s + self._settings.patience_s, close)

    def _refuse(
        self, request: Request, refusal: RefusalError, answer: Future[bool], now_s: float
    ) -> None:
        if isinstance(request, Order):
            self._dispatcher.outbox.append(admission.rejected(request, refusal, now_s))
            if self._in_use(request.order_id, now_s):
                # A listener who keeps the last status by id must end up with the first order's.
                self._dispatcher.announce(request.order_id, now_s)
        answer.set_exception(refusal)

    def _complain(self, trouble: str) -> None:
        if trouble != self.trouble:
            log.error("%s", trouble)
        self.trouble = trouble

"""The front, with no clock, thread or network of its own. To a till it is one planner.

Its owner passes in requests and the cells' reports, calls `tick`, and sends what comes out.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace

from cookplan_ros.files.faults import unknown
from cookplan_ros.front.dispatcher import Dispatcher
from cookplan_ros.front.ledger import Ledger, next_life
from cookplan_ros.front.messages import CellReport, CellRequest, CellRequestKind
from cookplan_ros.front.polls import Answers, Polls, best_bid, common_refusal, no_answer
from cookplan_ros.front.roster import Roster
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
from cookplan_ros.planning.planner import RECENT_ORDERS
from cookplan_ros.protocol.journal import SHELF_SIZE, Journal, JournalError
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, KitchenStatus, OrderStatus, RefusalError, State

log = logging.getLogger(__name__)

MOVE_AFTER_S = 30.0
"""For so long a cell may stand still or be silent before its orders move or are in doubt."""
MAX_WAITING = 500
"""The most orders that may be without a cell."""


class Front:
    def __init__(
        self, journal: Journal, settings: Settings, now_s: float, move_after_s: float = MOVE_AFTER_S
    ) -> None:
        self._settings, self._polls = settings, Polls()
        self._ledger = Ledger(journal, settings.cancellation_window_s, now_s)
        self.roster = Roster(next_life(journal).run, settings.patience_s, move_after_s, now_s)
        self._dispatcher = Dispatcher(self._ledger, self.roster, self._polls, settings.patience_s)
        self._dispatcher.outbox += self.statuses(now_s)
        self._unheard: set[str] = set()
        """The cells of which a report could not be entered."""
        self.trouble = ""

    def handle(self, request: Request, now_s: float) -> Future[bool]:
        """As `Planner.handle`, but the answer may have to come from a cell, in a later `tick`."""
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
        """Returns the requests for the cells, and the statuses for the world."""
        try:
            self._polls.tick(now_s)
            self._dispatcher.tick(now_s)
            self.trouble = "" if self._dispatcher.outbox and not self._unheard else self.trouble
        except JournalError as error:
            self._complain(str(error))
        requests, self.roster.outbox = self.roster.outbox, []
        statuses, self._dispatcher.outbox = self._dispatcher.outbox, []
        return requests, statuses

    def quote(self, order: Order, now_s: float) -> Future[OrderStatus]:
        """The status that an order would get from the best cell. Nothing changes."""
        answer, cells = Future[OrderStatus](), self.roster.present(now_s)

        def close(bids: Answers, at_s: float) -> None:
            best = best_bid(bids, self.roster.running(at_s), self.roster.load)
            if best := best or best_bid(bids, bids, self.roster.load):
                ready_s = at_s + bids[best].wait_s
                answer.set_result(OrderStatus(order, State.QUEUED, at_s, (), ready_s, cell=best))
            else:
                refusal = common_refusal(bids) or no_answer(cells)
                answer.set_result(admission.rejected(order, refusal, at_s))

        try:
            admission.check_quote(order)
        except RefusalError as refusal:
            answer.set_result(admission.rejected(order, refusal, now_s))
            return answer
        notice = CellRequest(CellRequestKind.BID, order=replace(order, order_id=""))
        self._polls.open(
            [self.roster.send(notice)], cells, now_s + self._settings.patience_s, close
        )
        return answer

    def status(self, order_id: str, now_s: float) -> OrderStatus | None:
        return self._dispatcher.status(order_id, now_s)

    def statuses(self, now_s: float) -> list[OrderStatus]:
        """Of the open orders and the latest that have ended, oldest first."""
        current = filter(None, (self.status(order_id, now_s) for order_id in self._ledger.orders))
        closed = self._ledger.closed.latest(RECENT_ORDERS)
        return sorted([*closed, *current], key=lambda status: status.placed_s)

    def kitchen(self, now_s: float, speed: float = 1.0) -> KitchenStatus:
        statuses = [entry.status for entry in self._ledger.orders.values()]
        kitchen = self.roster.kitchen(Counter(status.cell for status in statuses), now_s)
        dishes = sum(not dish.state.final for status in statuses for dish in status.dishes)
        words = self.trouble, kitchen.message, *self._dispatcher.notices
        message = " ".join(filter(None, words))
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
        if progress := self._dispatcher.progress.get(order.order_id):
            progress.senders, progress.answer_by_s = [answer], now_s + self._settings.patience_s
            return None
        self._dispatcher.announce(order.order_id, now_s)
        return answer.set_result(True)

    def _amend(self, first: OrderStatus, order: Order, answer: Future[bool], now_s: float) -> None:
        changed = admission.amended(first, order, now_s)
        if changed and (entry := self._ledger.orders[order.order_id]).award:
            self._relay(entry, changed, answer, now_s)
        elif changed:
            promised_s = first.promised_s if changed.due_s == first.order.due_s else None
            amended = replace(first, order=changed, promised_s=promised_s)
            self._dispatcher.store(FrontOrder(amended), now_s)
            self._dispatcher.accept(order.order_id, now_s)
            answer.set_result(True)
        elif status := self.status(order.order_id, now_s):
            self._dispatcher.outbox.append(admission.repeated(status))
            answer.set_result(False)
        else:
            self._dispatcher.progress[order.order_id].senders.append(answer)

    def _cancel(self, request: Cancellation, now_s: float) -> bool:
        if not (status := self._in_use(request.order_id, now_s)):
            raise self._ledger.early.keep(request, now_s)
        admission.check_cancellation(request, status)
        entry = self._ledger.orders.get(request.order_id)
        return bool(entry and self._end(entry, State.CANCELLED, request, now_s))

    def _end(
        self, entry: FrontOrder, state: State, request: Cancellation | Failure, now_s: float
    ) -> bool:
        """The front's word is final, whenever the cell hears of it."""
        ended = entry.marked(state, request.reason, now_s, request.dish_id)
        if ended.status.state.final:
            self._dispatcher.store(ended, now_s, request.reason)
        elif ended.ended != entry.ended:
            self._dispatcher.store(ended, now_s)
            self._dispatcher.unconfirm(entry.order_id)
        return ended.ended != entry.ended

    def _fail(self, failure: Failure, answer: Future[bool], now_s: float) -> None:
        order_id = order_of(failure.dish_id)
        admission.open_dish(failure.dish_id, self.status(order_id, now_s))
        entry, doubt = self._ledger.orders[order_id], self._dispatcher.progress[order_id].doubt
        if entry.award and not doubt:
            self._relay(entry, failure, answer, now_s)
        elif failure.recovery is Recovery.ABANDON:
            answer.set_result(self._end(entry, State.FAILED, failure, now_s))
        elif failure.recovery is Recovery.RESTART:
            if doubt:
                self._dispatcher.store(entry.released(now_s), now_s, "Made in another cell.")
            answer.set_result(bool(doubt))
        else:
            why = doubt or "No cell has it yet."
            raise RefusalError(ErrorCode.INVALID, f"{why} It can be restarted or given up.")

    def _relay(
        self, entry: FrontOrder, request: Request, answer: Future[bool], now_s: float
    ) -> None:
        assert entry.award
        if not self.roster.reaches(entry.award, now_s):
            raise no_answer([entry.award.cell])
        self._dispatcher.unconfirm(entry.order_id)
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
        """Cells differ, so a closure is done if any cell knows the name and none has failed."""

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

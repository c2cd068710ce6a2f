"""A cell's side of a front: it bids for orders, takes them, and gives them up."""

import math
from collections.abc import Iterable
from dataclasses import replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.front.ledger import count_start
from cookplan_ros.front.messages import CellAnswer, CellReport, CellRequest, CellRequestKind
from cookplan_ros.front.schema import SHELVES
from cookplan_ros.front.state import Receipt
from cookplan_ros.kitchen.order import Cancellation, Order
from cookplan_ros.planning.planner import Forecast, Planner
from cookplan_ros.protocol.journal import Journal, JournalError, Shelf
from cookplan_ros.protocol.status import ErrorCode, KitchenStatus, OrderStatus, RefusalError
from cookplan_ros.scheduling.model.objective import COOLING, LATE, TIGHT, WAITING


class Bidder:
    """Pass it the front's requests, tick the planner, and send what `report` gives."""

    def __init__(self, name: str, planner: Planner, journal: Journal, patience_s: float) -> None:
        self._name, self._planner, self._journal = name, planner, journal
        self._patience_s = patience_s
        self._run = count_start(journal)
        self._receipts = Shelf[Receipt](journal, "receipts", SHELVES)
        self._sequence = self._seen_serial = 0
        self._answers: list[CellAnswer] = []
        self._asked_about: set[str] = set()
        self._recalls: dict[str, tuple[CellRequest, float]] = {}
        """By order id: the recalls that wait for the executor, and until when."""

    def take(self, request: CellRequest, now_s: float) -> bool:
        """Act on a request, and tell whether the plan may have changed."""
        if request.kind is CellRequestKind.BID:
            self._answer(request, now_s)
            return False
        address = request.cell, request.journal_id, request.run
        is_for_us = address == (self._name, self._run.journal_id, self._run.number)
        # This is what makes "I do not have it" certain: nothing older can still give it to us.
        if not is_for_us or request.serial <= self._seen_serial:
            return False
        self._seen_serial = request.serial
        if request.order:
            self._recalls.pop(request.order.order_id, None)
            self._asked_about.add(request.order.order_id)
        if not self._answer(request, now_s) and request.order:
            self._recalls[request.order.order_id] = request, now_s + 2 * self._patience_s
        return True

    @property
    def owes_answers(self) -> bool:
        return bool(self._answers or self._recalls)

    def report(
        self, statuses: Iterable[OrderStatus], kitchen: KitchenStatus, is_heartbeat: bool = False
    ) -> CellReport | None:
        """Report the `statuses` that the planner has just given. None if there is no news."""
        for order_id, (request, until_s) in list(self._recalls.items()):
            if kitchen.now_s > until_s or self._answer(request, kitchen.now_s):
                del self._recalls[order_id]
        order_ids = sorted(self._asked_about.union(status.order.order_id for status in statuses))
        orders = tuple((r.award, status) for r, status in filter(None, map(self._find, order_ids)))
        answers, self._answers, self._asked_about = tuple(self._answers), [], set()
        if not (orders or answers or is_heartbeat):
            return None
        self._sequence += 1
        sender = self._name, self._run.journal_id, self._run.number
        return CellReport(*sender, self._sequence, self._seen_serial, kitchen, answers, orders)

    def _answer(self, request: CellRequest, now_s: float) -> bool:
        """Queue the answer to a request. Returns False for a recall that must wait."""
        try:
            answer = self._do(request, now_s)
            if answer is None:
                return False
        except RefusalError as refusal:
            answer = CellAnswer(request.serial, refusal.code, str(refusal))
        except JournalError as error:
            answer = CellAnswer(request.serial, ErrorCode.JOURNAL_ERROR, str(error))
        except CookplanError as error:
            answer = CellAnswer(request.serial, ErrorCode.UNAVAILABLE, str(error))
        self._answers.append(replace(answer, has_order=self._has(request)))
        return True

    def _do(self, request: CellRequest, now_s: float) -> CellAnswer | None:
        order, kind = request.order, request.kind
        if order and kind is CellRequestKind.BID:
            return self._bid(request.serial, order, now_s)
        if order and kind is CellRequestKind.ASSIGN:
            self._assign(request, order, now_s)
        elif order and kind is CellRequestKind.RECALL and self._has(request):
            self._planner.give_up(order.order_id, now_s)
            if self._has(request):
                return None
        elif order and kind is CellRequestKind.WITHDRAW and self._has(request):
            self._withdraw(request, order, now_s)
        if request.request:
            self._planner.handle(request.request, now_s)
        return CellAnswer(request.serial)

    def _bid(self, serial: int, order: Order, now_s: float) -> CellAnswer:
        """Bid the order's own wait, and the cost that it adds in all. In a batch that is little."""
        self._refuse_if_id_is_taken(order, now_s)
        after = self._planner.forecast(now_s, order)
        if after.quoted_s is None:
            return CellAnswer(serial, wait_s=math.inf)
        cost_s = _cost_s(after, now_s) - _cost_s(self._planner.forecast(now_s), now_s)
        return CellAnswer(serial, wait_s=after.quoted_s - now_s, cost_s=cost_s)

    def _assign(self, request: CellRequest, order: Order, now_s: float) -> None:
        is_new = not self._has(request)
        if is_new:
            self._refuse_if_id_is_taken(order, now_s)
            if self._planner.book.in_use(order.order_id, now_s):
                self._planner.forget(order.order_id, now_s)
        # These go ahead of the order, so that no crash leaves it here with a dish made elsewhere.
        self._cancel(request.cancellations, now_s)
        if is_new:
            with self._journal.transaction():
                self._receipts.put(order.order_id, Receipt(request.award, now_s))
            self._planner.handle(order, now_s)

    def _withdraw(self, request: CellRequest, order: Order, now_s: float) -> None:
        self._cancel(request.cancellations, now_s)
        if receipt := self._receipts.get(order.order_id):
            with self._journal.transaction():
                self._receipts.put(order.order_id, replace(receipt, is_withdrawn=True))

    def _cancel(self, cancellations: Iterable[Cancellation], now_s: float) -> None:
        for cancellation in cancellations:
            try:
                self._planner.handle(cancellation, now_s)
            except RefusalError as refusal:
                if refusal.code is ErrorCode.JOURNAL_ERROR:
                    raise

    def _refuse_if_id_is_taken(self, order: Order, now_s: float) -> None:
        """An order that the front has withdrawn from this cell may come back to it."""
        found = self._find(order.order_id)
        is_withdrawn = found and found[0].is_withdrawn
        if self._planner.book.in_use(order.order_id, now_s) and not is_withdrawn:
            message = f"Cell {self._name} has another order {order.order_id!r}. Use a new order_id."
            raise RefusalError(ErrorCode.CONFLICT, message)

    def _has(self, request: CellRequest) -> bool:
        """Tell whether the cell has the order of a request, under the request's award."""
        found = self._find(request.order.order_id) if request.order and request.award else None
        return found is not None and found[0].award == request.award

    def _find(self, order_id: str) -> tuple[Receipt, OrderStatus] | None:
        """Find an order that came from the front, and not straight from a till."""
        receipt, status = self._receipts.get(order_id), self._planner.status(order_id)
        if receipt and status and receipt.placed_s == status.placed_s:
            return receipt, status
        return None


def _cost_s(forecast: Forecast, now_s: float) -> float:
    """Add up the waiting in a plan. An order for later costs only by being early or late."""
    cost_s = 0.0
    for dish_id, ready_s in forecast.ready_s.items():
        due_s = forecast.due_s.get(dish_id)
        if due_s is None:
            cost_s += ready_s - now_s
        elif ready_s < due_s:
            cost_s += (due_s - ready_s) * COOLING / WAITING
        else:
            cost_s += (ready_s - max(due_s, now_s)) * (TIGHT + LATE) / WAITING
    return cost_s

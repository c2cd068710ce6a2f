"""A cell's side of a front: it bids for orders, takes them, and gives them up."""

from collections.abc import Iterable
from dataclasses import replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.front.ledger import next_life
from cookplan_ros.front.messages import CellAnswer, CellReport, CellRequest, CellRequestKind
from cookplan_ros.front.schema import SHELVES
from cookplan_ros.front.state import Receipt
from cookplan_ros.kitchen.order import Cancellation, Order
from cookplan_ros.planning.planner import Planner
from cookplan_ros.protocol.journal import Journal, JournalError, Shelf
from cookplan_ros.protocol.status import ErrorCode, KitchenStatus, OrderStatus, RefusalError


class Bidder:
    """Pass it the front's requests, tick the planner, and send what `report` gives."""

    def __init__(self, name: str, planner: Planner, journal: Journal, patience_s: float) -> None:
        self._name, self._planner, self._journal = name, planner, journal
        self._patience_s = patience_s
        self._life = next_life(journal)
        self._receipts = Shelf[Receipt](journal, "receipts", SHELVES)
        self._sequence = self._seen_serial = 0
        self._answers: list[CellAnswer] = []
        self._asked_about: set[str] = set()
        self._recalls: dict[str, tuple[CellRequest, float]] = {}
        """Those that wait for the executor, and until when."""

    def take(self, request: CellRequest, now_s: float) -> bool:
        """Tells whether the plan may have changed."""
        is_bid = request.kind is CellRequestKind.BID
        if not is_bid:
            address = request.cell, request.journal_id, request.run
            is_ours = address == (self._name, self._life.journal_id, self._life.run)
            # This is what makes "I do not have it" certain: nothing older can still give it to us.
            if not is_ours or request.serial <= self._seen_serial:
                return False
            self._seen_serial = request.serial
            if request.order:
                self._recalls.pop(request.order.order_id, None)
                self._asked_about.add(request.order.order_id)
        if request.order and request.kind is CellRequestKind.RECALL:
            self._recalls[request.order.order_id] = request, now_s + 2 * self._patience_s
        self._answer(request, now_s)
        return not is_bid

    @property
    def owes_answers(self) -> bool:
        return bool(self._answers or self._recalls)

    def report(
        self, statuses: Iterable[OrderStatus], kitchen: KitchenStatus, is_heartbeat: bool = False
    ) -> CellReport | None:
        """`statuses` are those that the planner has just given. None if there is no news."""
        for order_id, (request, until_s) in list(self._recalls.items()):
            if kitchen.now_s > until_s:
                del self._recalls[order_id]
            else:
                self._answer(request, kitchen.now_s)
        named = sorted(self._asked_about.union(status.order.order_id for status in statuses))
        orders = tuple(filter(None, map(self._awarded, named)))
        answers, self._answers, self._asked_about = tuple(self._answers), [], set()
        if not (orders or answers or is_heartbeat):
            return None
        self._sequence += 1
        sender = self._name, self._life.journal_id, self._life.run
        return CellReport(*sender, self._sequence, self._seen_serial, kitchen, answers, orders)

    def _answer(self, request: CellRequest, now_s: float) -> None:
        answer, order = CellAnswer(request.serial), request.order
        try:
            if order and request.kind is CellRequestKind.BID:
                answer = CellAnswer(
                    request.serial, ErrorCode.NONE, "", False, *self._bid(order, now_s)
                )
            elif order and request.kind is CellRequestKind.ASSIGN:
                self._assign(request, order, now_s)
            elif order and request.kind is CellRequestKind.RECALL and self._has(request):
                self._planner.give_up(order.order_id, now_s)
                if self._has(request):
                    return
            elif self._has(request):
                self._cancel(request.cancellations, now_s)
            if request.request:
                self._planner.handle(request.request, now_s)
        except RefusalError as refusal:
            answer = CellAnswer(request.serial, refusal.code, str(refusal))
        except JournalError as error:
            answer = CellAnswer(request.serial, ErrorCode.JOURNAL_ERROR, str(error))
        except CookplanError as error:
            answer = CellAnswer(request.serial, ErrorCode.UNAVAILABLE, str(error))
        if order and request.kind is CellRequestKind.RECALL:
            del self._recalls[order.order_id]
        self._answers.append(replace(answer, has_order=self._has(request)))

    def _bid(self, order: Order, now_s: float) -> tuple[float, float]:
        """The order's own wait, and the waiting that it adds in all: little, in a batch."""
        self._check_free(order, now_s)
        trial = self._planner.book.trial(order, now_s)
        before, after = self._planner.forecast(now_s), self._planner.forecast(now_s, trial)
        if (ready_s := trial.status(after).ready_s) is None:
            raise RefusalError(ErrorCode.KITCHEN_FULL, "A station that it needs is blocked.")
        cost_s = sum(at_s - before.get(dish, now_s) for dish, at_s in after.items())
        return ready_s - now_s, cost_s

    def _assign(self, request: CellRequest, order: Order, now_s: float) -> None:
        if is_new := not self._has(request):
            self._check_free(order, now_s)
        # Ahead of the order, so that no crash can leave it here with a dish made elsewhere.
        self._cancel(request.cancellations, now_s)
        if is_new:
            with self._journal.transaction():
                self._receipts.put(order.order_id, Receipt(request.award, now_s))
            self._planner.handle(order, now_s)

    def _cancel(self, cancellations: Iterable[Cancellation], now_s: float) -> None:
        for cancellation in cancellations:
            try:
                self._planner.handle(cancellation, now_s)
            except RefusalError as refusal:
                if refusal.code is ErrorCode.JOURNAL_ERROR:
                    raise

    def _check_free(self, order: Order, now_s: float) -> None:
        if self._planner.book.in_use(order.order_id, now_s):
            message = f"Cell {self._name} has another order {order.order_id!r}. Use a new order_id."
            raise RefusalError(ErrorCode.CONFLICT, message)

    def _has(self, request: CellRequest) -> bool:
        found = request.order and request.award and self._awarded(request.order.order_id)
        return bool(found and found[0] == request.award)

    def _awarded(self, order_id: str) -> tuple[int, OrderStatus] | None:
        receipt, status = self._receipts.get(order_id), self._planner.status(order_id)
        is_awarded = receipt and status and receipt.placed_s == status.placed_s
        return (receipt.award, status) if is_awarded and receipt and status else None

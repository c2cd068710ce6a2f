"""The topics and services for orders, which a planner and a front offer alike."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future
from dataclasses import replace
from typing import Any, Protocol

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile

from cookplan_ros import msg, srv
from cookplan_ros.kitchen.order import Closure, Order, Request, order_concerned, order_of
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.common.conversions import (
    cancellation_from,
    closure_from,
    closure_msg,
    failure_from,
)
from cookplan_ros.nodes.common.diagnostics import Diagnostics
from cookplan_ros.planning import admission
from cookplan_ros.protocol.status import KitchenStatus, OrderStatus, RefusalError
from cookplan_ros.views.text import printable


class OrderTaker(Protocol):
    def take(self, request: Request) -> Future[bool]: ...
    def quote(self, order: Order) -> Future[OrderStatus]: ...
    def status(self, order_id: str) -> OrderStatus | None: ...
    def statuses(self) -> list[OrderStatus]: ...
    def kitchen(self) -> KitchenStatus: ...


class OrderPorts:
    """The topics are there at once, so that messages queue while the node loads."""

    def __init__(self, node: KitchenNode, taker: OrderTaker) -> None:
        self._node, self._taker = node, taker
        topics.ORDERS.subscribe(node, lambda m: self._hear(self._order(m)))
        topics.CANCELLATIONS.subscribe(node, lambda m: self._hear(cancellation_from(m)))
        topics.FAILURES.subscribe(node, lambda m: self._hear(failure_from(m)))
        self._statuses = topics.ORDER_STATUS.publisher(node)
        self._details = topics.DETAILED_ORDER_STATUS.publisher(node)
        self._heartbeats = topics.KITCHEN_STATUS.publisher(node)
        self._detailed_heartbeats = topics.DETAILED_KITCHEN_STATUS.publisher(node)
        self._closures = topics.CLOSURES.publisher(node)
        self._diagnostics = Diagnostics(node)
        self._closed: tuple[Closure, ...] | None = None
        self._flagged: dict[str, OrderStatus] = {}
        self._waiting = ReentrantCallbackGroup()

    def open(self) -> None:
        self.offer(srv.SubmitOrder, "submit_order", self._submit)
        self.offer(srv.QuoteOrder, "quote_order", self._quote)
        self.offer(srv.CancelOrder, "cancel_order", self._cancel)
        self.offer(srv.ReportFailure, "report_failure", self._fail)
        self.offer(srv.SetClosure, "set_closure", self._set_closure)
        self.offer(srv.SubmitRequest, "submit_request", self._submit_request)
        self.offer(srv.GetStatus, "get_status", self._get_status)
        self.offer(srv.GetDetailedStatus, "get_detailed_status", self._get_detailed_status)

    def offer(self, kind: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        qos = QoSProfile(depth=topics.BURST)
        self._node.create_service(kind, name, answer, qos_profile=qos, callback_group=self._waiting)

    def announce(self, statuses: Iterable[OrderStatus], now_s: float) -> None:
        for status in statuses:
            message = self._node.converter.detailed_status_msg(status, now_s)
            self._statuses.publish(message.status)
            self._details.publish(message)
            self._flagged[status.order.order_id] = status
            if status.state.final or not (message.late_s or message.overdue_dish_ids):
                del self._flagged[status.order.order_id]

    def beat(self, kitchen: KitchenStatus, **values: object) -> None:
        message = self._node.converter.detailed_kitchen_msg(kitchen)
        self._heartbeats.publish(message.status)
        self._detailed_heartbeats.publish(message)
        if kitchen.closures != self._closed:
            self._closed = kitchen.closures
            self._closures.publish(msg.Closures(closures=message.closures))
        dishes = (dish for status in self._flagged.values() for dish in status.dishes)
        self._diagnostics.publish(
            kitchen.robot_state,
            kitchen.message,
            open_orders=kitchen.open_orders,
            open_dishes=kitchen.open_dishes,
            schedule_version=kitchen.schedule_version,
            late_orders=sum(status.late_s > 0 for status in self._flagged.values()),
            overdue_dishes=sum(dish.overdue for dish in dishes),
            closed=", ".join(f"{each.kind} {each.name}" for each in kitchen.closures),
            **values,
        )

    def _order(self, message: msg.Order) -> Order:
        self._node.now_s()
        return self._node.converter.order(message)

    def _hear(self, request: Request) -> None:
        def warn(answer: Future[bool]) -> None:
            if refusal := answer.exception():
                self._node.get_logger().warning(printable(str(refusal)), throttle_duration_sec=1.0)

        self._taker.take(request).add_done_callback(warn)

    async def _place(self, order: Order) -> OrderStatus:
        before = self._taker.status(order.order_id)
        is_change = await self._node.result_of(self._taker.take(order))
        status = self._taker.status(order.order_id)
        assert status
        if not is_change:
            return admission.repeated(status)
        return replace(status, repeated=bool(before and before.placed_s == status.placed_s))

    async def _submit(self, request: Any, response: Any) -> Any:
        order = self._order(request.order)
        try:
            status = await self._place(order)
        except RefusalError as refusal:
            status = admission.rejected(order, refusal, self._node.now_s())
        response.status = self._node.converter.status_msg(status, self._node.now_s())
        response.repeated = status.repeated
        return response

    async def _quote(self, request: Any, response: Any) -> Any:
        status = await self._node.result_of(self._taker.quote(self._order(request.order)))
        response.status = self._node.converter.status_msg(status, self._node.now_s())
        return response

    async def _cancel(self, request: Any, response: Any) -> Any:
        asked = cancellation_from(request.cancellation)
        await self._answer(lambda: asked, response)
        return self._with_status(order_concerned(asked), response)

    async def _fail(self, request: Any, response: Any) -> Any:
        await self._answer(lambda: failure_from(request.failure), response)
        return self._with_status(order_of(request.failure.dish_id), response)

    async def _set_closure(self, request: Any, response: Any) -> Any:
        await self._answer(lambda: closure_from(request.closure), response)
        response.closures = [closure_msg(each) for each in self._taker.kitchen().closures]
        return response

    async def _submit_request(self, request: Any, response: Any) -> Any:
        self._node.now_s()
        status = await self._answer(lambda: self._node.converter.request(request.request), response)
        if status:
            response.status = [self._node.converter.detailed_status_msg(status, self._node.now_s())]
        return response

    async def _answer(self, read: Callable[[], Request], response: Any) -> OrderStatus | None:
        try:
            if isinstance(request := read(), Order):
                return await self._place(request)
            await self._node.result_of(self._taker.take(request))
            return self._taker.status(order_concerned(request))
        except RefusalError as refusal:
            response.error_code, response.message = int(refusal.code), str(refusal)
            return None

    def _with_status(self, order_id: str, response: Any) -> Any:
        if status := self._taker.status(order_id):
            response.status = self._node.converter.status_msg(status, self._node.now_s())
        return response

    def _get_status(self, request: Any, response: Any) -> Any:
        detailed = self._get_detailed_status(request, srv.GetDetailedStatus.Response())
        response.orders = [each.status for each in detailed.orders]
        response.kitchen = detailed.kitchen.status
        return response

    def _get_detailed_status(self, request: Any, response: Any) -> Any:
        taker, converter, kitchen = self._taker, self._node.converter, self._taker.kitchen()
        statuses = [taker.status(request.order_id)] if request.order_id else taker.statuses()
        response.orders = [converter.detailed_status_msg(s, kitchen.now_s) for s in statuses if s]
        response.kitchen = converter.detailed_kitchen_msg(kitchen)
        return response

"""Message conversion for requests and statuses."""

from dataclasses import replace

from cookplan_ros import msg
from cookplan_ros.kitchen.order import (
    Cancellation,
    Closure,
    Failure,
    Item,
    Order,
    Recovery,
    Request,
)
from cookplan_ros.nodes.common.task_conversions import TaskConverter
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import (
    CellStatus,
    DishStatus,
    ErrorCode,
    KitchenStatus,
    OrderStatus,
    RefusalError,
    State,
)


def cancellation_from(m: msg.Cancellation) -> Cancellation:
    return Cancellation(m.order_id, m.dish_id, m.reason)


def cancellation_msg(request: Cancellation) -> msg.Cancellation:
    return msg.Cancellation(**vars(request))


def closure_from(m: msg.Closure, blocked: bool = False) -> Closure:
    """Only the planner says that a station is blocked, so a request's word is not taken."""
    if m.kind not in (m.STATION, m.RECIPE):
        message = f"There is no kind {m.kind}. Use {m.STATION} (STATION) or {m.RECIPE} (RECIPE)."
        raise RefusalError(ErrorCode.INVALID, message)
    closure = Closure("station", m.name, m.closed, m.reason, blocked, m.cell)
    return closure if m.kind == m.STATION else replace(closure, kind="recipe")


def closure_msg(closure: Closure) -> msg.Closure:
    kind = msg.Closure.STATION if closure.kind == "station" else msg.Closure.RECIPE
    return msg.Closure(**vars(closure) | {"kind": kind})


def failure_from(m: msg.Failure) -> Failure:
    if m.recovery not in list(Recovery):
        choices = ", ".join(f"{choice.value} ({choice.name})" for choice in Recovery)
        raise RefusalError(ErrorCode.INVALID, f"There is no recovery {m.recovery}. Use {choices}.")
    return Failure(m.dish_id, Recovery(m.recovery), m.attempt, m.reason)


class MessageConverter(TaskConverter):
    """The conversions that involve times, or modes."""

    def order_msg(self, order: Order) -> msg.Order:
        return msg.Order(
            order_id=order.order_id,
            items=[msg.OrderItem(recipe=i.recipe, quantity=i.quantity) for i in order.items],
            due=self.time_msg(order.due_s),
            priority=order.priority,
            serve_together=order.serve_together,
            note=order.note,
        )

    def order(self, m: msg.Order) -> Order:
        items = tuple(Item(item.recipe, item.quantity) for item in m.items)
        due_s = self.optional_time(m.due)
        return Order(m.order_id, items, due_s, m.priority, m.serve_together, m.note)

    def request_msg(self, request: Request) -> msg.Request:
        if isinstance(request, Order):
            return msg.Request(order=[self.order_msg(request)])
        if isinstance(request, Cancellation):
            return msg.Request(cancellation=[cancellation_msg(request)])
        if isinstance(request, Closure):
            return msg.Request(closure=[closure_msg(request)])
        failure = msg.Failure(**vars(request) | {"recovery": int(request.recovery)})
        return msg.Request(failure=[failure])

    def request(self, m: msg.Request) -> Request:
        given: list[Request] = [
            *map(self.order, m.order),
            *map(cancellation_from, m.cancellation),
            *map(failure_from, m.failure),
            *map(closure_from, m.closure),
        ]
        if len(given) != 1:
            message = "Give one order, one cancellation, one failure or one closure."
            raise RefusalError(ErrorCode.INVALID, message)
        return given[0]

    def status_msg(self, status: OrderStatus, now_s: float) -> msg.OrderStatus:
        dishes = [
            msg.DishStatus(
                dish_id=dish.dish_id,
                recipe=dish.recipe,
                state=int(dish.state),
                attempt=dish.attempt,
                steps_done=dish.steps_done,
                steps_total=dish.steps_total,
                step=dish.step,
                ready_at=self.time_msg(dish.ready_s),
                message=dish.message,
            )
            for dish in status.dishes
        ]
        return msg.OrderStatus(
            stamp=self.time_msg(now_s),
            order_id=status.order.order_id,
            state=int(status.state),
            ready_at=self.time_msg(status.ready_s),
            error_code=int(status.error_code),
            message=status.message,
            dishes=dishes,
            order=self.order_msg(status.order),
            placed_at=self.time_msg(status.placed_s),
            finished_at=self.time_msg(status.finished_s),
        )

    def status(self, m: msg.OrderStatus) -> OrderStatus:
        dishes = tuple(
            DishStatus(
                dish_id=dish.dish_id,
                recipe=dish.recipe,
                state=State(dish.state),
                attempt=dish.attempt,
                steps_done=dish.steps_done,
                steps_total=dish.steps_total,
                step=dish.step,
                ready_s=self.optional_time(dish.ready_at),
                message=dish.message,
            )
            for dish in m.dishes
        )
        return OrderStatus(
            self.order(m.order),
            State(m.state),
            self.time(m.placed_at),
            dishes,
            self.optional_time(m.ready_at),
            self.optional_time(m.finished_at),
            ErrorCode(m.error_code),
            m.message,
        )

    def detailed_status_msg(self, status: OrderStatus, now_s: float) -> msg.DetailedOrderStatus:
        return msg.DetailedOrderStatus(
            status=self.status_msg(status, now_s),
            promised_at=self.time_msg(status.promised_s),
            late_s=float(status.late_s),
            cell=status.cell,
            repeated=status.repeated,
            overdue_dish_ids=[dish.dish_id for dish in status.dishes if dish.overdue],
        )

    def detailed_status(self, m: msg.DetailedOrderStatus) -> OrderStatus:
        status = self.status(m.status)
        dishes = tuple(replace(d, overdue=d.dish_id in m.overdue_dish_ids) for d in status.dishes)
        promised_s = self.optional_time(m.promised_at)
        return replace(
            status, dishes=dishes, promised_s=promised_s, cell=m.cell, repeated=m.repeated
        )

    def kitchen_msg(self, status: KitchenStatus) -> msg.KitchenStatus:
        return msg.KitchenStatus(
            stamp=self.time_msg(status.now_s),
            robot_state=int(status.robot_state),
            message=status.message,
            open_orders=status.open_orders,
            open_dishes=status.open_dishes,
            schedule_version=status.schedule_version,
            speed=status.speed,
        )

    def kitchen(self, m: msg.KitchenStatus) -> KitchenStatus:
        return KitchenStatus(
            self.time(m.stamp),
            RobotState(m.robot_state),
            m.message,
            m.open_orders,
            m.open_dishes,
            m.schedule_version,
            m.speed,
        )

    def detailed_kitchen_msg(self, status: KitchenStatus) -> msg.DetailedKitchenStatus:
        return msg.DetailedKitchenStatus(
            status=self.kitchen_msg(status),
            closures=[closure_msg(closure) for closure in status.closures],
            cells=[
                msg.CellStatus(**vars(cell) | {"robot_state": int(cell.robot_state)})
                for cell in status.cells
            ],
        )

    def detailed_kitchen(self, m: msg.DetailedKitchenStatus) -> KitchenStatus:
        closures = tuple(closure_from(each, each.blocked) for each in m.closures)
        cells = (
            CellStatus(c.name, RobotState(c.robot_state), c.message, c.open_orders) for c in m.cells
        )
        return replace(self.kitchen(m.status), closures=closures, cells=tuple(cells))

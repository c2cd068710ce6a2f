"""Message conversion for requests and statuses."""

from cookplan_ros import msg
from cookplan_ros.kitchen.order import Cancellation, Failure, Item, Order, Recovery
from cookplan_ros.nodes.common.task_conversions import TaskConverter
from cookplan_ros.protocol.messages import (
    RobotState,
)
from cookplan_ros.protocol.status import (
    DishStatus,
    ErrorCode,
    KitchenStatus,
    OrderStatus,
    RefusalError,
    State,
)


def cancellation_from(m: msg.Cancellation) -> Cancellation:
    return Cancellation(m.order_id, m.dish_id, m.reason)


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

"""A running cell or front, as a Python program sees it through its topics and services."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, Literal, TypeVar

from cookplan_ros import msg
from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.account import Holding
from cookplan_ros.kitchen.order import Cancellation, Closure, Failure, Order, Recovery, Request
from cookplan_ros.nodes.common import parameters, topics
from cookplan_ros.nodes.common.connection import RELOAD_S, Connection
from cookplan_ros.nodes.common.conversions import MessageConverter
from cookplan_ros.nodes.common.menu import Menu, menu_from
from cookplan_ros.nodes.common.times import TimeConverter, seconds
from cookplan_ros.protocol.events import TaskEvent
from cookplan_ros.protocol.messages import Entry, RobotState, Stop
from cookplan_ros.protocol.status import ErrorCode, KitchenStatus, OrderStatus, RefusalError, State

T = TypeVar("T")

EXECUTORS = "pause", "get_stop", "clear_stop"
RESUME_S = 15.0
"""The longest that a resume stays valid."""


class AwayError(CookplanError):
    """A node did not answer in time. The request may or may not have reached it."""


class Client:
    """Calls block until they are answered, and may come from any thread.

    Times are seconds on the kitchen's clock: Unix time, unless time is simulated. A refusal raises
    `RefusalError`, and silence `AwayError`. Use it in a `with` block, or call `close`.
    """

    def __init__(
        self,
        namespace: str = "",
        *,
        timeout_s: float = 10.0,
        name: str | None = None,
        ros_args: Sequence[str] = (),
    ) -> None:
        self.timeout_s = timeout_s
        self._converter = MessageConverter()
        self._connection = Connection(namespace, name, ros_args)
        self._seen_stop_id = ""

    def submit(self, order: Order) -> OrderStatus:
        """Place an order. It is safe to repeat. Once this returns, the order is in the journal."""
        return self._submit(self._checked(order))[0]

    def quote(self, order: Order) -> OrderStatus:
        """The status, with `ready_s`, that an order would get. Nothing changes."""
        message = self._converter.order_msg(self._checked(order))
        status = self._converter.status(self._call("quote_order", order=message).status)
        if status.state is State.REJECTED:
            raise RefusalError(status.error_code, status.message)
        return status

    def cancel(self, order_id: str, dish_id: str = "", reason: str = "") -> OrderStatus:
        return self._submit(Cancellation(order_id, dish_id, reason))[0]

    def fail(
        self,
        dish_id: str,
        recovery: Recovery = Recovery.RESTART,
        reason: str = "",
        attempt: int = 0,
    ) -> OrderStatus:
        """Report that a dish has gone wrong, or say what to do with one that is held."""
        # Sent twice, a report that names no attempt could spoil the next attempt too.
        return self._submit(Failure(dish_id, recovery, attempt, reason), bool(attempt))[0]

    def set_closure(
        self,
        kind: Literal["station", "recipe"],
        name: str,
        closed: bool = True,
        reason: str = "",
        cell: str = "",
    ) -> tuple[Closure, ...]:
        """Close or open a station or a recipe, and return all that is closed then.

        Behind a front it is for every cell, unless one is named.
        """
        if kind not in ("station", "recipe"):
            raise RefusalError(ErrorCode.INVALID, f"{kind!r} is neither 'station' nor 'recipe'.")
        self._submit(Closure(kind, name, closed, reason, cell=cell))
        return self.kitchen().closures

    def status(self, order_id: str) -> OrderStatus | None:
        found = self._call("get_detailed_status", order_id=order_id).orders if order_id else []
        return self._converter.detailed_status(found[0]) if found else None

    def statuses(self) -> list[OrderStatus]:
        """Of the open orders and the latest that have ended, oldest first."""
        return list(map(self._converter.detailed_status, self._call("get_detailed_status").orders))

    def wait(self, order_id: str, timeout_s: float = float("inf")) -> OrderStatus:
        """The order's status once it is ready, cancelled or failed."""
        deadline = time.monotonic() + timeout_s
        while (status := self.status(order_id)) and not status.state.final:
            if time.monotonic() > deadline:
                raise TimeoutError(f"Order {order_id!r} is still {status.state.name.lower()}.")
            time.sleep(0.1)
        if status is None:
            raise RefusalError(ErrorCode.UNKNOWN_ORDER, f"There is no order {order_id!r}.")
        return status

    def kitchen(self) -> KitchenStatus:
        """The kitchen's clock, how the robot or each cell stands, and what is closed."""
        # No order has a blank id, so the answer carries none.
        return self._converter.detailed_kitchen(
            self._call("get_detailed_status", order_id=" ").kitchen
        )

    def menu(self) -> Menu:
        return menu_from(self._call("get_kitchen"))

    # Behind a front, these four are for every cell, unless one is named.

    def reload(self, cell: str = "") -> str:
        """Have the steps table read again. If it has a fault, this raises and nothing changes."""
        self._call("get_kitchen", cell=cell)  # A planner that is away must not take so long.
        return _succeeded(self._call("reload", False, time.monotonic() + RELOAD_S, cell))

    def pause(self, cell: str = "") -> str:
        """Let the motions under way finish, and start no other."""
        message = _succeeded(self._call("pause", cell=cell))
        with suppress(AwayError):
            self.stop(cell)
        return message

    def stop(self, cell: str = "") -> Stop:
        """The pause or stop that keeps the robot still. Its `stop_id` is empty if there is none."""
        stop = _stop_from(self._call("get_stop", cell=cell).stop)
        self._seen_stop_id = stop.stop_id
        return stop

    def resume(self, stop_id: str | None = None, cell: str = "") -> str:
        """Clear the pause or stop named, or else the one that stands now. Never a later one.

        Raises if the robot cannot go on. Once this has returned or raised, the request is void.
        """
        asked_at, seen_id = time.monotonic(), self._seen_stop_id
        deadline = asked_at + self.timeout_s
        # The executor's clock read at least this much when we were asked. Each try is closer.
        asked_s = 0.0
        for _ in range(20):
            answer = self._call("get_stop", deadline=deadline, cell=cell)
            asked_s = max(asked_s, seconds(answer.now) - (time.monotonic() - asked_at))
            earlier = answer.stop.stop_id in ("", seen_id) or seconds(answer.stop.since) < asked_s
            if earlier or stop_id is not None:
                break
        else:
            raise CookplanError(f"The robot has been stopped since: {answer.stop.message}")
        stop_id = answer.stop.stop_id if stop_id is None else stop_id
        valid_s = min(time.monotonic() - asked_at + RESUME_S, 0.9 * self.timeout_s)
        expires = TimeConverter().time_msg(asked_s + valid_s)
        return _succeeded(
            self._call("clear_stop", True, deadline, cell, stop_id=stop_id, expires=expires)
        )

    # Callbacks run on the client's own thread, so they must not call the methods above.

    def on_status(self, callback: Callable[[OrderStatus], None]) -> None:
        self._listen(topics.DETAILED_ORDER_STATUS, self._converter.detailed_status, callback)

    def on_kitchen(self, callback: Callable[[KitchenStatus], None]) -> None:
        """The planner's heartbeat, several times a second."""
        self._listen(topics.DETAILED_KITCHEN_STATUS, self._converter.detailed_kitchen, callback)

    def on_schedule(self, callback: Callable[[tuple[Entry, ...]], None]) -> None:
        self._listen(
            topics.DETAILED_SCHEDULE, lambda m: self._converter.schedule_update(m).entries, callback
        )

    def on_account(self, callback: Callable[[tuple[Holding, ...]], None]) -> None:
        """Hear what is at each station and in each hand of a cell, whenever that changes."""
        self._listen(topics.ACCOUNT, self._converter.holdings, callback)

    def on_stop(self, callback: Callable[[Stop], None]) -> None:
        self._listen(topics.STOP, _stop_from, callback)

    def on_event(self, callback: Callable[[TaskEvent], None]) -> None:
        self._listen(topics.TASK_EVENTS, self._converter.event, callback)

    def on_joints(self, callback: Callable[[dict[str, float]], None]) -> None:
        self._listen(
            topics.JOINT_STATES, lambda m: dict(zip(m.name, m.position, strict=False)), callback
        )

    def parameter(self, name: str, default: parameters.T) -> parameters.T:
        """Declare a ROS parameter of the client's node, and read it."""
        return parameters.declare(self._connection.node, name, default)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _listen(
        self, topic: topics.Topic, read: Callable[[Any], T], callback: Callable[[T], None]
    ) -> None:
        topic.subscribe(self._connection.node, lambda message: callback(read(message)))

    def _checked(self, order: Order) -> Order:
        # ROS would wrap such a number round in silence.
        if any(abs(n) >= 2**31 for n in (order.priority, *(i.quantity for i in order.items))):
            raise RefusalError(ErrorCode.TOO_LARGE, "A quantity or the priority is far too large.")
        return order

    def _submit(self, request: Request, repeat: bool = True) -> list[OrderStatus]:
        answer = self._call("submit_request", repeat, request=self._converter.request_msg(request))
        if answer.error_code:
            raise RefusalError(ErrorCode(answer.error_code), answer.message)
        return list(map(self._converter.detailed_status, answer.status))

    def _call(
        self,
        name: str,
        repeat: bool = True,
        deadline: float = 0.0,
        cell: str = "",
        **fields: object,
    ) -> Any:
        deadline = deadline or time.monotonic() + self.timeout_s
        if (response := self._connection.call(name, fields, cell, deadline, repeat)) is not None:
            return response
        namespace = self._connection.node.get_namespace()
        node = "executor" if name in EXECUTORS else "planner"
        node += f" of cell {cell}" if cell else ""
        raise AwayError(
            f"The {node} did not answer in namespace {namespace} within "
            f"{self.timeout_s:g} s. Is it running, with the same ROS_DOMAIN_ID?"
        )


def _succeeded(response: Any) -> str:
    if not response.success:
        raise CookplanError(response.message)
    return str(response.message)


def _stop_from(message: msg.Stop) -> Stop:
    return Stop(message.stop_id, RobotState(message.robot_state), message.message)

"""The planner node: topics and services in front of `planning.Planner`."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from rclpy.qos import QoSProfile

from cookplan_ros import msg, srv
from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Order, Request, order_concerned, order_of
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.pairs import check_pair
from cookplan_ros.nodes import markers
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import KitchenNode, run
from cookplan_ros.nodes.common.conversions import cancellation_from, failure_from
from cookplan_ros.nodes.common.diagnostics import Diagnostics
from cookplan_ros.nodes.common.menu import menu_msg
from cookplan_ros.nodes.common.task_conversions import by_arm
from cookplan_ros.planning.admission import rejected
from cookplan_ros.planning.planner import Planner
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.status import KitchenStatus, RefusalError
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.problem import Task

TICK_S = 0.02


class PlannerNode(KitchenNode):
    def __init__(self) -> None:
        super().__init__("planner")
        topics.ORDERS.subscribe(self, lambda m: self._take(self._order(m)))
        topics.CANCELLATIONS.subscribe(self, lambda m: self._take(cancellation_from(m)))
        topics.FAILURES.subscribe(self, lambda m: self._take(failure_from(m)))
        topics.DETAILED_EXECUTOR_STATUS.subscribe(self, self._on_report)
        self._statuses = topics.ORDER_STATUS.publisher(self)
        self._schedules = topics.SCHEDULE.publisher(self)
        self._updates = topics.DETAILED_SCHEDULE.publisher(self)
        self._heartbeats = topics.KITCHEN_STATUS.publisher(self)
        self._diagnostics = Diagnostics(self)
        self.prepare(topics.KITCHEN_STATUS)

        path = self.parameter("recipes", "", "The recipe book. Empty: the shipped one")
        recipes = read_steps(Path(path or default_recipes()), self.table.kitchen)
        for note in check_recipes(self.table, recipes):
            self.get_logger().warning(note)
        self._search_s = self.positive("search_s", 1.0, "How long the search improves each plan")
        self._journal = Journal(self.journal_path)
        self._planner = Planner(self.table, recipes, self._journal, self.settings, self.now_s())
        self.clock.not_before(self._planner.book.latest_s)
        self._entries: tuple[Entry, ...] = ()
        self._rested_at = 0.0
        self._solver = ThreadPoolExecutor(1, "solver")
        self._search: Future[tuple[Task, ...]] | None = None
        self._stop_search = threading.Event()

        menu = menu_msg(self.table, recipes)
        self._offer(srv.GetKitchen, "get_kitchen", lambda *_: menu)
        self._offer(srv.SubmitOrder, "submit_order", self._submit)
        self._offer(srv.QuoteOrder, "quote_order", self._quote)
        self._offer(srv.CancelOrder, "cancel_order", self._cancel)
        self._offer(srv.ReportFailure, "report_failure", self._fail)
        self._offer(srv.GetStatus, "get_status", self._get_status)
        self._offer(srv.CheckPair, "check_pair", self._check_pair)
        self.every(TICK_S, self._tick)
        self.every(self.heartbeat_s, self._beat)
        view = markers.Markers(self, self.table, recipes)
        self.every(markers.PERIOD_S, lambda: view.publish(self._entries, self.now_s()))
        self.get_logger().info(
            f"Ready, with {len(recipes)} recipes and {len(self._planner.book.orders)} open orders. "
            f"Kinematics: {self.table.backend}. Journal: {self.journal_path or 'none'}."
        )

    def _offer(self, kind: Any, name: str, answer: Callable[[Any, Any], Any]) -> None:
        self.create_service(kind, name, answer, qos_profile=QoSProfile(depth=topics.BURST))

    def _order(self, message: msg.Order) -> Order:
        self.now_s()
        return self.converter.order(message)

    def _take(self, request: Request) -> bool:
        try:
            changed = self._planner.handle(request, self.now_s())
            if changed:
                self._stop_search.set()
            return changed
        finally:
            self._tick()

    def _on_report(self, message: msg.DetailedExecutorStatus) -> None:
        now_s = self.now_s()
        self._planner.receive(self.converter.report(message), now_s)

    def _tick(self) -> None:
        # After a replan, rest for as long again. A burst of orders then shares a few replans.
        began = time.monotonic()
        if began < self._rested_at:
            return
        now_s = self.now_s()
        if self._search and self._search.done():
            finished, self._search = self._search, None
            self._planner.adopt(finished.result(), now_s)
        update, statuses = self._planner.tick(now_s)
        if update:
            self._entries = update.entries
            message = self.converter.schedule_update_msg(update, now_s)
            self._updates.publish(message)
            self._schedules.publish(by_arm(message, self.table.kitchen.arms))
        for status in statuses:
            self._statuses.publish(self.converter.status_msg(status, now_s))
        if not self._search and (
            search := self._planner.search(now_s, self._search_s * self.speed)
        ):
            self._stop_search.clear()
            self._search = self._solver.submit(
                improve,
                search.problem,
                search.tasks,
                time_limit_s=self._search_s,
                seed=self._planner.version % 2**31,
                stop=self._stop_search,
            )
        spent = time.monotonic() - began
        self._rested_at = began + spent + min(spent, self.heartbeat_s)

    def _beat(self) -> None:
        status = self._kitchen_status()
        self._heartbeats.publish(self.converter.kitchen_msg(status))
        self._diagnostics.publish(
            status.robot_state,
            status.message,
            open_orders=status.open_orders,
            open_dishes=status.open_dishes,
            schedule_version=status.schedule_version,
            kinematics=self.table.backend,
        )

    def _kitchen_status(self) -> KitchenStatus:
        now_s, book = self.now_s(), self._planner.book
        orders = sum(entry.finished_s is None for entry in book.orders.values())
        dishes = sum(not dish.state.final for dish in book.dishes())
        robot = self._planner.robot(now_s)
        return KitchenStatus(now_s, *robot, orders, dishes, self._planner.version, self.speed)

    def _status_msg(self, order_id: str) -> msg.OrderStatus:
        status = self._planner.status(order_id)
        return self.converter.status_msg(status, self.now_s()) if status else msg.OrderStatus()

    def _submit(self, request: Any, response: Any) -> Any:
        order = self._order(request.order)
        try:
            response.repeated = not self._take(order)
            response.status = self._status_msg(order.order_id)
        except RefusalError as refusal:
            now_s = self.now_s()
            response.status = self.converter.status_msg(rejected(order, refusal, now_s), now_s)
        return response

    def _quote(self, request: Any, response: Any) -> Any:
        order, now_s = self._order(request.order), self.now_s()
        response.status = self.converter.status_msg(self._planner.quote(order, now_s), now_s)
        return response

    def _cancel(self, request: Any, response: Any) -> Any:
        asked = cancellation_from(request.cancellation)
        return self._answer(lambda: asked, order_concerned(asked), response)

    def _fail(self, request: Any, response: Any) -> Any:
        asked = request.failure
        return self._answer(lambda: failure_from(asked), order_of(asked.dish_id), response)

    def _answer(self, read: Callable[[], Request], order_id: str, response: Any) -> Any:
        try:
            self._take(read())
        except RefusalError as refusal:
            response.error_code, response.message = int(refusal.code), str(refusal)
        response.status = self._status_msg(order_id)
        return response

    def _get_status(self, request: Any, response: Any) -> Any:
        planner, kitchen = self._planner, self._kitchen_status()
        statuses = [planner.status(request.order_id)] if request.order_id else planner.statuses()
        response.orders = [self.converter.status_msg(s, kitchen.now_s) for s in statuses if s]
        response.kitchen = self.converter.kitchen_msg(kitchen)
        return response

    def _check_pair(self, request: Any, response: Any) -> Any:
        first = request.first_from, request.first_to or request.first_from, request.first_arms
        second = request.second_from, request.second_to or request.second_from, request.second_arms
        try:
            response.possible, response.reason = check_pair(self.table, first, second)
        except InputError as error:
            response.reason = str(error)
        return response

    def destroy_node(self) -> None:
        self._stop_search.set()
        self._journal.close()
        super().destroy_node()


def main() -> int:
    return run(PlannerNode)


if __name__ == "__main__":
    raise SystemExit(main())

"""The planner node: topics and services in front of `planning.Planner`."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from std_srvs.srv import Trigger

from cookplan_ros import msg, srv
from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account
from cookplan_ros.kitchen.order import Order, Request
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.pairs import check_pair
from cookplan_ros.nodes import markers
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import KitchenNode, run
from cookplan_ros.nodes.common.menu import menu_msg
from cookplan_ros.nodes.common.order_ports import OrderPorts
from cookplan_ros.nodes.common.task_conversions import by_arm
from cookplan_ros.nodes.front.membership import Membership
from cookplan_ros.nodes.notes import NotesPairing, report_with_notes, schedule_notes
from cookplan_ros.planning.planner import Planner
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.status import KitchenStatus, OrderStatus, RefusalError
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.views.text import counted

TICK_S = 0.02


class PlannerNode(KitchenNode):
    def __init__(self) -> None:
        super().__init__("planner")
        self._ports = OrderPorts(self, self)
        self._pairing = NotesPairing(self._on_report)
        topics.DETAILED_EXECUTOR_STATUS.subscribe(self, self._on_status)
        topics.EXECUTOR_NOTES.subscribe(self, self._pairing.take_notes)
        self._notes = topics.SCHEDULE_NOTES.publisher(self)
        self._accounts = topics.ACCOUNT.publisher(self)
        self._schedules = topics.SCHEDULE.publisher(self)
        self._updates = topics.DETAILED_SCHEDULE.publisher(self)
        self.prepare(topics.KITCHEN_STATUS)

        path = self.parameter("recipes", "", "The recipe book. Empty: the shipped one")
        self._recipes_path = Path(path or default_recipes())
        recipes = self._read_recipes()
        self._search_s = self.positive("search_s", 1.0, "How long the search improves each plan")
        journal = self.open_journal(self.journal_path)
        self._planner = Planner(
            self.table, recipes, journal, self.settings, self.now_s(), self.last_run_s
        )
        self.clock.not_before(self._planner.book.latest_s)
        self._follow_clock()
        self._reader = ThreadPoolExecutor(1, "reload")
        self._account: Account | None = None
        self._entries: tuple[Entry, ...] = ()
        self._rested_at = 0.0
        self._solver = ThreadPoolExecutor(1, "solver")
        self._search: Future[tuple[Task, ...]] | None = None
        self._stop_search = threading.Event()

        self._membership: Membership | None = None
        if front := self.parameter("front", "", "The namespace of its front. Empty: it has none"):
            self._membership = Membership(self, front, self._planner, journal, self._replan)

        self._menu = menu_msg(self.table, recipes)
        self._ports.open()
        self._ports.offer(srv.GetKitchen, "get_kitchen", lambda *_: self._menu)
        self._ports.offer(Trigger, "reload", self._reload)
        self._ports.offer(srv.CheckPair, "check_pair", self._check_pair)
        self.watchdog.start(may_end=bool(self.journal_path))
        self.every(TICK_S, self._tick)
        self.every(self.heartbeat_s, self._beat)
        view = markers.Markers(self, self.table, recipes)
        self.every(
            markers.PERIOD_S,
            lambda: view.publish(self._entries, self.now_s(), self._account or EMPTY_KITCHEN),
        )
        self.get_logger().info(
            f"Ready, with {len(recipes)} recipes and {len(self._planner.book.orders)} open orders. "
            f"Kinematics: {self.table.backend}. Journal: {self.journal_path or 'none'}."
        )

    def take(self, request: Request) -> Future[bool]:
        answer = Future[bool]()
        try:
            answer.set_result(self._planner.handle(request, self.now_s()))
            if answer.result():
                self._stop_search.set()
        except RefusalError as refusal:
            answer.set_exception(refusal)
        self._tick()
        return answer

    def quote(self, order: Order) -> Future[OrderStatus]:
        answer = Future[OrderStatus]()
        answer.set_result(self._planner.quote(order, self.now_s()))
        return answer

    def status(self, order_id: str) -> OrderStatus | None:
        return self._planner.status(order_id)

    def statuses(self) -> list[OrderStatus]:
        return self._planner.statuses()

    def kitchen(self) -> KitchenStatus:
        return self._planner.kitchen(self.now_s(), self.speed)

    def _replan(self) -> None:
        self._stop_search.set()
        self._tick()

    def _read_recipes(self) -> Recipes:
        recipes = read_steps(self._recipes_path, self.table.kitchen)
        for note in check_recipes(self.table, recipes):
            self.get_logger().warning(note)
        return recipes

    async def _reload(self, _: Any, response: Any) -> Any:
        """Read the steps table again. New moves are built on another thread, as service goes on."""
        try:
            recipes = await self.result_of(self._reader.submit(self._read_recipes))
            self._planner.reload(recipes, self.now_s())
        except CookplanError as error:
            response.message = f"The menu has not changed. {error}"
            return response
        self._menu = menu_msg(self.table, recipes)
        response.success = True
        response.message = f"The menu now has {counted(len(recipes), 'recipe')}."
        self.get_logger().info(response.message)
        self._replan()
        return response

    def _follow_clock(self) -> None:
        if self.mark_clock_if_stepped():
            self._planner.follow_clock(self.clock.offset_s, self.clock.is_new_boot, self.now_s())

    def _on_status(self, message: msg.DetailedExecutorStatus) -> None:
        self.watchdog.hear()
        self._pairing.take_message(message, message.status.executor_id, message.status.sequence)

    def _on_report(self, message: msg.DetailedExecutorStatus, notes: msg.Notes) -> None:
        now_s = self.now_s()
        if not self.clock.has_just_stepped:
            self._planner.receive(report_with_notes(self.converter.report(message), notes), now_s)

    def _tick(self) -> None:
        # After a replan, rest for as long again. A burst of orders then shares a few replans.
        began = time.monotonic()
        if began < self._rested_at:
            return
        self._follow_clock()
        now_s = self.now_s()
        if self._search and self._search.done():
            finished, self._search = self._search, None
            self._planner.adopt(finished.result(), now_s)
        update, statuses = self._planner.tick(now_s)
        if update:
            self._entries = update.entries
            message = self.converter.schedule_update_msg(update, now_s)
            self._notes.publish(schedule_notes(update))
            self._updates.publish(message)
            self._schedules.publish(by_arm(message, self.table.kitchen.arms))
        if (account := self._planner.account) != self._account:
            self._account = account
            self._accounts.publish(self.converter.account_msg(account))
        self._ports.announce(statuses, now_s)
        if self._membership:
            self._membership.report(statuses, None)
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
        kitchen = self.kitchen()
        self._ports.beat(kitchen, kinematics=self.table.backend)
        if self._membership:
            self._membership.report((), kitchen)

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

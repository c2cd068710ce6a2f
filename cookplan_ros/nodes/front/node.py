"""The front node: a planner's topics and services in front of `front.Front`."""

import time
from concurrent.futures import Future
from dataclasses import replace

from std_srvs.srv import Trigger

from cookplan_ros import msg, srv
from cookplan_ros.front.front import MOVE_AFTER_S, Front
from cookplan_ros.kitchen.order import Order, Request
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import KitchenNode, run
from cookplan_ros.nodes.common.clock import KitchenClock
from cookplan_ros.nodes.common.order_ports import OrderPorts
from cookplan_ros.nodes.common.parameters import check_cell
from cookplan_ros.nodes.front.calls import CellCalls
from cookplan_ros.nodes.front.conversions import cell_report_from, cell_request_msg
from cookplan_ros.nodes.front.overview import Overview
from cookplan_ros.nodes.front.stops import StopRelay
from cookplan_ros.protocol.status import KitchenStatus, OrderStatus

TICK_S = 0.02


class FrontNode(KitchenNode):
    def __init__(self) -> None:
        super().__init__("front")
        self._ports = OrderPorts(self, self)
        self._requests = topics.CELL_REQUESTS.publisher(self)
        self.prepare(topics.KITCHEN_STATUS, has_robot=False)
        if self.speed != 1 and not self.get_parameter("use_sim_time").value:
            epoch_s = self.epoch_s()
            self.clock = KitchenClock(lambda: epoch_s + self.speed * (time.time() - epoch_s), True)
        move_after_s = self.positive(
            "move_after_s", MOVE_AFTER_S, "How long a cell may stand still and keep its orders"
        )
        journal = self.open_journal(self.journal_path)
        self._front = Front(journal, self.settings, self.now_s(), move_after_s, self.last_run_s)
        self.clock.not_before(self._front.latest_s)
        self._follow_clock()
        self._joined: set[str] = set()
        self._cells: list[str] = []

        self._calls, patience_s = CellCalls(self), self.settings.patience_s / max(self.speed, 1)
        self._stops = StopRelay(self, self._calls, lambda: self._cells, patience_s)
        self._overview = Overview(self, self._calls, self._present, patience_s)
        topics.CELL_REPORTS.subscribe(self, self._on_report)
        self._ports.open()
        self._ports.offer(srv.GetKitchen, "get_kitchen", self._overview.get_kitchen)
        self._ports.offer(srv.CheckPair, "check_pair", self._overview.check_pair)
        self._ports.offer(Trigger, "reload", self._overview.reload)
        self.watchdog.start(may_end=bool(self.journal_path))
        self.every(TICK_S, self._tick)
        self.every(self.heartbeat_s, self._beat)
        self.get_logger().info(
            f"Ready, with {self.kitchen().open_orders} open orders. "
            f"Journal: {self.journal_path or 'none'}."
        )

    def take(self, request: Request) -> Future[bool]:
        answer = self._front.handle(request, self.now_s())
        self._tick()
        return answer

    def quote(self, order: Order) -> Future[OrderStatus]:
        return self._front.quote(order, self.now_s())

    def status(self, order_id: str) -> OrderStatus | None:
        return self._front.status(order_id, self.now_s())

    def statuses(self) -> list[OrderStatus]:
        return self._front.statuses(self.now_s())

    def kitchen(self) -> KitchenStatus:
        kitchen = self._front.kitchen(self.now_s(), self.speed)
        return replace(kitchen, schedule_version=self._overview.version)

    def _present(self) -> list[str]:
        return self._front.roster.present(self.now_s())

    def _on_report(self, message: msg.CellReport) -> None:
        self.watchdog.hear()
        if message.cell not in self._joined:
            check_cell(message.cell)
            self._joined.add(message.cell)
            self._cells.append(message.cell)
            self._stops.join(message.cell)
            self._overview.join(message.cell)
            self.get_logger().info(f"Cell {message.cell} has joined.")
        now_s = self.now_s()
        self._front.receive(cell_report_from(message, self.converter), now_s)
        if message.answers:
            self._tick()

    def _follow_clock(self) -> None:
        if self.mark_clock_if_stepped():
            self._front.follow_clock(self.clock.offset_s, self.clock.is_new_boot, self.now_s())

    def _tick(self) -> None:
        self._follow_clock()
        now_s = self.now_s()
        requests, statuses = self._front.tick(now_s)
        for request in requests:
            self._requests.publish(cell_request_msg(request, self.converter))
        self._ports.announce(statuses, now_s)
        self._calls.tick()

    def _beat(self) -> None:
        kitchen = self.kitchen()
        self._cells = [cell.name for cell in kitchen.cells]
        self._ports.beat(kitchen, cells=", ".join(self._cells))
        self._stops.publish()
        self._overview.publish()

    def destroy_node(self) -> None:
        self._journal.close()
        super().destroy_node()


def main() -> int:
    return run(FrontNode)


if __name__ == "__main__":
    raise SystemExit(main())

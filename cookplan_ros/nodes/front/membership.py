"""A planner's line to the front that it stands behind."""

from collections.abc import Callable, Sequence

from cookplan_ros import msg
from cookplan_ros.errors import InputError
from cookplan_ros.front.bidder import Bidder
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.front.conversions import cell_report_msg, cell_request_from
from cookplan_ros.planning.planner import Planner
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.status import KitchenStatus, OrderStatus


class Membership:
    def __init__(
        self,
        node: KitchenNode,
        front: str,
        planner: Planner,
        journal: Journal,
        replan: Callable[[], None],
    ) -> None:
        """`replan` is called after a request that may have changed the plan."""
        parent, _, self._name = node.get_namespace().rpartition("/")
        if parent.strip("/") != front.strip("/") or not self._name:
            raise InputError(
                f"A cell behind the front in {front} needs a namespace just inside it, such as "
                f"{front.rstrip('/')}/grill. This one is {node.get_namespace()}."
            )
        self._node, self._planner, self._replan = node, planner, replan
        self._bidder = Bidder(self._name, planner, journal, node.settings.patience_s)
        self._reports = topics.CELL_REPORTS.within(parent).publisher(node)
        topics.CELL_REQUESTS.within(parent).subscribe(node, self._on_request)

    def report(self, statuses: Sequence[OrderStatus], heartbeat: KitchenStatus | None) -> None:
        if statuses or heartbeat or self._bidder.owes_answers:
            kitchen = heartbeat or self._planner.kitchen(self._node.now_s())
            if report := self._bidder.report(statuses, kitchen, heartbeat is not None):
                self._reports.publish(cell_report_msg(report, self._node.converter))

    def _on_request(self, message: msg.CellRequest) -> None:
        if message.cell in ("", self._name):
            now_s = self._node.now_s()
            if self._bidder.take(cell_request_from(message, self._node.converter), now_s):
                self._replan()
            self.report((), None)

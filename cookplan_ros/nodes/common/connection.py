"""A client's own ROS node, which spins on a thread, and its blocking calls to a cell's services."""

import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger

from cookplan_ros import srv
from cookplan_ros.nodes.common import parameters, topics
from cookplan_ros.protocol.status import ErrorCode, RefusalError

SERVICES = {
    "submit_request": srv.SubmitRequest,
    "quote_order": srv.QuoteOrder,
    "get_detailed_status": srv.GetDetailedStatus,
    "get_kitchen": srv.GetKitchen,
    "reload": Trigger,
    "pause": Trigger,
    "get_stop": srv.GetStop,
    "clear_stop": srv.ClearStop,
}
RELOAD_S = 300.0
"""How long a reload may take. The motions of new steps are planned first."""


class Connection:
    def __init__(self, namespace: str, name: str | None, ros_args: Sequence[str]) -> None:
        self._context = rclpy.Context()
        parameters.check_namespace(namespace)
        parameters.init(ros_args, self._context)
        self.node = rclpy.create_node(
            name or f"cookplan_client_{time.time_ns()}",
            namespace=namespace,
            context=self._context,
            start_parameter_services=bool(name),
        )
        self._services: dict[str, Any] = {}
        self._lock = threading.Lock()
        for service in SERVICES:
            self._service(service)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        self._closing = False
        self._thread = threading.Thread(target=self._spin, daemon=True)
        self._thread.start()

    def call(
        self, name: str, fields: Mapping[str, object], cell: str, deadline: float, repeat: bool
    ) -> Any:
        """The response, or None by the deadline, which is on the monotonic clock.

        A request or its answer can be lost while DDS is still matching, hence `repeat`.
        """
        service, request = self._service(name, cell), SERVICES[name].Request(**fields)
        _check_text(request)
        answered, futures, patience_s = threading.Event(), [], 1.0
        try:
            while (left_s := deadline - time.monotonic()) > 0:
                if not service.service_is_ready():
                    time.sleep(0.02)
                    continue
                futures.append(service.call_async(request))
                futures[-1].add_done_callback(lambda _: answered.set())
                if answered.wait(min(patience_s, left_s) if repeat else left_s):
                    return next(future for future in futures if future.done()).result()
                patience_s *= 2
        finally:
            for future in futures:
                service.remove_pending_request(future)
        return None

    def close(self) -> None:
        if not self._closing:
            self._closing = True
            self._thread.join()
            self._executor.shutdown()
            self.node.destroy_node()
            self._context.shutdown()

    def _spin(self) -> None:
        while not self._closing:
            try:
                self._executor.spin_once(timeout_sec=0.05)
            except Exception as error:
                self.node.get_logger().error(f"A message was dropped: {error!r}")

    def _service(self, name: str, cell: str = "") -> Any:
        if cell:
            parameters.check_cell(cell)
        path = f"{cell}/{name}".lstrip("/")
        with self._lock:
            if path not in self._services:
                qos = rclpy.qos.QoSProfile(depth=topics.BURST)
                self._services[path] = self.node.create_client(
                    SERVICES[name], path, qos_profile=qos
                )
            return self._services[path]


def _check_text(value: Any) -> None:
    """Refuse text that ROS cannot carry: it cuts a string at a NUL, and aborts on a surrogate."""
    if isinstance(value, str):
        if any(char == "\0" or "\ud800" <= char <= "\udfff" for char in value):
            raise RefusalError(ErrorCode.INVALID, f"{value[:100]!r} is not valid text.")
    elif isinstance(value, list):
        for item in value:
            _check_text(item)
    elif hasattr(value, "get_fields_and_field_types"):
        for field in value.get_fields_and_field_types():
            _check_text(getattr(value, field))

"""What every node does alike: parameters, the kitchen, the clock, logging and shutting down."""

import logging
import math
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import rclpy
import rclpy.task
from rclpy.action import ActionClient, ActionServer
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.wait_for_message import wait_for_message
from rosgraph_msgs.msg import Clock as ClockMessage

from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.motion.load import load_table
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.nodes.common.clock import SHELVES, STEP_S, ClockMark, KitchenClock
from cookplan_ros.nodes.common.conversions import MessageConverter
from cookplan_ros.nodes.common.parameters import T, declare, init
from cookplan_ros.nodes.common.times import seconds
from cookplan_ros.nodes.common.topics import Topic
from cookplan_ros.nodes.common.uniqueness import claim, refuse_if_heard
from cookplan_ros.nodes.common.watchdog import Watchdog
from cookplan_ros.nodes.processes import limit_shutdown
from cookplan_ros.protocol.journal import Journal, JournalError, Shelf
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.views.text import printable

Result = TypeVar("Result")

IN_STEP_SPEED = 5.0
"""Simulated time that runs faster than this outruns the network: parts cannot be kept in step."""
FINISH_S = 0.8
MARK_S = 10.0
"""How often the clock is marked in the journal, in real seconds."""


class BaseNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._claim = claim(self.get_namespace(), name)
        logging.getLogger("cookplan_ros").addHandler(_RosHandler(self))
        self.speed = self.positive("speed", 1.0, "Seconds of simulated time for each real second")

    def parameter(self, name: str, default: T, description: str) -> T:
        return declare(self, name, default, description)

    def positive(self, name: str, default: T, description: str) -> T:
        value = self.parameter(name, default, description)
        if not 0 < float(value) < float("inf"):
            raise InputError(f"The parameter {name} is {value}; it must be above 0.")
        return value

    def choice(self, name: str, choices: list[str], description: str) -> str:
        value = self.parameter(name, choices[0], f"{description}: {', '.join(choices)}")
        if value not in choices:
            raise InputError(
                f"The parameter {name} is {value!r}. Choose from: {', '.join(choices)}."
            )
        return value

    def load_table(self) -> MotionTable:
        path = self.parameter("kitchen", "", "The kitchen file. Empty: the shipped one")
        backend = self.choice("kinematics", ["auto", "moveit", "pinocchio"], "Who checks geometry")

        def progress(stage: str, done: int, total: int) -> None:
            text = f"Building the motion table: {stage}, {done} of {total}"
            if stage != "model":  # That is loaded at each start, cached table or not.
                self.get_logger().info(text, throttle_duration_sec=2.0)

        return load_table(read_kitchen(Path(path or default_kitchen())), backend, progress)

    def epoch_s(self) -> float:
        about = "The Unix time at which fast simulated time was real time. 0: the node's start"
        return self.parameter("epoch_s", 0.0, about) or time.time()

    def every(self, period_s: float, callback: Callable[[], None]) -> None:
        """A timer on the wall clock, so that the node lives on when simulated time stands still."""
        self.create_timer(period_s, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    async def result_of(self, future: Future[Result]) -> Result:
        """Let a service's coroutine wait for a result without holding the node up."""
        if not future.done():
            done: Any = rclpy.task.Future(executor=self.executor)
            future.add_done_callback(done.set_result)
            await done
        return future.result()

    def finish(self) -> bool:
        """Wind up before the process ends. The node spins on for a moment, until this is true."""
        return True

    def destroy_node(self) -> None:
        # rclpy leaves these, and they would keep the node in DDS and its shared memory taken.
        for waitable in list(self.waitables):
            if isinstance(waitable, ActionClient | ActionServer):
                waitable.destroy()
        super().destroy_node()


class KitchenNode(BaseNode):
    """What the planner, the executor and the front have in common."""

    def prepare(self, heartbeat: Topic, has_robot: bool = True) -> None:
        """The slow part of starting. Subscribe first, and messages queue in the meantime."""
        refuse_if_heard(self.get_namespace(), self.get_name(), heartbeat)
        self.converter = MessageConverter()
        if has_robot:
            self.table = self.converter.table = self.load_table()
        journal = self.parameter("journal", "", "The journal file. Empty: a crash loses the orders")
        self.journal_path = Path(journal).expanduser() if journal else None
        recoveries, usual = [choice.name.lower() for choice in Recovery], Settings()
        patience_s = self.positive("patience_s", usual.patience_s, "How late a peer may be")
        skew_s = self.positive("skew_s", usual.skew_s, "How far a joint may be behind another")
        recovery = self.choice("recovery", recoveries, "When a skill or motion fails")
        self.settings = Settings(
            recovery=Recovery[recovery.upper()],
            max_attempts=self.positive("max_attempts", usual.max_attempts, "Then a dish fails"),
            repeat_window_s=self.positive(
                "repeat_window_s", usual.repeat_window_s, "How long an ended order's id is a repeat"
            ),
            cancellation_window_s=self.positive(
                "cancellation_window_s",
                usual.cancellation_window_s,
                "How long a cancellation stands",
            ),
            stale_after_s=self.positive(
                "stale_after_s", usual.stale_after_s, "How long past its time a shutdown may last"
            ),
            # Computers and networks are no quicker for time being simulated.
            patience_s=patience_s * max(self.speed, 1.0),
            tolerance_rad=self.positive(
                "tolerance_rad", usual.tolerance_rad, "How far a joint may be off"
            ),
            skew_s=skew_s if self.speed <= IN_STEP_SPEED else patience_s * self.speed,
        )
        self.heartbeat_s = patience_s / 8
        self.watchdog = Watchdog(patience_s)
        simulated, first_s = bool(self.get_parameter("use_sim_time").value), 0.0
        if simulated:
            # On this thread the wait would keep Ctrl-C out.
            with ThreadPoolExecutor(1) as pool:
                first_s = pool.submit(self._first_tick_s).result()
        self.clock = KitchenClock(
            lambda: self.get_clock().now().nanoseconds / 1e9 or first_s, simulated
        )

    def open_journal(self, path: Path | None) -> Journal:
        """Open a journal, and let the clock go on from the last run that used it."""
        journal = self._journal = Journal(path)
        self._marks = Shelf[ClockMark](journal, "clock", SHELVES)
        last = self._marks.get("")
        self.last_run_s = last.kitchen_s if last else 0.0
        if last:
            self.clock.go_on_from(last)
        self._marked_offset_s = math.inf
        self.every(MARK_S, self._mark_clock)
        return journal

    def mark_clock_if_stepped(self) -> bool:
        """Tell whether the due times must follow the real clock: at the start, and after a step."""
        self.now_s()
        if abs(self.clock.offset_s - self._marked_offset_s) <= STEP_S:
            return False
        self._mark_clock()
        return not self.clock.is_simulated

    def _mark_clock(self) -> None:
        mark = self.clock.mark()
        self._marked_offset_s = mark.offset_s
        # A journal that cannot be written is reported where an order or a motion depends on it.
        with suppress(JournalError), self._journal.transaction():
            self._marks.put("", mark)

    def _first_tick_s(self) -> float:
        qos = qos_profile_sensor_data
        _, first = wait_for_message(ClockMessage, self, "/clock", qos_profile=qos, time_to_wait=10)
        return seconds(first.clock) if first else 0.0

    def now_s(self) -> float:
        now_s = self.clock.now_s()
        self.converter.offset_s = self.clock.offset_s
        return now_s


class _RosHandler(logging.Handler):
    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        else:
            self._logger.warning(self.format(record))


def run(make: Callable[[], BaseNode]) -> int:
    """Spin a node until it is told to stop, and end the process. No message ends it."""
    stopping = False

    def stop(*_: object) -> None:
        nonlocal stopping
        if node is None:
            os._exit(0)  # It is still loading, and has nothing to put away.
        stopping = True

    node: BaseNode | None = None
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    try:
        init(sys.argv)
        node = make()
    except CookplanError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    while not stopping:
        try:
            executor.spin_once(timeout_sec=0.1)
        except CookplanError as error:
            node.get_logger().warning(printable(str(error)), throttle_duration_sec=1.0)
        except Exception:
            node.get_logger().error(traceback.format_exc(), throttle_duration_sec=1.0)
    limit_shutdown()
    deadline = time.monotonic() + FINISH_S
    with suppress(Exception):
        while not node.finish() and time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.01)
    node.destroy_node()
    with suppress(Exception):
        rclpy.shutdown()
    os._exit(0)  # Nobody needs a search to finish, or the libraries to unload.

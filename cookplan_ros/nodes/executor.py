"""The executor node: topics, services and controllers round `execution.Executor`."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from cookplan_ros import msg
from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.execution.executor import Executor
from cookplan_ros.execution.schema import latest_s
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.recipe import Move
from cookplan_ros.motion.feasible import moves_of
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import KitchenNode, run
from cookplan_ros.nodes.common.diagnostics import Diagnostics
from cookplan_ros.nodes.common.task_conversions import moves_in
from cookplan_ros.nodes.control.consent import ConsentServices
from cookplan_ros.nodes.control.hardware import RosHardware
from cookplan_ros.nodes.notes import NotesPairing, report_notes, schedule_with_notes
from cookplan_ros.protocol.messages import ExecutorStatus, RobotState

TICK_S = 0.01


class ExecutorNode(KitchenNode):
    def __init__(self) -> None:
        super().__init__("executor")
        self._statuses = topics.EXECUTOR_STATUS.publisher(self)
        self._reports = topics.DETAILED_EXECUTOR_STATUS.publisher(self)
        self._notes = topics.EXECUTOR_NOTES.publisher(self)
        self._events = topics.TASK_EVENTS.publisher(self)
        self._diagnostics = Diagnostics(self)
        self.prepare(topics.EXECUTOR_STATUS)
        self._built_moves: set[Move] = set()
        self._build_moves()
        self._open_scene()

        path = self.journal_path
        journal = self.open_journal(path and path.with_name(f"{path.name}.executor"))
        self.clock.not_before(latest_s(journal))
        self._background = ThreadPoolExecutor(1, "path_planning")
        self._building = self._background.submit(self.table.prepare, ())
        self._waiting_schedule: tuple[msg.DetailedSchedule, msg.Notes] | None = None
        self._robot = RosHardware(self)
        self._executor = Executor(
            self.table,
            self._robot,
            journal,
            self.settings,
            self.now_s(),
            background=self._background.submit,
        )
        self._sent_sequence, self._said = -1, ""
        self._finishing = False
        self._ticked_at, self._listen_until = time.monotonic(), 0.0

        pairing = NotesPairing(self._on_schedule)
        topics.SCHEDULE_NOTES.subscribe(self, pairing.take_notes)
        topics.DETAILED_SCHEDULE.subscribe(
            self,
            lambda message: pairing.take_message(message, message.executor_id, message.version),
        )
        topics.KITCHEN_STATUS.subscribe(self, self._on_heartbeat)
        self.watchdog.start()
        self._consent = ConsentServices(self, self._executor, self._tick)
        self.every(TICK_S, self._tick)
        self.every(self.heartbeat_s, self._beat)
        self.get_logger().info(f"Ready. Controllers are driven by {self._robot.interface}.")

    def _build_moves(self) -> None:
        """Ahead of the service, so that no schedule has to wait for one."""
        path = self.parameter("recipes", "", "The recipe book. Empty: the shipped one")
        kitchen = self.table.kitchen
        try:
            moves = moves_of(kitchen, read_steps(Path(path or default_recipes()), kitchen))
            self.table.prepare(moves)
            self._built_moves.update(moves)
        except InputError:
            self.get_logger().info("With no usable `recipes`, each move is built on first use.")

    def _open_scene(self) -> None:
        """The first way to rest takes seconds to load what it needs. No resume should wait so."""
        rest = self.table.rest(self.table.home_heading)
        with suppress(CookplanError):
            self.table.way_home({joint: at + 0.01 for joint, at in rest.items()})

    def _on_heartbeat(self, _: msg.KitchenStatus) -> None:
        self.watchdog.hear()
        self._executor.hear_planner(self.now_s())

    def _on_schedule(self, message: msg.DetailedSchedule, notes: msg.Notes) -> None:
        self._waiting_schedule = message, notes
        self._accept_schedule()

    def _accept_schedule(self) -> None:
        """Accept the latest schedule once its moves are built. The watch on the robot goes on."""
        if not self._waiting_schedule or not self._building.done():
            return
        message, notes = self._waiting_schedule
        is_for_this_table = message.motion_table == self.table.fingerprint
        if is_for_this_table and (new_moves := moves_in(message) - self._built_moves):
            self._built_moves |= new_moves
            self._building = self._background.submit(self.table.prepare, new_moves)
            return
        self._waiting_schedule, now_s = None, self.now_s()
        if not is_for_this_table:
            # Its tasks mean nothing here. The executor stops, and says why.
            message.tasks, message.details = [], []
            self._executor.accept(self.converter.schedule_update(message), now_s)
        elif not self.clock.has_just_stepped:
            update = schedule_with_notes(self.converter.schedule_update(message), notes)
            self._executor.accept(update, now_s)

    def _tick(self) -> None:
        # If this process was held up itself, let the queued messages in before judging anyone late.
        began = time.monotonic()
        if began - self._ticked_at > 2 * self.heartbeat_s:
            self._listen_until = began + self.heartbeat_s / 2
        self._ticked_at = began
        if began >= self._listen_until and not self._finishing:
            self._work()

    def _work(self) -> None:
        self.mark_clock_if_stepped()
        now_s = self.now_s()
        self._robot.poll(now_s)
        self._executor.tick(now_s)
        self._consent.decide()
        self._consent.publish()
        self._tell(now_s)
        self._accept_schedule()

    def _tell(self, now_s: float) -> None:
        while self._executor.events:
            for event in self.converter.event_msgs(self._executor.events.pop(0), now_s):
                self._events.publish(event)
        report = self._executor.report()
        if report.sequence != self._sent_sequence:
            self._sent_sequence = report.sequence
            self._publish(report, now_s)
        if report.robot_state is RobotState.RUNNING and report.message not in ("", self._said):
            self.get_logger().info(report.message)
        self._said = report.message

    def _publish(self, report: ExecutorStatus, now_s: float) -> None:
        message = self.converter.report_msg(report, now_s)
        self._notes.publish(report_notes(report))
        self._reports.publish(message)
        self._statuses.publish(message.status)

    def _beat(self) -> None:
        report = self._executor.report()
        self._publish(report, self.now_s())
        self._diagnostics.publish(
            report.robot_state,
            report.message,
            schedule_version=report.schedule_version,
            speed_scaling=report.speed_scaling,
            running_tasks=sum(not entry.ended for entry in report.entries),
        )

    def finish(self) -> bool:
        now_s = self.now_s()
        self._executor.shut_down(now_s)
        self._robot.poll(now_s)
        self._finishing = True
        return not self._robot.halting()

    def destroy_node(self) -> None:
        self._journal.close()
        super().destroy_node()


def main() -> int:
    return run(ExecutorNode)


if __name__ == "__main__":
    raise SystemExit(main())

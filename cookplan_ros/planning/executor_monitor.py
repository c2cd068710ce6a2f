"""The planner's knowledge of the executor, pieced together from reports that may be lost."""

import math
from collections import deque

from cookplan_ros.planning.food.reports import EXECUTOR_LOST
from cookplan_ros.protocol.messages import ExecutorStatus, RobotState, Stop


class ExecutorMonitor:
    def __init__(self, patience_s: float, last_executor_id: str) -> None:
        self._patience_s = patience_s
        self._heard_s = -math.inf
        self._replaced: deque[str] = deque(maxlen=100)
        self.executor_id = last_executor_id
        self.report: ExecutorStatus | None = None
        """The newest report that the journal has taken in."""
        self.handover = Stop()
        """The pause or stop that an executor with no journal must take over before it moves."""

    def is_news(self, report: ExecutorStatus, now_s: float) -> bool:
        """Note a sign of life, and tell whether the report is newer than the last."""
        if report.executor_id in self._replaced:
            return False
        self._heard_s = now_s
        last = self.report
        return not last or last.executor_id != report.executor_id or report.sequence > last.sequence

    def is_replacement(self, report: ExecutorStatus) -> bool:
        """Tell whether a report is from an executor that knows nothing of the one before."""
        return self.executor_id not in ("", report.executor_id)

    def take(self, report: ExecutorStatus, is_any_dish_in_doubt: bool) -> None:
        if self.is_replacement(report):
            self._replaced.append(self.executor_id)
            if is_any_dish_in_doubt:
                self.handover = Stop("", RobotState.STOPPED, EXECUTOR_LOST)
            elif self.report and self.report.robot_state is not RobotState.RUNNING:
                self.handover = Stop("", self.report.robot_state, self.report.message)
        elif report.schedule_version:
            self.handover = Stop()
        self.executor_id, self.report = report.executor_id, report

    def present(self, now_s: float) -> ExecutorStatus | None:
        """Return the last report, unless the executor has fallen silent since."""
        return self.report if now_s - self._heard_s <= self._patience_s else None

    def robot(self, now_s: float) -> tuple[RobotState, str]:
        if report := self.present(now_s):
            return report.robot_state, report.message
        return RobotState.AWAY, "The robot is away: its executor is not answering."

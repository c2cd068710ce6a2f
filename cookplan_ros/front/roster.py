"""The cells as the front knows them from their reports, and the way to ask them."""

import math
from dataclasses import dataclass, replace

from cookplan_ros.front.messages import CellReport, CellRequest
from cookplan_ros.front.state import Award
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import CellStatus, KitchenStatus

SERIALS_PER_RUN = 10**9
SILENT = "It does not answer."


@dataclass
class _Member:
    report: CellReport
    heard_s: float
    since_s: float
    """When its robot came into the state that it is in."""


class Roster:
    def __init__(self, run: int, patience_s: float, move_after_s: float, now_s: float) -> None:
        self._patience_s, self._move_after_s, self._started_s = patience_s, move_after_s, now_s
        self._serial = run * SERIALS_PER_RUN
        self._members: dict[str, _Member] = {}
        self._running_since_s = math.inf
        self.outbox: list[CellRequest] = []
        self.changes = 0
        """Grows whenever a cell may have become able, or unable, to cook something."""

    def hear(self, report: CellReport, now_s: float) -> bool | None:
        """Note a report, and tell whether one before it may be missing. None if it is old."""
        member = self._members.get(report.cell)
        last = member.report if member and member.report.journal_id == report.journal_id else None
        if last and (report.run, report.sequence) <= (last.run, last.sequence):
            return None
        self._serial = max(self._serial, report.seen_serial)
        state, since_s = report.kitchen.robot_state, now_s
        if member and last and self.state(report.cell, now_s) is state:
            since_s = member.since_s
            if last.kitchen.closures != report.kitchen.closures:
                self.changes += 1
        else:
            self.changes += 1
            if not self.running(now_s):
                self._running_since_s = now_s
        self._members[report.cell] = _Member(report, now_s, since_s)
        return not last or (report.run, report.sequence) != (last.run, last.sequence + 1)

    def serial(self) -> int:
        self._serial += 1
        return self._serial

    def send(self, request: CellRequest) -> int:
        """Queue a request for the latest run of its cell, or for all cells. Returns its serial."""
        request = replace(request, serial=self.serial())
        if request.cell:
            last = self._members[request.cell].report
            request = replace(request, journal_id=last.journal_id, run=last.run)
        self.outbox.append(request)
        return request.serial

    def award(self, cell: str) -> Award:
        return Award(self.serial(), cell, self._members[cell].report.journal_id)

    def is_present(self, cell: str, now_s: float) -> bool:
        return cell in self._members and now_s - self._members[cell].heard_s <= self._patience_s

    def present(self, now_s: float) -> list[str]:
        return sorted(cell for cell in self._members if self.is_present(cell, now_s))

    def state(self, cell: str, now_s: float) -> RobotState | None:
        """Give the state of a cell's robot, or None if the cell is silent."""
        is_present = self.is_present(cell, now_s)
        return self._members[cell].report.kitchen.robot_state if is_present else None

    def running(self, now_s: float) -> list[str]:
        return [cell for cell in self._members if self.state(cell, now_s) is RobotState.RUNNING]

    def load(self, cell: str) -> int:
        return self._members[cell].report.kitchen.open_dishes

    def missing(self, now_s: float) -> list[str]:
        """List the cells that have fallen silent, but not for so long that they have left."""
        left_s = now_s - self._patience_s - self._move_after_s
        silent = (cell for cell in self._members if not self.is_present(cell, now_s))
        return sorted(cell for cell in silent if self._members[cell].heard_s > left_s)

    def is_complete(self, now_s: float) -> bool:
        """Tell whether every cell that may be there is being heard."""
        return now_s >= self._started_s + self._patience_s and not self.missing(now_s)

    def reaches(self, award: Award, now_s: float) -> bool:
        """Tell whether an award's cell is heard, and still has the journal that it had then."""
        is_present = self.is_present(award.cell, now_s)
        return is_present and self._members[award.cell].report.journal_id == award.journal_id

    def is_stalled(self, cell: str, now_s: float) -> bool:
        """Tell whether a cell has long stood still while others ran. A pause of all is not that."""
        since_s = max(self._members[cell].since_s, self._running_since_s)
        is_still = self.state(cell, now_s) is not RobotState.RUNNING
        return is_still and now_s >= since_s + self._move_after_s

    def doubt(self, award: Award, now_s: float) -> str:
        """Say why nobody can tell whether an order is being cooked, if that is so."""
        member, long_ago_s = self._members.get(award.cell), now_s - self._move_after_s
        if (member.heard_s if member else self._started_s) + self._patience_s < long_ago_s:
            return f"Cell {award.cell} does not answer."
        if member and member.report.journal_id != award.journal_id:
            return f"Cell {award.cell} has lost its journal."
        is_away = member and member.report.kitchen.robot_state is RobotState.AWAY
        if member and is_away and member.since_s < long_ago_s:
            return f"The robot of cell {award.cell} is away."
        return ""

    def kitchen(self, orders: dict[str, int], now_s: float) -> KitchenStatus:
        """Show the cells as one kitchen, given each one's open orders. It runs if any cell does."""
        present = {cell: self._members[cell].report.kitchen for cell in self.present(now_s)}
        cells = tuple(
            CellStatus(name, present[name].robot_state, present[name].message, orders.get(name, 0))
            if name in present
            else CellStatus(name, RobotState.AWAY, SILENT, orders.get(name, 0))
            for name in sorted({*present, *self.missing(now_s), *filter(None, orders)})
        )
        ranks = RobotState.RUNNING, RobotState.STOPPED, RobotState.PAUSED, RobotState.AWAY
        state = min((cell.robot_state for cell in cells), key=ranks.index, default=RobotState.AWAY)
        message = " ".join(f"{cell.name}: {cell.message}" for cell in cells if cell.message)
        if len(cells) > 1 and len({cell.message for cell in cells}) == 1:
            message = cells[0].message
        closures = tuple(replace(c, cell=name) for name, k in present.items() for c in k.closures)
        message = message if cells else "No cell has joined."
        return KitchenStatus(now_s, state, message, sum(orders.values()), 0, 0, 1, closures, cells)

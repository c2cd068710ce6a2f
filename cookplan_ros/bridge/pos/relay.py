"""Between a till's adapter and the planner: remembers the sales, and the notices for the staff.

An adapter passes in whole sales, as often and in whatever order it likes.
"""

import asyncio
import hashlib
import logging
import time
from dataclasses import dataclass, replace

from cookplan_ros.bridge.heartbeat import Heartbeat
from cookplan_ros.bridge.pos.reconciliation import Reconciler, SaleRecord
from cookplan_ros.bridge.pos.sale import Line, Remark, Sale
from cookplan_ros.bridge.pos.schema import shelves
from cookplan_ros.bridge.pos.settings_file import PosSettings
from cookplan_ros.bridge.pos.till_clock import TillClock
from cookplan_ros.errors import CookplanError
from cookplan_ros.nodes.client import Client
from cookplan_ros.protocol.journal import Journal, Shelf

log = logging.getLogger(__name__)

LEAD_S = 12 * 3600
"""A sale for a later time goes to the planner this long before it is due."""
HISTORY_S = 3 * 3600
"""A sale that has been too old to cook for this long is not worth a notice either."""
WRONG_CLOCK_S = 60


@dataclass(frozen=True)
class Notice:
    notice_id: str
    """It changes with the remarks, so that nobody answers what they have not read."""
    title: str
    remarks: tuple[Remark, ...]


class Relay:
    """Use it from the event loop's thread only."""

    def __init__(
        self, pos: str, settings: PosSettings, client: Client, heartbeat: Heartbeat
    ) -> None:
        self._pos, self._settings, self._heartbeat = pos, settings, heartbeat
        self.clock = TillClock()
        self._reconciler = Reconciler(pos, settings, client, heartbeat, self.clock)
        self._journal = Journal(settings.journal)
        self._shelf = Shelf[SaleRecord](self._journal, f"{pos}_sales", shelves(pos))
        self._starts = Shelf[float](self._journal, "first_start", shelves(pos))
        self._first_start_s = self._starts.get(pos) or time.time()
        self._is_first_start = self._starts.get(pos) is None
        self._store_first_start(self._first_start_s)
        self._open = self._read_open()
        """The records that wait for the planner or for the staff."""
        self._waived_unheard: set[str] = set()
        """The sales that the staff asked for before the till had told its time."""
        self._lock = asyncio.Lock()
        self.trouble = ""

    def _read_open(self) -> dict[str, SaleRecord]:
        return {r.sale.sale_id: r for r in self._shelf.latest() if self._is_open(r)}

    def hear_time(self, told_s: float, round_trip_s: float) -> None:
        """Take the till's word for the time, so that a wrong clock here loses no sale."""
        before_s, was_heard = self.clock.ahead_s, self.clock.is_heard
        self.clock.hear(told_s, round_trip_s)
        ahead_s = self.clock.ahead_s
        if not was_heard and ahead_s:
            # Which notices are still fresh was judged by the wrong clock.
            self._open = self._read_open()
        if self._is_first_start:
            self._is_first_start = False
            self._store_first_start(self._first_start_s + ahead_s)
        if abs(ahead_s - before_s) > WRONG_CLOCK_S < abs(ahead_s):
            log.warning(
                "This computer's clock is %.0f s %s %s's, which counts for its sales.",
                abs(ahead_s),
                "behind" if ahead_s > 0 else "ahead of",
                self._pos.title(),
            )

    def _store_first_start(self, first_start_s: float) -> None:
        self._first_start_s = first_start_s
        with self._journal.transaction():
            self._starts.put(self._pos, first_start_s)

    def is_recent(self, sale: Sale) -> bool:
        """Tell whether a sale has changed or is due so lately that it might be cooked unasked."""
        since_s = self.clock.now_s() - self._settings.max_age_s
        return max(sale.updated_s, sale.due_s or 0) >= since_s

    async def receive(self, sale: Sale) -> None:
        """Once this returns the sale is on disk, whether or not the planner is there."""
        async with self._lock:
            if record := self._shelf.get(sale.sale_id):
                last = record.sale
                if (
                    last.sold_offline_s is not None
                    and sale.offline_payments <= last.offline_payments
                ):
                    # An adapter does not read the payments of an old sale again.
                    sale = replace(
                        sale,
                        sold_offline_s=last.sold_offline_s,
                        offline_payments=last.offline_payments,
                    )
                stale = (sale.updated_s, sale.version) < (last.updated_s, last.version)
                if sale != last and not stale:
                    asked_s = record.asked_s if sale.lines == last.lines else sale.updated_s
                    record = replace(record, offline_lines=_offline_lines(record, sale))
                    self._store(replace(record, sale=sale, asked_s=asked_s, reconciled=False))
                return
            now_s = self.clock.now_s()
            since_s = max(now_s - HISTORY_S, min(self._first_start_s, now_s))
            if max(sale.updated_s, sale.due_s or 0) >= since_s - self._settings.max_age_s:
                self._store(SaleRecord(sale, sale.created_s))

    def notices(self) -> list[Notice]:
        self._open = {name: record for name, record in self._open.items() if self._is_open(record)}
        return [self._notice(record) for record in self._open.values() if self._shows(record)]

    async def answer(self, notice_id: str, waive: int | None) -> bool:
        """Waive a notice's remark or, with None, put it away. False if there is no such thing."""
        async with self._lock:
            for record in self._open.values():
                if self._notice(record).notice_id != notice_id:
                    continue
                if waive is None:
                    self._store(replace(record, dismissed=True))
                elif waive < len(record.remarks) and record.remarks[waive].waivable:
                    waived = (*record.waived, record.remarks[waive].text)
                    if not self.clock.is_heard:
                        self._waived_unheard.add(record.sale.sale_id)
                    # Somebody wants it now, however long it has waited for them.
                    self._store(
                        replace(record, waived=waived, asked_s=self.clock.now_s(), reconciled=False)
                    )
                else:
                    return False
                return True
        return False

    async def run(self) -> None:
        while True:
            trouble = ""
            for sale_id in [name for name, record in self._open.items() if not record.reconciled]:
                try:
                    async with self._lock:
                        await self._attend(sale_id)
                except Exception as error:
                    cause = error if isinstance(error, CookplanError) else repr(error)
                    trouble = f"Orders from {self._pos.title()} are waiting. {cause}"
            if trouble and trouble != self.trouble:
                log.error("%s", trouble)
            self.trouble = trouble
            await asyncio.sleep(1.0 if trouble else 0.1)

    async def _attend(self, sale_id: str) -> None:
        record = self._open[sale_id]
        if not self._heartbeat.present:
            return
        if not self.clock.is_heard and sale_id not in self._waived_unheard:
            return  # Its age and its due time cannot be known yet.
        due_s = self._reconciler.due_s(record.sale)
        if record.orders or due_s is None or due_s < self._heartbeat.kitchen.now_s + LEAD_S:
            if record.tried_s is None:
                record = replace(record, tried_s=time.time())
                self._store(record)
            reconciled = await asyncio.to_thread(self._reconciler.reconcile, record)
            self._store(reconciled)
            if any(remark.urgent for remark in {*reconciled.remarks} - {*record.remarks}):
                log.warning("Sale %r needs the staff: see the kitchen screen.", sale_id)

    def _notice(self, record: SaleRecord) -> Notice:
        content = repr((self._pos, record.sale.sale_id, record.remarks)).encode()
        return Notice(hashlib.sha256(content).hexdigest()[:16], record.sale.name, record.remarks)

    def _shows(self, record: SaleRecord) -> bool:
        """What is not urgent needs no notice if a ticket has it, and goes away by itself."""
        ticketed = {line for order in record.orders for line in order.note.splitlines()}
        fresh = record.age_s(self.clock) < self._settings.max_age_s
        return not record.dismissed and any(
            remark.urgent or (fresh and remark.text not in ticketed) for remark in record.remarks
        )

    def _is_open(self, record: SaleRecord) -> bool:
        return not record.reconciled or self._shows(record)

    def _store(self, record: SaleRecord) -> None:
        with self._journal.transaction():
            self._shelf.put(record.sale.sale_id, record)
        self._open[record.sale.sale_id] = record
        if not self._is_open(record):
            del self._open[record.sale.sale_id]


def _offline_lines(record: SaleRecord, sale: Sale) -> tuple[Line, ...]:
    """Return `SaleRecord.offline_lines` for a new version of the record's sale."""
    if sale.sold_offline_s is None or sale.offline_payments > record.sale.offline_payments:
        return ()
    return record.offline_lines or record.sale.lines

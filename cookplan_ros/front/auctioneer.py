"""Finds a cell for each order that has none, or that is better off in another."""

import math
from dataclasses import replace
from functools import partial

from cookplan_ros.front import balance
from cookplan_ros.front.award import AwardState
from cookplan_ros.front.bids import best_bid, common_refusal, explain_refusal
from cookplan_ros.front.dispatcher import Dispatcher
from cookplan_ros.front.ledger import Ledger
from cookplan_ros.front.messages import CellRequest, CellRequestKind
from cookplan_ros.front.polls import Answers, Polls
from cookplan_ros.front.roster import Roster
from cookplan_ros.front.state import FrontOrder
from cookplan_ros.protocol.status import ErrorCode, RefusalError, State

AUCTION_AGAIN_S = 15.0
"""An order that no cell would take is offered again after so long, or when a cell changes."""


class Auctioneer:
    """Holds one auction at a time, so that each bid allows for the orders awarded before."""

    def __init__(
        self,
        ledger: Ledger,
        roster: Roster,
        polls: Polls,
        dispatcher: Dispatcher,
        patience_s: float,
    ) -> None:
        self._ledger, self._roster, self._polls = ledger, roster, polls
        self._dispatcher, self._trackers = dispatcher, dispatcher.trackers
        self._patience_s = patience_s
        self._queue: dict[str, None] = {}
        self._on_auction: str | None = None
        self._swept_s, self._roster_changes = -math.inf, roster.changes

    def tick(self, now_s: float) -> None:
        dispatcher = self._dispatcher
        cells_have_changed = self._roster_changes != self._roster.changes
        self._roster_changes = self._roster.changes
        if cells_have_changed:
            for tracker in self._trackers.values():
                tracker.auction_again_s = -math.inf
        if cells_have_changed or now_s >= self._swept_s + self._patience_s / 8:
            self._swept_s, dispatcher.to_attend = now_s, dict.fromkeys(self._ledger.orders)
        if cells_have_changed or dispatcher.has_freed_a_cell:
            self._look_for_a_move(now_s)

        order_ids, dispatcher.to_attend = dispatcher.to_attend, {}
        for order_id in order_ids:
            if entry := self._ledger.orders.get(order_id):
                self._queue_if_needed(entry, now_s)
                dispatcher.attend(entry, now_s)
        dispatcher.send_withdrawals(now_s)
        while self._queue and self._on_auction is None:
            order_id = next(iter(self._queue))
            del self._queue[order_id]
            if entry := self._ledger.orders.get(order_id):
                self._open(entry, now_s)

    def _look_for_a_move(self, now_s: float) -> None:
        """Move one order at a time, since each move changes what the next would gain."""
        if self._queue or self._on_auction is not None:
            return
        moved = {order_id for order_id, tracker in self._trackers.items() if tracker.moved_from}
        running = self._roster.running(now_s)
        for order_id in moved:
            is_confirmed = self._trackers[order_id].state is AwardState.CONFIRMED
            if not is_confirmed and self._ledger.orders[order_id].status.cell in ("", *running):
                return
        self._dispatcher.has_freed_a_cell = False
        statuses = (entry.status for entry in self._ledger.orders.values())
        if best := balance.best_to_move(statuses, running, moved, now_s):
            tracker = self._trackers[best]
            tracker.may_gain_by_moving, tracker.auction_again_s = True, -math.inf
            self._dispatcher.to_attend[best] = None

    def _queue_if_needed(self, entry: FrontOrder, now_s: float) -> None:
        order_id, tracker = entry.order_id, self._trackers[entry.order_id]
        if entry.award and not self._roster.reaches(entry.award, now_s):
            return
        should_move = tracker.may_gain_by_moving or self._must_move(entry, now_s)
        if tracker.state is AwardState.RECALLING and not should_move and not tracker.is_stale:
            self._dispatcher.offer_again(order_id)
        needs_cell = tracker.state is AwardState.UNPLACED or (
            tracker.state is AwardState.CONFIRMED and should_move
        )
        if needs_cell and now_s >= tracker.auction_again_s and order_id != self._on_auction:
            self._queue[order_id] = None

    def _must_move(self, entry: FrontOrder, now_s: float) -> bool:
        """Tell whether an order has not begun, and its cell stands still or lacks a station."""
        if not entry.award or entry.status.state is not State.QUEUED:
            return False
        waiting = [dish for dish in entry.status.dishes if not dish.state.final]
        if any(dish.state is not State.QUEUED for dish in waiting):
            return False
        # A dish that waits for a station has a reason in place of a ready time.
        is_hindered = any(dish.ready_s is None and dish.message for dish in waiting)
        return is_hindered or self._roster.is_stalled(entry.award.cell, now_s)

    def _open(self, entry: FrontOrder, now_s: float) -> None:
        self._trackers[entry.order_id].auction_again_s = now_s + AUCTION_AGAIN_S
        # An order never moves to a cell that stands still, but one with no cell may wait in it.
        cells = self._roster.running(now_s) if entry.award else self._roster.present(now_s)
        if not cells:
            return self._close(entry, {}, now_s)
        self._on_auction = entry.order_id
        serial = self._roster.send(CellRequest(CellRequestKind.BID, order=entry.status.order))
        until_s = now_s + self._patience_s / 2
        return self._polls.open([serial], cells, until_s, partial(self._close, entry))

    def _current(self, auctioned: FrontOrder) -> FrontOrder | None:
        """Find an order as it is now, unless it has ended, moved or been held since its auction."""
        entry = self._ledger.orders.get(auctioned.order_id)
        if not entry or entry.status.placed_s != auctioned.status.placed_s:
            return None
        is_held = self._trackers[entry.order_id].state is AwardState.HELD
        return entry if entry.award == auctioned.award and not is_held else None

    def _close(self, auctioned: FrontOrder, bids: Answers, now_s: float) -> None:
        self._on_auction, self._dispatcher.to_attend[auctioned.order_id] = None, None
        if entry := self._current(auctioned):
            bids = {**bids, **self._trackers[entry.order_id].refusals}
            if entry.award:
                self._decide_on_a_move(entry, bids, now_s)
            else:
                self._place(entry, bids, now_s)

    def _winner(self, entry: FrontOrder, bids: Answers, now_s: float) -> str | None:
        running, load = self._roster.running(now_s), self._roster.load
        others = [cell for cell in running if cell != self._trackers[entry.order_id].moved_from]
        return best_bid(bids, others, load) or best_bid(bids, running, load)

    def _decide_on_a_move(self, entry: FrontOrder, bids: Answers, now_s: float) -> None:
        tracker, winner = self._trackers[entry.order_id], self._winner(entry, bids, now_s)
        tracker.refusals = {}
        if winner is None or bids[winner].is_blocked:
            tracker.may_gain_by_moving = False
            return
        tracker.may_gain_by_moving &= balance.is_worth_moving(entry.status, bids[winner], now_s)
        if tracker.may_gain_by_moving:
            tracker.moved_from = entry.status.cell
        if tracker.may_gain_by_moving or self._must_move(entry, now_s):
            self._dispatcher.recall(entry.order_id)

    def _place(self, entry: FrontOrder, bids: Answers, now_s: float) -> None:
        roster, tracker = self._roster, self._trackers[entry.order_id]
        present, running = roster.present(now_s), roster.running(now_s)
        winner = self._winner(entry, bids, now_s)
        if winner is None and running and set(running) <= set(bids):
            # Every cell that runs has refused, so the order waits in one that stands still.
            winner = best_bid(bids, present, roster.load)
        has_heard_all = roster.is_complete(now_s) and set(present) <= set(bids)
        refusal = common_refusal(bids) if has_heard_all else None
        conflicts = [bid.refusal for bid in bids.values() if bid.error_code is ErrorCode.CONFLICT]

        if tracker.senders and conflicts and conflicts[0]:
            self._dispatcher.reject(entry, conflicts[0], now_s)
        elif winner:
            awarded = replace(entry, award=roster.award(winner))
            self._dispatcher.store(awarded.with_dishes(entry.status.dishes, now_s), now_s)
        elif refusal and tracker.senders:
            until_s, refuse = now_s + self._patience_s / 2, partial(self._refuse, entry)
            explain_refusal(roster, self._polls, entry.status.order, bids, now_s, until_s, refuse)
        else:
            why = "No cell that runs can make it." if running else "No cell is running."
            cause = common_refusal(bids)
            if cause and cause.code is ErrorCode.UNKNOWN_RECIPE:
                why = "No cell that has answered has it on its menu."
            elif cause:
                why = str(cause)
            self._let_wait(entry, why, now_s)

    def _refuse(self, auctioned: FrontOrder, refusal: RefusalError, now_s: float) -> None:
        """Refuse an order that no cell can make. One that was accepted waits for a cell."""
        entry = self._current(auctioned)
        if entry and self._trackers[entry.order_id].senders:
            self._dispatcher.reject(entry, refusal, now_s)

    def _let_wait(self, entry: FrontOrder, hindrance: str, now_s: float) -> None:
        tracker = self._trackers[entry.order_id]
        is_news = tracker.hindrance != hindrance
        tracker.hindrance, tracker.refusals = hindrance, {}
        self._dispatcher.accept(entry.order_id, now_s)
        if is_news:
            self._dispatcher.announce(entry.order_id, now_s)

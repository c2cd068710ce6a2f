"""Cancellations that have overtaken their orders."""

from dataclasses import replace

from cookplan_ros.kitchen.order import Cancellation, order_of
from cookplan_ros.planning import admission
from cookplan_ros.planning.book.schema import SHELVES
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.status import ErrorCode, RefusalError


class EarlyCancellations:
    def __init__(self, journal: Journal, window_s: float, now_s: float) -> None:
        self._journal, self._window_s, self._opened_s = journal, window_s, now_s
        self._early = Shelf[tuple[Cancellation, ...]](journal, "early_cancellations", SHELVES)
        self._times = Shelf[float](journal, "early_cancellation_times", SHELVES)

    def keep(self, request: Cancellation, now_s: float) -> RefusalError:
        """Keep a cancellation for an unknown order, and return the answer for its sender."""
        if max(len(request.order_id), len(order_of(request.dish_id))) <= admission.MAX_ID_LENGTH:
            others = [c for c in self._kept(request.order_id, now_s) if c != request]
            with self._journal.transaction():
                kept = *others[: admission.MAX_DISHES_PER_ORDER], request
                self._early.put(request.order_id, kept)
                self._times.put(request.order_id, now_s)
        return RefusalError(
            ErrorCode.UNKNOWN_ORDER,
            f"There is no order {request.order_id!r}. If it arrives within "
            f"{self._window_s:g} s, this still applies.",
        )

    def standing(self, order_id: str, now_s: float) -> list[Cancellation]:
        """List the cancellations that apply to an order which arrives now."""
        reason = "Cancelled before it arrived."
        return [replace(c, reason=c.reason or reason) for c in self._kept(order_id, now_s)]

    def remove(self, order_id: str) -> None:
        """Drop an order's cancellations. Call this inside the transaction that takes the order."""
        self._early.remove(order_id)
        self._times.remove(order_id)

    def _kept(self, order_id: str, now_s: float) -> tuple[Cancellation, ...]:
        """Format 1 gave early cancellations no time, so theirs runs from the planner's start."""
        early, at_s = self._early.get(order_id), self._times.get(order_id)
        age_s = now_s - (self._opened_s if at_s is None else at_s)
        return early if early and age_s < self._window_s else ()

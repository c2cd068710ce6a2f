"""Tells a failure report that names no attempt from its own echo, by the time between them."""

from cookplan_ros.kitchen.order import Failure


class RepeatedFailures:
    def __init__(self, patience_s: float) -> None:
        self._window_s = patience_s / 2
        self._taken_s: dict[Failure, float] = {}

    def has(self, failure: Failure, now_s: float) -> bool:
        """Tell whether the very same report was acted on a moment ago."""
        since_s = now_s - self._window_s
        self._taken_s = {each: at_s for each, at_s in self._taken_s.items() if at_s > since_s}
        return failure in self._taken_s

    def note(self, failure: Failure, now_s: float) -> None:
        if not failure.attempt:
            self._taken_s[failure] = now_s

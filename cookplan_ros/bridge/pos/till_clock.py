"""The time by a till's own clock, which is the one that stamps its sales."""

import time

NOISE_S = 2.0
"""A server tells its time in whole seconds."""


class TillClock:
    """The till's time, which is taken to be this computer's until the till reports another."""

    def __init__(self) -> None:
        self.ahead_s = 0.0
        self.is_heard = False

    def now_s(self) -> float:
        return time.time() + self.ahead_s

    def hear(self, told_s: float, round_trip_s: float) -> None:
        """Take the time that the till has just told, in an answer that took `round_trip_s`."""
        self.is_heard = True
        if abs(told_s - self.now_s()) > NOISE_S + round_trip_s:
            self.ahead_s = told_s - time.time()

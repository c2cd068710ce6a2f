"""Measures each controller's clock, so that parts on different computers start together."""

from collections import deque
from collections.abc import Sequence

ENOUGH_SAMPLES = 10


class ClockOffset:
    """How far another clock is ahead of the kitchen's, by the stamps on its messages.

    A message that was slow to arrive makes the clock seem to be behind, so the quickest counts.
    """

    def __init__(self, window_s: float) -> None:
        self._window_s = window_s
        self._samples: deque[tuple[float, float]] = deque()
        """When each message arrived, and its stamp."""

    def hear(self, stamp_s: float, now_s: float) -> None:
        samples = self._samples
        if samples and stamp_s < samples[-1][1]:  # The clock has been set back.
            samples.clear()
        samples.append((now_s, stamp_s))
        while samples[0][0] < now_s - self._window_s:
            samples.popleft()

    @property
    def is_settled(self) -> bool:
        return len(self._samples) >= ENOUGH_SAMPLES

    @property
    def ahead_s(self) -> float:
        return max((stamp_s - now_s for now_s, stamp_s in self._samples), default=0.0)


def merge_close_offsets(offsets_s: Sequence[float], own_s: float, noise_s: float) -> list[float]:
    """Give clocks that cannot be told apart one offset, which is `own_s` if it is among them.

    Controllers on one computer then get the very same start, whatever the noise.
    """
    distinct_s = [own_s]
    for offset_s in sorted(offsets_s, reverse=True):
        if all(abs(offset_s - known_s) > noise_s for known_s in distinct_s):
            distinct_s.append(offset_s)
    return [next(s for s in distinct_s if abs(offset_s - s) <= noise_s) for offset_s in offsets_s]

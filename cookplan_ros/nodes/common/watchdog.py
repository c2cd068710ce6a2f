"""Restarts a node that a freeze has left deaf.

Fast DDS gives up the shared-memory port of a process that stands still for a second, as when it is
swapped out. Now and then the process never gets a new one. It then still publishes, and seems well,
but nothing reaches it: no order, no joint state, no pause and no resume. `config/fastdds.xml`
avoids that, so this is for nodes that are started without it.
"""

import logging
import math
import os
import signal
import time
from threading import Thread

log = logging.getLogger(__name__)

PERIOD_S = 0.2
FREEZE_S = 0.9
DEAF_PATIENCES = 5
"""Long enough for a peer that was killed meanwhile to be back."""


class Watchdog:
    """Call `hear` for each heartbeat of a peer. Times are on the monotonic clock."""

    def __init__(self, patience_s: float) -> None:
        self._patience_s = patience_s
        self._heard_at, self._looked_at, self._thawed_at = -math.inf, -math.inf, math.inf

    def hear(self, at: float | None = None) -> None:
        self._heard_at = time.monotonic() if at is None else at

    def is_deaf(self, now: float) -> bool:
        """Whether a peer that was heard up to a freeze has not been heard since. Ask often."""
        last, self._looked_at = self._looked_at, now
        if now - last > FREEZE_S and self._heard_at > last - self._patience_s:
            self._thawed_at = now
        # What was queued before the freeze arrives just after it, and proves nothing.
        if self._heard_at > self._thawed_at + self._patience_s:
            self._thawed_at = math.inf
        return now > self._thawed_at + DEAF_PATIENCES * self._patience_s

    def start(self, may_end: bool = True) -> None:
        """`ros2 launch` and `cookplan up` start a node again that has ended so."""

        def watch() -> None:
            while not self.is_deaf(time.monotonic()):
                time.sleep(PERIOD_S)
            remedy = "It will restart." if may_end else "Restart it, if its peers are running."
            log.error("This node has heard nothing since it was frozen. %s", remedy)
            if may_end:
                os.kill(os.getpid(), signal.SIGTERM)

        Thread(target=watch, daemon=True).start()

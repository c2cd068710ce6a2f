"""The planner's heartbeat: whether it is there, and what time it is in the kitchen."""

import asyncio
import math
import time

from cookplan_ros.errors import InputError
from cookplan_ros.nodes.client import AwayError, Client
from cookplan_ros.nodes.common.watchdog import Watchdog
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import KitchenStatus


class Heartbeat:
    def __init__(self, client: Client, patience_s: float) -> None:
        if not 0 < patience_s < math.inf:
            raise InputError(f"The parameter patience_s is {patience_s}; it must be above 0.")
        self.patience_s = patience_s
        self.kitchen = KitchenStatus(time.time(), RobotState.AWAY, "", 0, 0, 0, 1.0)
        self._heard_at = -math.inf
        self.watchdog = Watchdog(patience_s)
        client.on_kitchen(self._hear)

    def _hear(self, kitchen: KitchenStatus) -> None:
        self.kitchen, self._heard_at = kitchen, time.monotonic()
        self.watchdog.hear()

    @property
    def present(self) -> bool:
        return time.monotonic() - self._heard_at < self.patience_s

    async def wait(self) -> None:
        """Wait a little for the planner, without taking up a thread as a call to it would."""
        deadline = time.monotonic() + 1.5 * self.patience_s
        while not self.present:
            if time.monotonic() > deadline:
                raise AwayError("The planner is not running, or is still starting. Try again.")
            await asyncio.sleep(0.05)

    def kitchen_s(self, unix_s: float) -> float:
        """What the kitchen's clock will show at a real time."""
        heard_s = time.time() - (time.monotonic() - self._heard_at)
        return self.kitchen.now_s + (unix_s - heard_s) * self.kitchen.speed

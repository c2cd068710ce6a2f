"""The choices that a kitchen makes about running a service."""

from dataclasses import dataclass

from cookplan_ros.kitchen.order import Recovery


@dataclass(frozen=True)
class Settings:
    recovery: Recovery = Recovery.RESTART
    """For a dish whose skill or motion fails, and for one still in doubt when the robot resumes."""
    max_attempts: int = 3
    patience_s: float = 2.0
    """How long a node, a controller or the joint states may be late, on the kitchen's clock."""
    tolerance_rad: float = 0.02
    """How far a joint may be from where it should be."""
    skew_s: float = 0.04
    """How far one joint may be behind another along the path that they share."""
    repeat_window_s: float = 4 * 3600.0
    """For so long after an order has ended, its id means a repeat of it. Then it is free again."""
    cancellation_window_s: float = 600.0
    """For so long a cancellation stands, whether its order came before it or comes after."""
    stale_after_s: float = 3600.0
    """An order that a shutdown has kept this long past its time is held for the staff."""

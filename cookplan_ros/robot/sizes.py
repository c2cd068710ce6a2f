"""Refuses shapes of an absurd size. Covering one with spheres would take hours and gigabytes."""

from cookplan_ros.errors import InputError

LARGEST_VESSEL_M = 2.0
SMALLEST_VESSEL_M = 0.003
LARGEST_MOVING_LINK_M = 8.0
LARGEST_FIXED_LINK_M = 100.0
"""A floor or a rail may be long."""
SMALLEST_LIKELY_M = 0.03


def check_size(size_m: float, most_m: float, remedy: str) -> None:
    """Raise an `InputError` that names the likely unit. `remedy` has `{scale}` for its factor."""
    if size_m <= most_m:
        return
    unit, scale = "millimetres", "0.001"
    if size_m / 1000 < SMALLEST_LIKELY_M:
        unit, scale = "centimetres, or else in inches (0.0254)", "0.01"
    raise InputError(
        f"it spans {size_m:.4g} m, and may span {most_m:g} m. It is probably in {unit}: "
        + remedy.format(scale=scale)
    )

"""A rehearsal in physics, in words and as JSON."""

from collections.abc import Sequence
from math import degrees
from typing import TYPE_CHECKING, Any

from cookplan_ros.views.text import columns, counted

if TYPE_CHECKING:
    from cookplan_ros.simulation.physics.findings import StepFindings

_HEADER = ("Start", "Tilt", "Drift", "Tracking", "Speed", "Accel.", "Torque", "Contacts")


def physics_faults(steps: Sequence["StepFindings"]) -> list[str]:
    """In order of time, since the first often causes the rest."""
    faults = []
    for found in steps:
        step = found.task.step
        name = f"step {step.index} of {step.dish}" + (f" ({step.name})" if step.name else "")
        for at_s, words in found.faults.values():
            when = "before" if at_s < found.task.start_s else "in"
            when = "after" if at_s > found.task.end_s else when
            faults.append((at_s, f"At {at_s:.1f} s, {when} {name}: {words}."))
    return [line for _, line in sorted(faults)]


def physics_lines(steps: Sequence["StepFindings"], moving_s: float, passed: bool) -> list[str]:
    rows = [
        (
            f"{found.task.start_s:.1f}",
            "-" if found.tilt is None else f"{degrees(found.tilt):.1f}°",
            "-" if found.drift_m is None else f"{1000 * found.drift_m:.1f} mm",
            f"{found.tracking:.4f}",
            *(f"{share:.0%}" for share in found.shares.values()),
            str(len(found.contacts)),
            found.task.step.dish,
            f"{found.task.step.index}. {found.task.step.name}" + "  FAULT" * bool(found.faults),
        )
        for found in steps
    ]
    return [
        "",
        *columns((*_HEADER, "Dish", "Step"), rows, numbers=len(_HEADER)),
        "",
        f"The rehearsal in physics has {'passed' if passed else 'failed'}: "
        f"{counted(len(steps), 'step')}, {moving_s:.0f} s of motion.",
    ]


def physics_document(steps: Sequence["StepFindings"], faults: Sequence[str]) -> dict[str, Any]:
    return {
        "passed": not faults,
        "faults": list(faults),
        "steps": [
            {
                "dish": found.task.step.dish,
                "index": found.task.step.index,
                "attempt": found.task.step.attempt,
                "tilt": found.tilt,
                "drift_m": found.drift_m,
                "tracking_error": found.tracking,
                **{f"{kind}_share": share for kind, share in found.shares.items()},
                "contacts": found.contacts,
                "faults": [words for _, words in sorted(found.faults.values())],
            }
            for found in steps
        ],
    }

"""The format of the executor's journal. `protocol.schema` has the rules."""

from cookplan_ros.execution.state import BegunTask, ExecutorState
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.schema import ENTRY, later, many, record

SHELVES = {
    "executor": record(
        ExecutorState,
        {
            "motion_table": str,
            "layout": later(str),
            "executor_id": str,
            "sequence": int,
            "version": int,
            "state": RobotState,
            "message": str,
            "arms_out": bool,
            "heading": int,
            "lines": many(record(BegunTask, {"entry": ENTRY, "begun_in": int, "changed_in": int})),
            "held": later(many(ENTRY)),
        },
        attributes={"state": "robot_state", "lines": "begun"},
    )
}

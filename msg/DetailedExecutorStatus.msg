# The executor's status as the planner reads it.

ExecutorStatus status
# One for each of its tasks.
TaskDetail[] details
# The share of their planned speed at which the joints were last seen to move.
float64 speed_scaling 1.0

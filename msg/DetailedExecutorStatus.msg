# The executor's status as the planner reads it.

ExecutorStatus status
# One for each of its tasks.
TaskDetail[] details

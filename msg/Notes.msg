# What the planner and the executor tell each other beside a DetailedSchedule or a
# DetailedExecutorStatus. It is for those two alone, and its JSON may change with any release.

# The message that these notes belong to: its executor_id, and its version or sequence.
string executor_id
uint64 number
string json

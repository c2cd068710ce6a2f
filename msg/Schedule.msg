# The whole plan for the open dishes, with the tasks that they have already begun.

builtin_interfaces/Time stamp
# Grows with each schedule. A higher version replaces a lower one.
uint64 version
ArmSequence[] arms
# The tasks that need no arm.
Task[] unattended

# The ExecutorStatus that the plan was made from. No other executor accepts it.
string executor_id
uint64 executor_sequence
# The fingerprint of the planner's motion table. The executor's must be the same.
string motion_table
# Set for an executor that replaces one that was at work. It stops, and gives this as the reason.
string doubt

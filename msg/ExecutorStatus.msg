# All that the planner needs to know of the executor, sent on every change and as a heartbeat.
# It is whole each time, so a lost or repeated message does no harm.

builtin_interfaces/Time stamp
# New whenever the executor starts without a journal to remember by.
string executor_id
# Grows whenever a task begins or ends.
uint64 sequence
# The schedule being run, and the last one refused.
uint64 schedule_version
uint64 refused_version

# One of the constants of KitchenStatus.
uint8 robot_state
string message
uint32 heading
# Every task under way, and every ended one that no schedule has acknowledged.
Task[] tasks

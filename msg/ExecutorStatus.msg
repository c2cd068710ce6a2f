# All that the planner needs to know of the executor, sent on every change and as a heartbeat.
# It is whole each time, so a lost or repeated message does no harm.

builtin_interfaces/Time stamp
# New whenever the executor starts without a journal to remember by.
string executor_id
# Grows with every change.
uint64 sequence
# The schedule being run, and the newest one seen. The second is higher after a refusal.
uint64 schedule_version
uint64 seen_version

# One of the constants of KitchenStatus.
uint8 robot_state
string message
uint32 heading
# Every task under way, and every ended one that no schedule has acknowledged.
Task[] tasks

# The schedule as the executor runs it. Schedule explains the fields that they share.

builtin_interfaces/Time stamp
uint64 version
# Each dish's tasks are in cooking order.
Task[] tasks
# One for each task.
TaskDetail[] details

string executor_id
uint64 executor_sequence
string motion_table
string doubt

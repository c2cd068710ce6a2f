# What the executor has just done with a task.

uint8 STARTED=0
uint8 FINISHED=1
uint8 FAILED=2
uint8 WAITED=3  # It started past the deadline that `continuous` or `max_wait_s` gave it.

builtin_interfaces/Time stamp
uint8 kind
string dish_id
uint32 attempt
uint32 index
Task task
# For WAITED: how far past the deadline.
float64 waited_s
string message

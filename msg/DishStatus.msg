# How one dish of an order stands.

uint8 QUEUED=0
uint8 COOKING=1
uint8 READY=2
uint8 CANCELLED=3
uint8 FAILED=4
uint8 REJECTED=5
uint8 HELD=6  # Failed or in doubt. It waits for a Failure that says what to do.

string dish_id
string recipe
uint8 state
# From 1. A restart or a retried step begins a new attempt.
uint32 attempt
uint32 steps_done
uint32 steps_total
# The name of the step under way. Empty between steps.
string step
# Expected, or actual once READY. Zero when there is none.
builtin_interfaces/Time ready_at
# Why the dish was held, restarted, cancelled or given up.
string message

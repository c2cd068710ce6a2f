# How an order stands. Published when that changes, and in answer to every Order.

uint8 QUEUED=0
uint8 COOKING=1
uint8 READY=2      # Every dish that was not cancelled is ready.
uint8 CANCELLED=3  # Every dish was cancelled.
uint8 FAILED=4     # Every dish has ended, and at least one was given up.
uint8 REJECTED=5   # The request was refused. See error_code and message.

uint16 NONE=0
uint16 INVALID=1         # No id, no items, a quantity below 1, or an unknown recovery.
uint16 UNKNOWN_RECIPE=2
uint16 CONFLICT=3        # The id is in use, and that order cannot be changed so. It goes on.
uint16 TOO_LARGE=4       # Past the limit on quantity, text length, priority or due time.
uint16 KITCHEN_FULL=5    # Too many dishes are open. Send it again later.
uint16 JOURNAL_ERROR=6   # It could not be written down, so it was not accepted.
uint16 UNKNOWN_ORDER=7   # There is no such order or dish.
uint16 TOO_LATE=8        # The order, dish or attempt has already ended.
uint16 UNAVAILABLE=9     # A recipe is sold out, or a station that it needs is out of service.
uint16 CELL_AWAY=10      # Behind a front: the cell did not answer. It may or may not have done it.

builtin_interfaces/Time stamp
string order_id
uint8 state
# Expected, or actual once READY. Zero when there is none, as while a dish is held.
builtin_interfaces/Time ready_at
uint16 error_code
string message
DishStatus[] dishes

# The order that this status answers.
Order order
builtin_interfaces/Time placed_at
# Zero until the order is READY, CANCELLED or FAILED.
builtin_interfaces/Time finished_at

# A dish has gone wrong, or a held dish may go on.

uint8 RESTART=0     # Clear the dish away and cook it again from its first step.
uint8 RETRY_STEP=1  # Do the last step again, then go on.
uint8 HOLD=2        # Free what the dish occupies, and wait for another Failure to decide.
uint8 ABANDON=3     # Clear the dish away and give it up.

string dish_id
# The attempt that failed, so that a late or repeated report does no harm. 0: the current one.
uint32 attempt
uint8 recovery
string reason

# A step with its time and arms.

uint8 PLANNED=0
uint8 RUNNING=1
uint8 DONE=2
uint8 FAILED=3       # Its skill or motion failed.
uint8 INTERRUPTED=4  # Nobody knows how far it got.

string dish_id
uint32 attempt
# From 1 within the recipe. 0: the step that clears a spoiled dish away.
uint32 index
string recipe
Step step

# Planned, or actual once known. The arms' travel to the station comes before start.
builtin_interfaces/Time start
builtin_interfaces/Time end
# True: it waits for start. False: it begins as soon as the tasks that it depends on allow.
bool timed

string[] arms
# The waist's place in the motion table's list of headings, at the start and at the end.
uint32 heading
uint32 end_heading

uint8 state
# Why it failed or was interrupted.
string message

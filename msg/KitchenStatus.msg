# How the cell stands as a whole. The planner's heartbeat.

uint8 RUNNING=0
uint8 PAUSED=1   # By the pause service. Motions under way finish, and no other starts.
uint8 STOPPED=2  # In doubt; message says why. It moves again only on resume.
uint8 AWAY=3     # The executor is not answering. Orders are still taken.

builtin_interfaces/Time stamp
uint8 robot_state
string message
uint32 open_orders
uint32 open_dishes
uint64 schedule_version
# Seconds of the kitchen's clock for each real second. 1 unless time is simulated.
float64 speed 1.0

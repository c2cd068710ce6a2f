# The pause or stop that keeps the robot still.

# Its name, which means nothing but itself. Every pause and every stop gets a new one.
# Empty: there is none.
string stop_id
# One of the constants of KitchenStatus.
uint8 robot_state
string message
# When it came, on the system clock of the node that sends this. That is never simulated time.
builtin_interfaces/Time since

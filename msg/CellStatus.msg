# How one cell behind a front stands.

string name
# One of the constants of KitchenStatus. A silent cell is AWAY.
uint8 robot_state
string message
uint32 open_orders

# A request to cook. Sending it again changes nothing, and repeats its status.

# Chosen by the sender. The dishes are named <order_id>.<n>, from 1 in the order of the items.
string order_id
OrderItem[] items

# When the order is wanted. Zero: as soon as possible.
builtin_interfaces/Time due
# Higher goes first.
int32 priority
# Finish the dishes as close together as can be.
bool serve_together
# Shown to the staff. The robot does not read it.
string note

# A cell's answer to one CellRequest.

uint64 serial
# One of OrderStatus's error codes.
uint16 error_code
string message
# False: the cell does not have the order, and no earlier request can give it to it.
bool has_order

# For a bid: how long the order would take, and how much longer all dishes would wait in sum.
float64 wait_s
float64 cost_s

# How an order stands, with its promise and its flags.

OrderStatus status
# The ready time first given. Zero until there is one.
builtin_interfaces/Time promised_at
# How long after its promise it is ready. 0 unless that is more than a minute.
float64 late_s
# Behind a front: the cell that has it.
string cell
# It answers an order that the kitchen already had.
bool repeated
# The dishes whose food has waited past a limit.
string[] overdue_dish_ids

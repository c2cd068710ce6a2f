# Stop cooking an order or one of its dishes. It also cancels an order that arrives after it.

string order_id
# Empty: the whole order.
string dish_id
string reason

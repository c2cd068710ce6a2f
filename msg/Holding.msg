# One thing in the kitchen: at a station, or in one or more hands.

uint8 FOOD=0
uint8 SERVING=1  # The finished dish.
uint8 VESSEL=2   # A vessel or a utensil with none of the dish in it.

# One of these two is empty.
string station
string[] hands

uint8 content
# One of the kitchen file's vessels. Empty: it is not modelled.
string vessel
builtin_interfaces/Time since

# One run of a recipe, and the dishes that it was begun for.
string making_id
string recipe
string[] dish_ids

# It takes up one of the station's places, which no other dish may then use.
bool reserved
# False: a step was cut off, and nobody knows whether it is here.
bool certain true
# Nobody wants it, and the robot cannot clear it away.
bool for_staff

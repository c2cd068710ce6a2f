# A station is out of service or a recipe is sold out, or it is to be had again.

uint8 STATION=0
uint8 RECIPE=1

uint8 kind
string name
# False opens it again, and says of a blocked station that it has been cleared.
bool closed true
string reason
# Set by the planner alone: spoiled food is in the station, and the robot cannot clear it.
bool blocked
# Behind a front. Empty in a request: every cell.
string cell

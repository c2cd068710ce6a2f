# The heartbeat of a planner or of a front.

KitchenStatus status
Closure[] closures
# Empty unless this is a front.
CellStatus[] cells

# A place where steps are done.

string name
string label
uint32 capacity
# x, y and z in the URDF's root frame. Empty when the kitchen file gives none.
float64[] position

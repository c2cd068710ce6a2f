# What the arms hold.

# One of the kitchen file's vessels. Empty: it is not modelled.
string vessel
bool may_tip

# From a cell to its front, on every change and as a heartbeat.

string cell
# New whenever the planner starts without a journal to remember by.
string journal_id
# How often it has started on that journal, and the number of this report since.
uint32 run
uint64 sequence
# The highest CellRequest.serial that it has acted on.
uint64 seen_serial

DetailedKitchenStatus kitchen
CellAnswer[] answers
# The front's orders that have changed or were asked about, and the award of each.
DetailedOrderStatus[] orders
uint64[] awards

# From a front to its cells. Losing, repeating or delaying one does no harm.

uint8 BID=0       # To every cell: what would this order cost?
uint8 ASSIGN=1    # Have this order, less these dishes.
uint8 RECALL=2    # Give the order up, if it is certain that none of it has begun.
uint8 WITHDRAW=3  # Cancel what is left of the order.
uint8 RELAY=4     # Only do the request.

uint8 kind
# Grows with each request. A cell ignores one that a later one has overtaken.
uint64 serial
# From the cell's last report. No other run of the cell acts on the request.
string cell
string journal_id
uint32 run

# Names one award of an order to a cell. The order's id may come round again; this does not.
uint64 award
Order[<=1] order
Cancellation[] cancellations
# To be done after the rest.
Request[<=1] request

"""The format of the front's journal, and of what a cell adds to its planner's.

`protocol.schema` has the rules. The front also has the planner's shelves of early cancellations.
"""

from cookplan_ros.front.state import Award, FrontOrder, Receipt, Run, Withdrawal
from cookplan_ros.planning.book import schema as planner
from cookplan_ros.protocol.schema import ORDER, later, many, record

STATUS = planner.SHELVES["closed"]
AWARD = record(Award, {"number": int, "cell": str, "journal_id": str})
SHELVES = {
    "front_open": record(
        FrontOrder, {"status": STATUS, "award": AWARD | None, "earlier_attempts": later(many(int))}
    ),
    "front_closed": STATUS,
    "withdrawals": record(
        Withdrawal, {"award": AWARD, "order": ORDER, "reason": str, "unmade": many(str)}
    ),
    "life": record(Run, {"journal_id": str, "run": int}, attributes={"run": "number"}),
    "clock_offset": float,
    "receipts": record(Receipt, {"award": int, "placed_s": float, "is_withdrawn": later(bool)}),
}

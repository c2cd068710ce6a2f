"""The format of a POS adapter's journal. `protocol.schema` has the rules."""

from cookplan_ros.bridge.pos.reconciliation import SaleRecord
from cookplan_ros.bridge.pos.sale import Line, Remark, Sale
from cookplan_ros.protocol.schema import ORDER, Schema, later, many, record

LINE = record(Line, {"name": str, "quantity": str, "options": many(str)})
SALE = record(
    Sale,
    {
        "sale_id": str,
        "name": str,
        "created_s": float,
        "updated_s": float,
        "version": int,
        "lines": many(LINE),
        "notes": many(str),
        "due_s": float | None,
        "handed_over": bool,
        "refunded": many(LINE),
        "refunded_amounts": later(many(str)),
        "sold_offline_s": later(float | None),
        "offline_payments": later(int),
    },
)
SALE_RECORD = record(
    SaleRecord,
    {
        "sale": SALE,
        "asked_s": float,
        "settled": bool,
        "orders": many(ORDER),
        "ordered_due_s": float | None,
        "withdrawn": many(str),
        "remarks": many(record(Remark, {"text": str, "urgent": bool, "waivable": bool})),
        "waived": many(str),
        "dismissed": bool,
        "tried_s": later(float | None),
        "offline_lines": later(many(LINE)),
    },
    attributes={"settled": "reconciled"},
)


def shelves(pos: str) -> dict[str, Schema]:
    return {f"{pos}_sales": SALE_RECORD, "first_start": float}

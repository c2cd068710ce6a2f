"""Message conversion for what a front and its cells tell each other."""

from dataclasses import asdict

from cookplan_ros import msg
from cookplan_ros.front.messages import CellAnswer, CellReport, CellRequest, CellRequestKind
from cookplan_ros.nodes.common.conversions import (
    MessageConverter,
    cancellation_from,
    cancellation_msg,
)
from cookplan_ros.protocol.status import ErrorCode


def cell_request_msg(request: CellRequest, converter: MessageConverter) -> msg.CellRequest:
    return msg.CellRequest(
        kind=int(request.kind),
        serial=request.serial,
        cell=request.cell,
        journal_id=request.journal_id,
        run=request.run,
        award=request.award,
        order=[converter.order_msg(request.order)] if request.order else [],
        cancellations=[cancellation_msg(each) for each in request.cancellations],
        request=[converter.request_msg(request.request)] if request.request else [],
    )


def cell_request_from(m: msg.CellRequest, converter: MessageConverter) -> CellRequest:
    return CellRequest(
        CellRequestKind(m.kind),
        m.serial,
        m.cell,
        m.journal_id,
        m.run,
        m.award,
        converter.order(m.order[0]) if m.order else None,
        tuple(map(cancellation_from, m.cancellations)),
        converter.request(m.request[0]) if m.request else None,
    )


def cell_report_msg(report: CellReport, converter: MessageConverter) -> msg.CellReport:
    return msg.CellReport(
        cell=report.cell,
        journal_id=report.journal_id,
        run=report.run,
        sequence=report.sequence,
        seen_serial=report.seen_serial,
        kitchen=converter.detailed_kitchen_msg(report.kitchen),
        answers=[msg.CellAnswer(**asdict(answer)) for answer in report.answers],
        orders=[converter.detailed_status_msg(s, report.kitchen.now_s) for _, s in report.orders],
        awards=[award for award, _ in report.orders],
    )


def cell_report_from(m: msg.CellReport, converter: MessageConverter) -> CellReport:
    return CellReport(
        m.cell,
        m.journal_id,
        m.run,
        m.sequence,
        m.seen_serial,
        converter.detailed_kitchen(m.kitchen),
        tuple(
            CellAnswer(
                a.serial, ErrorCode(a.error_code), a.message, a.has_order, a.wait_s, a.cost_s
            )
            for a in m.answers
        ),
        tuple(zip(map(int, m.awards), map(converter.detailed_status, m.orders), strict=True)),
    )

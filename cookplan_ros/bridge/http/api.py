"""The routes that a till calls. Each is one call to the cell."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query
from fastapi.security import HTTPBearer
from starlette.convertors import PathConvertor, register_url_convertor

from cookplan_ros.bridge.heartbeat import Heartbeat
from cookplan_ros.bridge.http import bodies
from cookplan_ros.bridge.http.whole_requests import read_whole
from cookplan_ros.files.faults import quote
from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.nodes.client import Client
from cookplan_ros.nodes.common.menu import Menu
from cookplan_ros.protocol.status import ErrorCode, RefusalError
from cookplan_ros.views.documents import (
    closure_document,
    kitchen_document,
    order_document,
    stop_document,
)

DESCRIPTION = """Orders for a cooking robot. Times are seconds on the kitchen's clock, which is
Unix time unless time is simulated. The bearer token is needed only if the bridge has one."""

BEARER = Depends(HTTPBearer(auto_error=False))
"""For the description only. The guard checks the token."""

ERRORS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": bodies.ErrorReply, "description": "Refused, with the cause."},
    503: {"model": bodies.ErrorReply, "description": "No answer from the cell. Send it again."},
}


class _AnyText(PathConvertor):
    """An id may hold slashes, and even line breaks."""

    regex = r"[\s\S]+"


register_url_convertor("text", _AnyText())


def router(client: Client, heartbeat: Heartbeat) -> APIRouter:
    routes = APIRouter(dependencies=[BEARER], responses=ERRORS)
    planner = [Depends(heartbeat.wait)]
    changing = [*read_whole(), *planner]

    @routes.post("/orders", response_model=bodies.OrderReply, dependencies=changing)
    def place_order(body: bodies.OrderBody) -> Any:
        """200 once the kitchen has it, and again for a repeat. 409 for other items, or sold out."""
        return order_document(client.submit(body.order(heartbeat)))

    @routes.get("/orders", response_model=list[bodies.OrderReply], dependencies=planner)
    def list_orders() -> Any:
        """The open orders and the latest that have ended, oldest first."""
        return [order_document(status) for status in client.statuses()]

    @routes.get("/orders/{order_id:text}", response_model=bodies.OrderReply, dependencies=planner)
    def get_order(order_id: str) -> Any:
        if status := client.status(order_id):
            return order_document(status)
        raise RefusalError(ErrorCode.UNKNOWN_ORDER, f"There is no order {quote(order_id)}.")

    @routes.delete(
        "/orders/{order_id:text}",
        response_model=bodies.OrderReply,
        dependencies=[*read_whole(bodies.Cancelling.model_fields), *planner],
    )
    def cancel_order(
        order_id: str,
        query: Annotated[bodies.Cancelling, Query()],
        body: bodies.DeletionBody | None = None,
    ) -> Any:
        """An unknown id gets 404, and is cancelled if it arrives soon after."""
        asked = {"order_id": order_id, **query.model_dump()}
        for name, value in body.model_dump().items() if body else ():
            if value and asked[name] not in ("", value):
                message = f"The address and the body differ in {name}. Nothing has changed."
                raise RefusalError(ErrorCode.INVALID, message)
            asked[name] = asked[name] or value
        return order_document(client.cancel(**asked))

    @routes.post("/cancellations", response_model=bodies.OrderReply, dependencies=changing)
    def cancel(body: bodies.CancellationBody) -> Any:
        """The same as DELETE, for ids such as `..` that no address can hold."""
        return order_document(client.cancel(body.order_id, body.dish_id, body.reason))

    @routes.post("/failures", response_model=bodies.OrderReply, dependencies=changing)
    def report_failure(body: bodies.FailureBody) -> Any:
        """Report that a dish has gone wrong, or say what to do with one that is held."""
        recovery = Recovery[body.recovery.upper()]
        return order_document(client.fail(body.dish_id, recovery, body.reason, body.attempt))

    @routes.post("/quote", response_model=bodies.QuoteReply, dependencies=changing)
    def quote_order(body: bodies.QuoteBody) -> Any:
        """When an order would be ready. Nothing changes."""
        status = client.quote(body.order(heartbeat))
        wait_s = None if status.ready_s is None else status.ready_s - status.placed_s
        return {"ready_at": status.ready_s, "wait_s": wait_s}

    @routes.get("/closures", response_model=list[bodies.ClosureReply], dependencies=planner)
    def list_closures() -> Any:
        """The stations that are out of service or blocked, and the recipes that are sold out."""
        return list(map(closure_document, client.kitchen().closures))

    @routes.post("/closures", response_model=list[bodies.ClosureReply], dependencies=changing)
    def set_closure(body: bodies.ClosureBody) -> Any:
        """Close or open a station or a recipe. The reply is all that is closed then."""
        return list(map(closure_document, client.set_closure(**body.model_dump())))

    @routes.get("/menu", response_model=bodies.MenuReply, dependencies=planner)
    def get_menu() -> Any:
        return {"recipes": recipe_documents(client.menu())}

    @routes.post("/reload", response_model=bodies.MessageReply, dependencies=changing)
    def reload_menu(body: bodies.CellBody | None = None) -> Any:
        """Read the steps table again. 409 with its faults if it has any, and nothing changes."""
        return {"message": client.reload(body.cell if body else "")}

    @routes.get("/status", response_model=bodies.KitchenReply, dependencies=planner)
    def get_status() -> Any:
        """The kitchen's clock, and how the robot stands."""
        return kitchen_document(client.kitchen())

    # These go to the executor. They must work while the planner is away, and while a flood of
    # orders has all the routes' threads.

    @routes.post("/pause", response_model=bodies.MessageReply, dependencies=read_whole())
    async def pause(body: bodies.CellBody | None = None) -> Any:
        """Let the motions under way finish, and start no other. This is no emergency stop."""
        return {"message": await asyncio.to_thread(client.pause, body.cell if body else "")}

    @routes.post("/resume", response_model=bodies.MessageReply, dependencies=read_whole())
    async def resume(body: bodies.ResumeBody | None = None) -> Any:
        """Go on after a pause or a stop. 409 if the robot cannot, or has been stopped since."""
        asked = body or bodies.ResumeBody.model_validate({})
        return {"message": await asyncio.to_thread(client.resume, asked.stop_id, asked.cell)}

    @routes.get("/stop", response_model=bodies.StopReply)
    async def get_stop(cell: str = "") -> Any:
        """The pause or stop that keeps the robot still."""
        return stop_document(await asyncio.to_thread(client.stop, cell))

    return routes


def recipe_documents(menu: Menu) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "duration_s": sum(step.duration_s for step in steps),
            "steps": [step.name for step in steps],
        }
        for name, steps in menu.recipes.items()
    ]

"""No part of a request that changes something is dropped: what no route would read is refused."""

import json
from collections import Counter
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from fastapi import Depends, Request
from starlette.exceptions import HTTPException

from cookplan_ros.files.faults import quote


def read_whole(query: Collection[str] = (), has_body: bool = True) -> list[Any]:
    """A route's dependencies. `query` has the parameters that it reads from the address."""

    async def check(request: Request) -> None:
        names = [name for name, _ in request.query_params.multi_items()]
        _once_each([(name, None) for name in names])
        if unread := [name for name in names if name not in query]:
            where = "Put it in the JSON body." if has_body else "Leave it out."
            raise HTTPException(422, f"{quote(unread[0])} is not read from the address. {where}")
        body = await request.body()
        if not has_body and body.strip() not in (b"", b"{}", b"null"):
            raise HTTPException(422, "This route reads no body. Leave it out.")
        with suppress(ValueError, RecursionError):  # The route itself says why it is not JSON.
            json.loads(body, object_pairs_hook=_once_each)

    return [Depends(check)]


def _once_each(pairs: list[tuple[str, Any]]) -> None:
    for name, count in Counter(name for name, _ in pairs).items():
        if count > 1:
            raise HTTPException(422, f"{quote(name)} is given {count} times. Give it once.")

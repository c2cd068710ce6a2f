"""A stand-in for Square's Orders API, on loopback. It keeps every payload, for the schema test."""

import json
import threading
import time
import uuid
from datetime import datetime, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

LOCATION = "L1"
ACCESS_TOKEN = "access-token-of-the-test"
REFRESH_TOKEN = "refresh-token-of-the-test"


def stamp(from_now_s=0.0):
    moment = datetime.fromtimestamp(time.time() + from_now_s, timezone.utc)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def line(name, quantity="1", **more):
    return {"uid": name, "name": name, "quantity": quantity, **more}


def pickup(state="PROPOSED", **details):
    return {"type": "PICKUP", "state": state, "pickup_details": details}


def new_order(order_id, *lines, **more):
    times = {"created_at": stamp(), "updated_at": stamp()}
    order = {"id": order_id, "location_id": LOCATION, "state": "OPEN", **times}
    return {**order, "line_items": list(lines), **more}


class SquareServer(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.page_size = 500
        self.token = ACCESS_TOKEN
        self.ahead_s = 0.0
        """How far the clock in its Date header is ahead."""
        self.payments = {}
        """None: the token may not read them."""
        self.orders = {}
        self.searchable = {}
        """What a search finds, which may lag behind."""
        self.refusals = []
        """The statuses of the next replies."""
        self.replies = []
        """The time and the status of each."""
        self.payloads = []
        """With the names of their schemas."""
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def handle_error(self, *_):
        """A bridge that is killed hangs up."""

    def put(self, order, searchable=True):
        self.orders[order["id"]] = order
        if searchable:
            self.searchable[order["id"]] = order
        return order

    def edit(self, order_id, **changes):
        return self.put({**self.orders[order_id], "updated_at": stamp(), **changes})

    def event(self, order, kind="updated"):
        name = f"order_{kind}"
        about = {key: order[key] for key in ("location_id", "state", "created_at")}
        data = {
            "type": name,
            "id": order["id"],
            "object": {name: {"order_id": order["id"], **about}},
        }
        event = {"merchant_id": "M1", "type": f"order.{kind}", "event_id": str(uuid.uuid4())}
        event |= {"created_at": stamp(), "data": data}
        self.payloads.append((f"Order{kind.title().replace('_', '')}Event", event))
        return json.dumps(event).encode()

    def search(self, asked):
        self.payloads.append(("SearchOrdersRequest", asked))
        assert asked["query"]["sort"]["sort_field"] == "UPDATED_AT"
        since = asked["query"]["filter"]["date_time_filter"]["updated_at"]["start_at"]
        found = [
            order
            for order in list(self.searchable.values())
            if order["location_id"] in asked["location_ids"]
            and order["updated_at"][:19] >= since[:19]
        ]
        found.sort(key=lambda order: order["updated_at"])
        first = int(asked.get("cursor", 0))
        page = {"orders": found[first : first + self.page_size]} if found else {}
        if first + self.page_size < len(found):
            return {**page, "cursor": str(first + self.page_size)}
        return page


ERRORS = {
    401: ("AUTHENTICATION_ERROR", "UNAUTHORIZED"),
    403: ("AUTHENTICATION_ERROR", "INSUFFICIENT_SCOPES"),
    404: ("INVALID_REQUEST_ERROR", "NOT_FOUND"),
    429: ("RATE_LIMIT_ERROR", "RATE_LIMITED"),
    500: ("API_ERROR", "INTERNAL_SERVER_ERROR"),
    503: ("API_ERROR", "SERVICE_UNAVAILABLE"),
}


class Handler(BaseHTTPRequestHandler):
    def date_time_string(self, timestamp=None):
        return super().date_time_string(time.time() + self.server.ahead_s)

    def do_GET(self):
        if self.path.startswith("/v2/payments/"):
            payments = self.server.payments
            payment = (payments or {}).get(self.path.removeprefix("/v2/payments/"))
            status = 200 if payment else 403 if payments is None else 404
            self.reply("GetPaymentResponse", status, lambda: {"payment": payment})
            return
        order = self.server.orders.get(self.path.removeprefix("/v2/orders/"))
        self.reply("RetrieveOrderResponse", 200 if order else 404, lambda: {"order": order})

    def do_POST(self):
        asked = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.path == "/oauth2/token":
            self.server.payloads.append(("ObtainTokenRequest", asked))
            status = 200 if asked["refresh_token"] == REFRESH_TOKEN else 401
            self.reply("ObtainTokenResponse", status, lambda: {"access_token": self.server.token})
            return
        status = 200 if self.path == "/v2/orders/search" else 404
        self.reply("SearchOrdersResponse", status, lambda: self.server.search(asked))

    def reply(self, schema, status, content):
        bearer = self.headers["Authorization"]
        if self.path.startswith("/v2/") and bearer != f"Bearer {self.server.token}":
            status = 401
        elif self.server.refusals:
            status = self.server.refusals.pop(0)
        if status == 200:
            payload = content()
        else:
            category, code = ERRORS[status]
            payload = {"errors": [{"category": category, "code": code, "detail": "In words."}]}
        self.server.payloads.append((schema, payload))
        self.server.replies.append((time.monotonic(), status))
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        if status == 429:
            self.send_header("Retry-After", "1")
        self.end_headers()
        self.wfile.write(json.dumps(payload).encode())

    def log_message(self, *_):
        pass

"""The bridge node's entry point."""

import os
import signal
import sys

from cookplan_ros.errors import CookplanError, InputError


def main() -> int:
    # Loading takes a while, and until it is done there is nothing to put away.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    from cookplan_ros.bridge.server import serve
    from cookplan_ros.nodes.client import Client

    try:
        with Client(name="bridge", ros_args=sys.argv) as client:
            serve(client)
    except CookplanError as error:
        print(error, file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    raise SystemExit(main())

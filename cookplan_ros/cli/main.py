"""The command's entry point: the list of subcommands, and the exit status."""

import sys

import typer

from cookplan_ros.cli.live import demo, remote, up
from cookplan_ros.cli.offline import capacity, check, controllers, init, plan, reach, simulate
from cookplan_ros.errors import CookplanError, InputError

app = typer.Typer(
    help="Plans and runs the cooking of a dual-arm robot.",
    epilog="Example: cookplan demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for command in (
    demo.demo,
    init.init,
    plan.plan,
    check.check,
    reach.reach,
    simulate.simulate,
    capacity.capacity,
    controllers.controllers,
    up.up,
    remote.order,
    remote.cancel,
    remote.fail,
    remote.close,
    remote.status,
    remote.reload,
    remote.pause,
    remote.resume,
):
    app.command()(command)
app.command("open")(remote.reopen)


def main() -> int:
    try:
        app(prog_name="cookplan")
    except (CookplanError, OSError) as error:
        print(f"cookplan: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


if __name__ == "__main__":
    raise SystemExit(main())

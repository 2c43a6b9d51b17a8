"""This is the dctwin command line. Run it as `python cli.py` or, once installed, as `dctwin`."""

import gc
import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

try:
    from dctwin.commands.catalogue import COMMANDS, COMMANDS_BY_NAME, Command
except ImportError as error:  # a file of the user's hides one of our packages
    raise SystemExit(f"Error: {error}") from None

HELP_WIDTH = 110
YOUNG_OBJECTS = 200_000  # between garbage collections; at Python's 700 they are a tenth of start-up


def _job_of(command: Command) -> Any:
    """Import and return the function that a command runs."""
    if command.name == "serve":
        from dctwin.web.server import serve

        return serve
    from dctwin.commands.options import job_of

    return job_of(command)


class _Commands(TyperGroup):
    """This group lists every command, but derives the flags of only the one that is run."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, rest = super().resolve_command(ctx, args)
        from dctwin.commands.adapter import build

        return name, build(COMMANDS_BY_NAME[str(name)], _job_of), rest


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"max_content_width": HELP_WIDTH},
)

for _command in COMMANDS:
    app.command(_command.name, help=_command.summary)(lambda: None)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(version("dctwin"))
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Design distribution networks under uncertain demand, and stress-test them in a digital twin.

    Start with: dctwin optimise --report demo.html
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a legacy console lacks γ and ±
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only compete with the kernels'
    gc.set_threshold(YOUNG_OBJECTS)
    try:
        app()
    finally:
        gc.freeze()  # the last collection, on exit, would only take time


if __name__ == "__main__":
    main()

"""The dctwin command line. Run it as `python cli.py` or, once installed, as `dctwin`."""

import io
import sys
from typing import Annotated

import typer

from dctwin.commands import data, design, simulate, study
from dctwin.commands.groups import command

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for function in (
    design.optimise,
    design.evaluate,
    simulate.replay,
    simulate.stress,
    simulate.compare,
    design.exact,
    study.sweep,
    study.reproduce,
    data.init,
    data.check,
    data.fit,
    data.generate,
    data.instances,
):
    app.command()(command(function))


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
    app()


if __name__ == "__main__":
    main()

"""This module turns a job into a Typer command: flags in, progress and a summary out, and errors as messages."""

import inspect
import os
import sys
from collections.abc import Callable
from itertools import zip_longest
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from dctwin.commands.catalogue import Command
from dctwin.commands.options import EVERYDAY, Option, command_options, job_of, request_from
from scenarios.base.errors import InputError, RunError
from scenarios.base.progress import Watch
from twin.runtime.stopping import ending_on_signals

# Exit statuses.
FAILED_RUN = 1
BAD_INPUT = 2
INTERRUPTED = 130

JSON_HELP = "Print one JSON object instead of the summary."
ARGUMENTS = "Arguments"

JobFinder = Callable[[Command], Any]


def build(command: Command, find_job: JobFinder = job_of) -> Any:
    """Return the command as Click runs it. `find_job` is called only when it runs, so that help imports no solver."""
    options = command_options(command)
    parameters = [_parameter(option) for option in options]
    if command.prints_json:
        kind: Any = Annotated[bool, typer.Option("--json", help=JSON_HELP, rich_help_panel=EVERYDAY)]
        parameters.append(inspect.Parameter("json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=kind))

    def callback(**typed: Any) -> None:
        raise typer.Exit(_run(command, find_job, options, typed))

    callback.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    callback.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command(command.name, cls=_SectionedHelp, help=command.summary, epilog=_examples(command))(callback)
    built: Any = typer.main.get_command(app)
    built.values_alone = {name: option.flag.alone for option in options if option.flag.alone for name in option.names}
    return built


def _parameter(option: Option) -> inspect.Parameter:
    """Return the parameter of a callback from which Typer derives this flag or argument."""
    help_text = f"{option.help} [default: {option.default}]" if option.default else option.help
    if option.flag.positional:
        declaration = typer.Argument(help=help_text, show_default=False, metavar=option.name.upper())
    else:
        declaration = typer.Option(
            *option.names,
            help=help_text,
            show_default=False,
            metavar=option.placeholder or None,
            rich_help_panel=option.flag.section,
        )
    kind: Any = option.scalar
    default: Any = False
    if kind is not bool:
        kind = (list[kind] if option.container else kind) | None
        default = inspect.Parameter.empty if option.declared.is_required() else None
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, declaration]
    )


def _examples(command: Command) -> str:
    """Return the command's examples, one a line, with their purposes aligned as comments."""
    lines = {f"dctwin {command.name} {arguments}".strip(): purpose for arguments, purpose in command.examples.items()}
    width = max(map(len, lines))
    return "\n".join(f"{line:{width}}  # {purpose}" for line, purpose in lines.items())


class _SectionedHelp(TyperCommand):
    """This command's help shows the examples first, and then the flags under their headings.

    Attributes:
        values_alone: for each flag whose TOML file may be left out, the value that it then has.
    """

    values_alone: dict[str, str]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments, after giving its value to each flag that stands alone."""
        completed = []
        for argument, following in zip_longest(args, args[1:], fillvalue=""):
            stands_alone = argument in self.values_alone and not following.lower().endswith(".toml")
            completed.append(f"{argument}={self.values_alone[argument]}" if stands_alone else argument)
        return super().parse_args(ctx, completed)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for line in (self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")
        sections: dict[str, list[tuple[str, str]]] = {ARGUMENTS: []}
        for parameter in self.get_params(ctx):
            record = parameter.get_help_record(ctx)
            if record:
                sections.setdefault(_heading(parameter), []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """Write nothing, because the epilog holds the examples, which come first."""


def _heading(parameter: Any) -> str:
    if parameter.param_type_name != "option":
        return ARGUMENTS
    return getattr(parameter, "rich_help_panel", None) or EVERYDAY


def _run(command: Command, find_job: JobFinder, options: list[Option], typed: dict[str, Any]) -> int:
    """Run the job on what was typed, print its answer or its error, and return the exit status."""
    from dctwin.reports.outputs.terminal import Display, print_summary, say

    try:
        request = request_from(command, options, typed)
        watching = Display().running() if command.shows_progress else Watch().active()
        with watching as watch, ending_on_signals():
            answer = find_job(command)(request)
    except (InputError, RunError) as error:
        for line in f"Error: {error}".split("\n"):
            say(line, "bold red")
        return BAD_INPUT if isinstance(error, InputError) else FAILED_RUN
    except MemoryError:
        say("Error: out of memory. Use fewer samples, periods or scenarios, or group customers.", "bold red")
        return FAILED_RUN
    except KeyboardInterrupt:
        say("Interrupted.")
        return INTERRUPTED
    if answer.summary:
        try:
            print_summary(answer.summary, typed["json"])
        except OSError as error:  # the terminal has hung up, or the disk is full
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would try again on exit
            if not (watch.stop.is_set() and answer.written):
                say(f"Error: the summary could not be printed ({error.strerror}).", "bold red")
                return FAILED_RUN
    if answer.written:
        wrote = f"Wrote {', '.join(map(str, answer.written))}"
        say(f"{wrote}. {answer.next_step}" if answer.next_step else wrote)
    return 0

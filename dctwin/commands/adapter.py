"""A job as a Typer command: flags in, progress and a summary out, and errors as messages."""

import inspect
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from dctwin.commands.catalogue import Command
from dctwin.commands.options import EVERYDAY, Option, command_options, job_of, request_from
from scenarios.base.errors import InputError, RunError
from scenarios.base.progress import Watch
from twin.runtime.stopping import ending_on_signals

BAD_INPUT, FAILED_RUN, INTERRUPTED = 2, 1, 130  # exit statuses
JSON_HELP = "Print one JSON object instead of the summary."


def build(command: Command) -> Any:
    options = command_options(command)
    parameters = [_parameter(option) for option in options]
    if command.prints_json:
        kind: Any = Annotated[bool, typer.Option("--json", help=JSON_HELP, rich_help_panel=EVERYDAY)]
        parameters.append(inspect.Parameter("json", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=kind))

    def callback(**typed: Any) -> None:
        raise typer.Exit(_run(command, options, typed))

    callback.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    callback.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.command(command.name, cls=_SectionedHelp, help=command.summary, epilog=_examples(command))(callback)
    return typer.main.get_command(app)


def _parameter(option: Option) -> inspect.Parameter:
    words = f"{option.help} [default: {option.default}]" if option.default else option.help
    if option.flag.positional:
        info = typer.Argument(help=words, show_default=False, metavar=option.name.upper())
    else:
        placeholder = option.placeholder or None
        info = typer.Option(
            *option.names, help=words, show_default=False, metavar=placeholder, rich_help_panel=option.flag.section
        )
    kind: Any = option.scalar
    default: Any = False
    if kind is not bool:
        kind = (list[kind] if option.container else kind) | None
        default = inspect.Parameter.empty if option.declared.is_required() else None
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, info]
    )


def _examples(command: Command) -> str:
    lines = {f"dctwin {command.name} {arguments}".strip(): purpose for arguments, purpose in command.examples.items()}
    return "\n".join(f"{line:{max(map(len, lines))}}  # {purpose}" for line, purpose in lines.items())


class _SectionedHelp(TyperCommand):
    """Examples first, then the flags under their headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for line in (self.epilog or "").splitlines():
                formatter.write(f"  {line}\n")
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": []}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                heading = getattr(parameter, "rich_help_panel", None) or EVERYDAY
                sections.setdefault(heading if parameter.param_type_name == "option" else "Arguments", []).append(
                    record
                )
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        """The examples have been shown."""


def _run(command: Command, options: list[Option], typed: dict[str, Any]) -> int:
    from dctwin.reports.terminal import Display, print_summary, say

    try:
        request = request_from(command, options, typed)
        with Display().running() if command.shows_progress else Watch().active() as watch, ending_on_signals():
            answer = job_of(command)(request)
    except (InputError, RunError) as error:
        say(f"Error: {error}", "bold red")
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
        say(". ".join(filter(None, (f"Wrote {', '.join(map(str, answer.written))}", answer.next_step))))
    return 0

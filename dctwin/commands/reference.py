"""This module writes the manual's reference page. Run it as: python -m dctwin.commands.reference"""

from collections import defaultdict
from pathlib import Path

from dctwin.commands.adapter import JSON_HELP
from dctwin.commands.catalogue import COMMANDS
from dctwin.commands.options import Option, command_options, options_of
from scenarios.io.files import write_text
from scenarios.model.settings import TableSettings

PAGE = Path("docs/reference.md")


def _row(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |"


def _flag(option: Option) -> str:
    if option.flag.positional:
        return f"`{option.name.upper()}`"
    return ", ".join(f"`{name} {option.placeholder}`".replace(" `", "`") for name in option.names)


def reference_page() -> str:
    """Return the page as Markdown: each flag with the commands that take it, and then the settings table."""
    commands_taking: dict[tuple[str, str, str], list[str]] = defaultdict(list)  # keyed by flag, meaning and default
    for command in COMMANDS:
        for option in command_options(command):
            commands_taking[_flag(option), option.help, option.default].append(command.name)
        if command.prints_json:
            commands_taking["`--json`", JSON_HELP, ""].append(command.name)
    settings = [option for option in options_of(TableSettings) if option.name in TableSettings.rows()]
    lines = [
        "# Reference",
        "",
        "Written from the settings' declarations by `python -m dctwin.commands.reference`.",
        "",
        "## Flags and arguments",
        "",
        _row("Flag", "Meaning", "Default", "Commands"),
        "|---|---|---|---|",
        *(_row(*key, ", ".join(commands)) for key, commands in sorted(commands_taking.items())),
        "",
        "## The settings table",
        "",
        _row("Setting", "Meaning", "Default"),
        "|---|---|---|",
        *(_row(f"`{option.name}`", option.help, option.default) for option in settings),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    write_text(PAGE, reference_page())

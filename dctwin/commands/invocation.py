"""A command with its flags, both as a line for a shell and as the request that this line makes."""

import shlex
from collections.abc import Mapping
from functools import cache
from typing import Any

from dctwin.commands.catalogue import COMMANDS
from dctwin.commands.options import Option, command_options, job_of, request_from

COMMANDS_BY_NAME = {command.name: command for command in COMMANDS}


@cache
def _options_by_name(command: str) -> dict[str, Option]:
    return {option.name: option for option in command_options(COMMANDS_BY_NAME[command])}


class Invocation:
    """`values` are by the options' names, as they are typed: a list for a repeatable flag, and None for none."""

    def __init__(self, command: str, values: Mapping[str, Any]) -> None:
        self.command = COMMANDS_BY_NAME[command]
        self.options = _options_by_name(command)
        self.values = {
            name: value for name, value in values.items() if value is not None and value is not False and value != []
        }

    def plus(self, **more: Any) -> "Invocation":
        return Invocation(self.command.name, self.values | more)

    def request(self) -> Any:
        return request_from(self.command, [self.options[name] for name in self.values], self.values)

    def run(self) -> Any:
        """The job's `Answer`."""
        return job_of(self.command)(self.request())

    def __str__(self) -> str:
        arguments = []
        flags = []
        for name, value in self.values.items():
            option = self.options[name]
            flag = "--sites" if name == "layout" and not str(value).endswith(".json") else option.names[0]
            for one in value if isinstance(value, list) else [value]:
                text = repr(one).removesuffix(".0") if isinstance(one, float) else str(one)
                if option.flag.positional:
                    arguments.append(text)
                else:
                    flags += [flag] if one is True else [flag, text]
        return shlex.join(["dctwin", self.command.name, *arguments, *flags])

"""An invocation is a command with its flags, both as a line for a shell and as the request that this line makes."""

import shlex
from collections.abc import Mapping
from functools import cache
from typing import Any

from dctwin.commands.catalogue import COMMANDS_BY_NAME
from dctwin.commands.options import Option, command_options, is_given, job_of, request_from


@cache
def _options_by_name(command: str) -> dict[str, Option]:
    return {option.name: option for option in command_options(COMMANDS_BY_NAME[command])}


class Invocation:
    """An invocation can be run, and `str` gives the command line that does the same.

    `values` are keyed by the options' names, and are as they would be typed: a list for a repeatable flag, and None
    for a flag that is left out.
    """

    def __init__(self, command: str, values: Mapping[str, Any]) -> None:
        self.command = COMMANDS_BY_NAME[command]
        self.options = _options_by_name(command)
        self.values = {name: value for name, value in values.items() if is_given(value)}

    def plus(self, **more: Any) -> "Invocation":
        """Return the same invocation with further flags."""
        return Invocation(self.command.name, self.values | more)

    def request(self) -> Any:
        """Return the validated request that the flags make."""
        return request_from(self.command, [self.options[name] for name in self.values], self.values)

    def run(self) -> Any:
        """Run the command's job and return its `Answer`."""
        return job_of(self.command)(self.request())

    def __str__(self) -> str:
        arguments = []
        flags = []
        for name, given in self.values.items():
            option = self.options[name]
            lists_sites = name == "layout" and not str(given).endswith(".json")
            flag = "--sites" if lists_sites else option.names[0]
            values = given if isinstance(given, list) else [given]
            for value in values:
                text = repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
                if option.flag.positional:
                    arguments.append(text)
                elif value is True:
                    flags.append(flag)
                else:
                    flags += [flag, text]
        return shlex.join(["dctwin", self.command.name, *arguments, *flags])

"""This module flattens a request's nested settings into a list of options, and builds a request from their values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, cast, get_args, get_origin

from pydantic.fields import FieldInfo

from dctwin.commands.catalogue import Command
from dctwin.jobs import requests
from scenarios.base.errors import InputError
from scenarios.base.params import Flag, Params, choices, is_params

EVERYDAY = "Everyday"
_PLACEHOLDERS = {bool: "", int: "N", float: "X", Path: "PATH", str: "TEXT"}


@dataclass
class Option:
    """An option is one flag or argument.

    Attributes:
        paths: the fields of the request that it fills, each as a path of names. One flag may serve several of them.
    """

    name: str
    declared: FieldInfo
    flag: Flag
    paths: list[tuple[str, ...]]

    @property
    def names(self) -> tuple[str, ...]:
        """Return the ways to spell the flag, the usual one first."""
        return self.flag.names or (f"--{self.name.replace('_', '-')}",)

    @property
    def container(self) -> Any:
        """Return `tuple` or `dict` if the flag may be repeated, and otherwise None."""
        origin = get_origin(self.declared.annotation)
        return origin if origin in (tuple, dict) else None

    @property
    def scalar(self) -> type:
        """Return the type that one typed value is converted to. The request checks the rest, and words the errors."""
        kind: Any = self.declared.annotation
        if get_origin(kind) in (tuple, Union, UnionType):
            kind = next(part for part in get_args(kind) if part is not NoneType)
        return kind if kind in (bool, int, float, Path) else str

    @property
    def placeholder(self) -> str:
        """Return what stands for the value in help, such as PATH."""
        if self.container is dict:
            return "NAME=VALUE"
        if self.flag.alone:
            return "[PATH]"
        return "|".join(choices(self.declared.annotation)) or _PLACEHOLDERS[self.scalar]

    @property
    def default(self) -> str:
        """Return the default as help words it, or an empty text if there is none to show."""
        if self.flag.default:
            return self.flag.default
        value = self.declared.default
        if isinstance(value, float):
            return f"{value:g}"
        if isinstance(value, int | str | Path) and value is not False:
            return str(value)
        return ""

    @property
    def help(self) -> str:
        return f"{self.declared.description} Repeatable." if self.container else str(self.declared.description)


def request_type(command: Command) -> type[requests.Request]:
    return cast(type[requests.Request], getattr(requests, f"{command.name.capitalize()}Request"))


def job_of(command: Command) -> Any:
    """Import and return the function of `dctwin.jobs` that the command runs."""
    return getattr(import_module(f"dctwin.jobs.{command.module}"), command.name)


def options_of(params: type[Params], path: tuple[str, ...] = (), outer: Flag | None = None) -> Iterator[Option]:
    """Yield an option for each field of a parameter set, and of the sets nested in it.

    `path` leads to the set from the request, and `outer` is the flag of the field that holds it.
    """
    outer = outer or Flag()
    for name, declared in params.model_fields.items():
        flag = next((extra for extra in reversed(declared.metadata) if isinstance(extra, Flag)), Flag())
        if is_params(declared.annotation):
            yield from options_of(declared.annotation, (*path, name), flag)
        elif name not in outer.without:
            yield Option(name, declared, replace(flag, section=flag.section or outer.section), [(*path, name)])


def command_options(command: Command) -> list[Option]:
    """Return a command's options in the order of its help: the everyday ones, then section by section."""
    merged: dict[str, Option] = {}
    for option in options_of(request_type(command)):
        if option.name in merged:
            merged[option.name].paths += option.paths
        else:
            merged[option.name] = option
    everyday = command.everyday.split()
    for option in merged.values():
        if option.names[0] in everyday or not option.flag.section:
            option.flag = replace(option.flag, section=EVERYDAY)

    def position(option: Option) -> tuple[int, int]:
        section = (EVERYDAY, *requests.SECTIONS).index(option.flag.section)
        within_section = everyday.index(option.names[0]) + 1 if option.names[0] in everyday else 0
        return section, within_section

    return sorted(merged.values(), key=position)


def is_given(value: object) -> bool:
    """Return whether a flag was typed. One that was not is None, False or an empty list, but 0 is a value."""
    return value is not None and value is not False and value != []


def request_from(command: Command, options: Sequence[Option], typed: Mapping[str, Any]) -> requests.Request:
    """Build the request from only the flags that were typed, so that a job can tell them from defaults."""
    nested: dict[str, Any] = {}
    for option in options:
        value = typed[option.name]
        if not is_given(value):
            continue
        for *groups, name in option.paths:
            target = nested
            for group in groups:
                target = target.setdefault(group, {})
            target[name] = _pairs(value, option.names[0]) if option.container is dict else value
    return request_type(command).parse(nested, "options")


def _pairs(entries: Sequence[str], flag: str) -> dict[str, str]:
    """Parse the NAME=VALUE entries of a repeated flag."""
    pairs = {}
    for entry in entries:
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not equals or name in pairs:
            raise InputError(flag, f"'{entry}' cannot be used", "Write NAME=VALUE, with each name once.")
        pairs[name] = value
    return pairs

"""A request's settings as a flat list of options, and back."""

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


@dataclass
class Option:
    """One flag or argument. `paths` are the fields it fills: one flag may serve several parameter sets."""

    name: str
    declared: FieldInfo
    flag: Flag
    paths: list[tuple[str, ...]]

    @property
    def names(self) -> tuple[str, ...]:
        return self.flag.names or (f"--{self.name.replace('_', '-')}",)

    @property
    def container(self) -> Any:
        origin = get_origin(self.declared.annotation)
        return origin if origin in (tuple, dict) else None

    @property
    def scalar(self) -> type:
        """The type in which one value is typed. The request checks the rest, and words the errors."""
        kind: Any = self.declared.annotation
        if get_origin(kind) in (tuple, Union, UnionType):
            kind = next(part for part in get_args(kind) if part is not NoneType)
        return kind if kind in (bool, int, float, Path) else str

    @property
    def placeholder(self) -> str:
        if self.container is dict:
            return "NAME=VALUE"
        words = {bool: "", int: "N", float: "X", Path: "PATH", str: "TEXT"}
        return "|".join(choices(self.declared.annotation)) or words[self.scalar]

    @property
    def default(self) -> str:
        value = self.declared.default
        plain = isinstance(value, int | float | str | Path) and value is not False
        return self.flag.default or (f"{value:g}" if isinstance(value, float) else str(value) if plain else "")

    @property
    def help(self) -> str:
        return f"{self.declared.description} Repeatable." if self.container else str(self.declared.description)


def request_type(command: Command) -> type[requests.Request]:
    return cast(type[requests.Request], getattr(requests, f"{command.name.capitalize()}Request"))


def job_of(command: Command) -> Any:
    return getattr(import_module(f"dctwin.{command.module}"), command.name)


def options_of(params: type[Params], path: tuple[str, ...] = (), outer: Flag | None = None) -> Iterator[Option]:
    outer = outer or Flag()
    for name, declared in params.model_fields.items():
        flag = next((extra for extra in reversed(declared.metadata) if isinstance(extra, Flag)), Flag())
        if is_params(declared.annotation):
            yield from options_of(declared.annotation, (*path, name), flag)
        elif name not in outer.without:
            yield Option(name, declared, replace(flag, section=flag.section or outer.section), [(*path, name)])


def command_options(command: Command) -> list[Option]:
    """In the order of help: the everyday ones, then section by section."""
    merged: dict[str, Option] = {}
    for option in options_of(request_type(command)):
        if merged.setdefault(option.name, option) is not option:
            merged[option.name].paths += option.paths
    everyday = command.everyday.split()
    for option in merged.values():
        if option.names[0] in everyday or not option.flag.section:
            option.flag = replace(option.flag, section=EVERYDAY)

    def place(option: Option) -> tuple[int, int]:
        section = (EVERYDAY, *requests.SECTIONS).index(option.flag.section)
        return section, everyday.index(option.names[0]) + 1 if option.names[0] in everyday else 0

    return sorted(merged.values(), key=place)


def request_from(command: Command, options: Sequence[Option], typed: Mapping[str, Any]) -> requests.Request:
    """Only what was typed goes into the request, so that a job can tell it from a default."""
    nested: dict[str, Any] = {}
    for option in options:
        value = typed[option.name]
        if value is None or value is False or value == []:
            continue
        for *groups, name in option.paths:
            target = nested
            for group in groups:
                target = target.setdefault(group, {})
            target[name] = _pairs(value, option.names[0]) if option.container is dict else value
    return request_type(command).parse(nested, "options")


def _pairs(entries: Sequence[str], flag: str) -> dict[str, str]:
    found = {}
    for entry in entries:
        name, equals, value = (part.strip() for part in entry.partition("="))
        if not equals or name in found:
            raise InputError(flag, f"'{entry}' cannot be used", "Write NAME=VALUE, with each name once.")
        found[name] = value
    return found

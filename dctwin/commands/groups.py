"""Lets commands share groups of options, and turns bad input into a message."""

import dataclasses
import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any

import typer


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Present each dataclass parameter to Typer as its fields, and hand it to `function` filled in."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for name, parameter in inspect.signature(function).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @wraps(function)
    def run(**values: Any) -> None:
        from dctwin.reports.terminal import say
        from scenarios.base.errors import InputError

        try:
            for name, group in groups.items():
                values[name] = group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            function(**values)
        except InputError as error:
            say(f"Error: {error}", "bold red")
            raise typer.Exit(2) from None
        except MemoryError:
            say("Error: out of memory. Use fewer samples, periods or scenarios, or group customers.", "bold red")
            raise typer.Exit(1) from None

    run.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in parameters])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run

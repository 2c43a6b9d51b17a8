"""The page's forms, from the same declarations as the flags."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from dctwin.commands.catalogue import COMMANDS_BY_NAME
from dctwin.commands.invocation import Invocation
from dctwin.commands.options import Option, options_of, request_type
from dctwin.jobs.requests import SECTIONS
from dctwin.jobs.sketching import REGISTRIES
from scenarios.base.errors import InputError, nearest
from scenarios.base.params import Params, choices
from scenarios.uncertainty.events import event_types
from scenarios.uncertainty.inventory import Inventory
from scenarios.uncertainty.world import Operations

IDS = ("sites", "suppliers", "customers", "products", "to")  # an event's lists
UPLOADED = "postcodes"  # the one path that a form takes, from among the uploaded files
EVENT_START = {"start": "3", "duration": "2"}  # as a new event is offered
_EVENT_FACTORS = {"surge": "1.5", "cost_shock": "1.25", "capacity_cut": "0.5"}

# Of each form: its command, the parts of that request which it offers, and what it leaves out of them.
_OF_COMMANDS = {
    "reading": ("check", "reading", "mapping add_sites postcodes"),
    "orders": ("fit", "reading proposal window", "mapping"),
    "model": ("optimise", "settings", "force_open force_closed current"),
    "search": ("optimise", "search goal certify certify_time", "variant starts tune_safety_stock"),
    "run": ("replay", "run", ""),
}
_OF_TABLES: dict[str, type[Params]] = {"operations": Operations, "inventory": Inventory}
FORMS = (*_OF_COMMANDS, *_OF_TABLES)


def _table(form: str) -> type[Params]:
    return _OF_TABLES.get(form) or event_types.find(form)


@cache
def options_in(form: str) -> dict[str, Option]:
    """`form` is one of `FORMS`, or a type of event."""
    if form not in _OF_COMMANDS:
        return {one.name: one for one in options_of(_table(form)) if one.name != "rule" and not _is_fixed(one)}
    command, parts, without = _OF_COMMANDS[form]
    return {
        option.name: option
        for option in options_of(request_type(COMMANDS_BY_NAME[command]))
        if option.paths[0][0] in parts.split() and option.name not in without.split()
        if option.scalar is not Path or option.name == UPLOADED
    }


def _is_fixed(option: Option) -> bool:
    least, most = ({getattr(one, end, None) for one in option.declared.metadata} - {None} for end in ("ge", "le"))
    return bool(least & most)


def typed(form: str, name: str, entered: str | bool | Sequence[str]) -> Any:
    """What was entered, as the flag or the events file holds it; None if it is blank."""
    if (option := options_in(form).get(name)) is None:
        raise InputError("The form", f"it has no field '{name}'", nearest(name, options_in(form)))
    if option.scalar is bool:
        value = entered in (True, "on")
        return None if value == option.declared.default else value
    if name in IDS and form not in FORMS:
        return list(filter(None, [entered] if isinstance(entered, str | bool) else entered)) or None
    if not isinstance(entered, str):
        raise InputError(_label(name), "it takes one text")
    if not (text := entered.strip()):
        return None
    if option.container and form not in FORMS:
        return [number(float, word, name) for word in re.findall(r"[^\s;,]+", text)]
    if option.container:
        return [text]
    return number(option.scalar, text, name) if option.scalar in (int, float) else text


def number(kind: Callable[[str], Any], text: str, name: str) -> Any:
    try:
        return kind(text)
    except ValueError:
        fix = "Write a whole number, such as 12." if kind is int else "Write it with a point, such as 1250 or 0.2."
        raise InputError(_label(name), f"it cannot be '{text}'", fix) from None


def check(form: str, values: Mapping[str, Any]) -> None:
    if unknown := values.keys() - options_in(form).keys():
        raise InputError("The form", f"it has no field '{min(unknown)}'")
    if form in _OF_COMMANDS:
        Invocation(_OF_COMMANDS[form][0], {**values, **({"orders": "log"} if form == "orders" else {})}).request()
    else:
        _table(form).parse(values, _label(form))


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Field:
    """`kind` is text, number, check, choice or several. `default` words what a blank means."""

    form: str
    name: str
    label: str
    help: str
    flag: str
    section: str
    kind: str
    value: Any
    default: str
    choices: Sequence[str]
    locked: bool


def fields(
    form: str,
    values: Mapping[str, Any],
    defaults: Mapping[str, Any] | None = None,
    offered: Mapping[str, Iterable[str]] | None = None,
) -> list[Field]:
    """`defaults` are the network's own. `offered` holds the choices that depend on the data."""
    found = []
    defaults = defaults or {}
    offered = offered or {}
    for name, option in options_in(form).items():
        words = [word for word in choices(option.declared.annotation) if word != "strict"]
        words = list(REGISTRIES[name].entries if name in REGISTRIES else offered.get(name, words))
        if not words and (name == UPLOADED or name in offered):
            continue
        value = values.get(name)
        default = as_text(defaults.get(name)) or option.default
        kind = "number" if option.scalar in (int, float) and not option.container else "text"
        if option.scalar is bool:
            kind = "check"
            value = defaults.get(name, option.declared.default) if value is None else value
        elif words:
            kind = "several" if name in IDS else "choice"
        value = value if kind in ("check", "several") else as_text(value)
        default = "no inventory" if (form, name) == ("inventory", "policy") and not values else default
        locked = defaults.get(name) is True  # no flag switches it off
        about = f"{option.declared.description or ''}{' The settings table asks for this.' if locked else ''}"
        found.append(
            Field(
                form,
                name,
                _label(name),
                about,
                option.names[0],
                option.flag.section,
                kind,
                value,
                default,
                words,
                locked,
            )
        )
    return found


def as_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    return "" if value is None else repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def by_section(every: Sequence[Field]) -> list[tuple[str, list[Field]]]:
    sections = dict.fromkeys(one.section for one in every)
    return [(title, [one for one in every if one.section == title]) for title in sorted(sections, key=SECTIONS.index)]


def mentions(text: str, one: Field) -> bool:
    return bool(re.search(rf"{one.flag}(?![\w-])", text))


def event_kinds() -> dict[str, str]:
    """Each with what it does."""
    return {name: (kind.__doc__ or "").splitlines()[0].replace("`", "") for name, kind in event_types.entries.items()}


def event_fields(kind: str, ids: Mapping[str, Iterable[str]]) -> list[Field]:
    return fields(kind, {**EVENT_START, "factor": _EVENT_FACTORS.get(kind)}, offered=ids)


def describe_event(event: Mapping[str, Any]) -> str:
    rest = [f"{key.replace('_', ' ')} {as_text(value)}" for key, value in event.items() if key not in ("name", "type")]
    return f"{event.get('name') or _label(str(event.get('type')))} ({'; '.join(rest)})".removesuffix(" ()")

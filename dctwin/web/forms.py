"""This module derives the page's forms from the same declarations as the flags."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal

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

ID_LISTS = ("sites", "suppliers", "customers", "products", "to")  # the fields of an event that list ids
UPLOADED = "postcodes"  # the one path that a form takes, from among the uploaded files

# The values with which a new event is offered.
EVENT_START = {"start": "3", "duration": "2"}
_EVENT_FACTORS = {"surge": "1.5", "cost_shock": "1.25", "capacity_cut": "0.5"}

Entered = str | bool | list[str]  # what a control of the page sends
Control = Literal["text", "number", "check", "choice", "several"]


@dataclass(frozen=True)
class _CommandForm:
    """This form offers the flags in some `parts` of a command's request, except those that are `left_out`."""

    command: str
    parts: tuple[str, ...]
    left_out: tuple[str, ...] = ()


_COMMAND_FORMS = {
    "reading": _CommandForm("check", ("reading",), ("mapping", "add_sites", "postcodes")),
    "orders": _CommandForm("fit", ("reading", "proposal", "window"), ("mapping",)),
    "model": _CommandForm("optimise", ("settings",), ("force_open", "force_closed", "current")),
    "search": _CommandForm(
        "optimise", ("search", "goal", "certify", "certify_time"), ("variant", "starts", "tune_safety_stock")
    ),
    "run": _CommandForm("replay", ("run",)),
}
_EVENTS_FILE_FORMS: dict[str, type[Params]] = {"operations": Operations, "inventory": Inventory}
FORMS = (*_COMMAND_FORMS, *_EVENTS_FILE_FORMS)  # projects store these names; each type of event has a form too


def _events_file_table(form: str) -> type[Params]:
    """Return the parameter set of a table of the events file, or of a type of event."""
    return _EVENTS_FILE_FORMS.get(form) or event_types.find(form)


@cache
def options_in(form: str) -> dict[str, Option]:
    """Return the options of one of `FORMS`, or of a type of event, by name."""
    if form not in _COMMAND_FORMS:
        options = options_of(_events_file_table(form))
        return {option.name: option for option in options if option.name != "rule" and not _is_fixed(option)}
    source = _COMMAND_FORMS[form]
    offered = {}
    for option in options_of(request_type(COMMANDS_BY_NAME[source.command])):
        part = option.paths[0][0]
        names_any_file = option.scalar is Path and option.name != UPLOADED
        if part in source.parts and option.name not in source.left_out and not names_any_file:
            offered[option.name] = option
    return offered


def _is_fixed(option: Option) -> bool:
    """Return whether the option's least and greatest values are the same, so that there is nothing to choose."""
    limits = option.declared.metadata
    least = {limit.ge for limit in limits if hasattr(limit, "ge")}
    most = {limit.le for limit in limits if hasattr(limit, "le")}
    return bool(least & most)


def _takes_several(form: str, option: Option) -> bool:
    """Return whether the field holds any number of names: an event's ids, or the entries of a registry."""
    if form not in FORMS:
        return option.name in ID_LISTS
    return option.name in REGISTRIES and option.container is not None


def typed(form: str, name: str, entered: Entered) -> Any:
    """Return what was entered as the flag or the events file holds it, or None if it is blank."""
    option = options_in(form).get(name)
    if option is None:
        raise InputError("The form", f"it has no field '{name}'", nearest(name, options_in(form)))
    if option.scalar is bool:
        value = entered in (True, "on")
        return None if value == option.declared.default else value
    if _takes_several(form, option):
        names = entered if isinstance(entered, list) else [entered]
        return list(filter(None, names)) or None
    if not isinstance(entered, str):
        raise InputError(_label(name), "it takes one text")
    text = entered.strip()
    if not text:
        return None
    if option.container and form not in FORMS:  # an event's list of numbers
        return [number(float, word, name) for word in re.findall(r"[^\s;,]+", text)]
    if option.container:
        return [text]
    return number(option.scalar, text, name) if option.scalar in (int, float) else text


def number(kind: Callable[[str], Any], text: str, name: str) -> Any:
    """Convert the text of the named field to an `int` or a `float`, or say how to write one."""
    try:
        return kind(text)
    except ValueError:
        fix = "Write a whole number, such as 12." if kind is int else "Write it with a point, such as 1250 or 0.2."
        raise InputError(_label(name), f"it cannot be '{text}'", fix) from None


def check(form: str, values: Mapping[str, Any]) -> None:
    """Refuse values that the form does not offer, or that its command or the events file would refuse."""
    unknown = values.keys() - options_in(form).keys()
    if unknown:
        raise InputError("The form", f"it has no field '{min(unknown)}'")
    if form in _COMMAND_FORMS:
        required = {"orders": "log"} if form == "orders" else {}  # `fit` needs some path, which is not opened here
        Invocation(_COMMAND_FORMS[form].command, {**values, **required}).request()
    else:
        _events_file_table(form).parse(values, _label(form))


def _label(name: str) -> str:
    return name.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Field:
    """A field is one control of a form, ready for a template.

    Attributes:
        flag: the same option on the command line.
        default: what a blank means, in words.
        locked: whether the network's own table switches it on, which no flag can undo.
    """

    form: str
    name: str
    label: str
    help: str
    flag: str
    section: str
    kind: Control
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
    """Return a form's fields, except those that are chosen from a list and have nothing to choose from.

    `defaults` are the network's own settings. `offered` holds the choices that depend on the data.
    """
    defaults = defaults or {}
    offered = offered or {}
    shown = []
    for name, option in options_in(form).items():
        words = _choices(option, values.get(name), offered)
        needs_choices = name == UPLOADED or name in offered or name in REGISTRIES
        if words or not needs_choices:
            shown.append(_field(form, option, values, defaults.get(name), words))
    return shown


def _choices(option: Option, value: Any, offered: Mapping[str, Iterable[str]]) -> list[str]:
    """Return the words among which a field is chosen. There are none if it is typed."""
    if option.name in REGISTRIES:
        # A stored draft may name the entry of a plugin that is not loaded now. It is shown, so that it can be cleared.
        chosen = value if isinstance(value, list) else [value]
        return list(dict.fromkeys([*REGISTRIES[option.name].entries, *filter(None, chosen)]))
    if option.name in offered:
        return list(offered[option.name])
    return [word for word in choices(option.declared.annotation) if word != "strict"]  # which only `exact` takes


def _control(form: str, option: Option, has_choices: bool) -> Control:
    if option.scalar is bool:
        return "check"
    if has_choices:
        return "several" if _takes_several(form, option) else "choice"
    if option.scalar in (int, float) and not option.container:
        return "number"
    return "text"


def _field(form: str, option: Option, values: Mapping[str, Any], network_value: Any, words: list[str]) -> Field:
    kind = _control(form, option, bool(words))
    value = values.get(option.name)
    if kind == "check" and value is None:
        value = option.declared.default if network_value is None else network_value
    elif kind == "several":
        value = value or network_value or []
    elif kind != "check":
        value = as_text(value)
    default = as_text(network_value) or option.default
    if form == "inventory" and option.name == "policy" and not values:
        default = "no inventory"
    locked = network_value is True
    help_text = option.declared.description or ""
    if locked:
        help_text += " The settings table asks for this."
    return Field(
        form=form,
        name=option.name,
        label=_label(option.name),
        help=help_text,
        flag=option.names[0],
        section=option.flag.section,
        kind=kind,
        value=value,
        default=default,
        choices=words,
        locked=locked,
    )


def as_text(value: Any) -> str:
    """Return a value as it is typed into a field."""
    if value is None:
        return ""
    if isinstance(value, list | tuple):
        return ", ".join(map(as_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return str(value)


def by_section(every: Sequence[Field]) -> dict[str, list[Field]]:
    """Group fields under the headings of the commands' help, in the same order."""
    titles = sorted({field.section for field in every}, key=SECTIONS.index)
    return {title: [field for field in every if field.section == title] for title in titles}


def event_kinds() -> dict[str, str]:
    """Return each type of event with the first line of its docstring, which says what it does."""
    return {
        name: (kind.__doc__ or "").partition("\n")[0].replace("`", "") for name, kind in event_types.entries.items()
    }


def event_fields(kind: str, ids: Mapping[str, Iterable[str]]) -> list[Field]:
    """Return the fields of a new event of this type."""
    return fields(kind, {**EVENT_START, "factor": _EVENT_FACTORS.get(kind)}, offered=ids)


def describe_event(event: Mapping[str, Any]) -> str:
    """Return an event in a line, such as "Outage (start 3; sites Paris)"."""
    title = event.get("name") or _label(str(event.get("type")))
    details = [
        f"{key.replace('_', ' ')} {as_text(value)}" for key, value in event.items() if key not in ("name", "type")
    ]
    return f"{title} ({'; '.join(details)})" if details else str(title)

"""Validated, immutable parameter sets whose failures read as input errors."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeGuard, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from scenarios.base.errors import InputError, nearest


@dataclass(frozen=True)
class Flag:
    """How a setting is offered to users, where its name, type, default and description do not say.

    Attributes:
        names: its flags, if not just the field's name.
        default: words for a default that is worked out later.
        section: the heading it stands under in help and forms.
        positional: whether it is an argument and not a flag.
        alone: for a flag that names a TOML file, the value that it has if no such name follows it.
        without: of a parameter set, the fields that are not offered.
    """

    names: tuple[str, ...] = ()
    default: str = ""
    section: str = ""
    positional: bool = False
    without: tuple[str, ...] = ()
    alone: str = ""


def about(description: str, **limits: Any) -> Any:
    """Declare a setting inside `Annotated`. Its flag, help, table entry and reference line derive from this."""
    return Field(description=description, **limits)


class Params(BaseModel):
    """Base of every parameter set: unknown keys and non-finite numbers are refused."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if _bool_for_number(value, cls.model_fields[info.field_name or ""].annotation):
            raise ValueError("It is not a yes-or-no setting")
        return value

    @classmethod
    def parse(cls, values: Mapping[str, Any], where: object) -> Self:
        """Validate `values`, blaming `where` for the first fault."""
        try:
            return cls.model_validate(dict(values))
        except ValidationError as error:
            fault = min(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
            raise cls._explain(fault, where) from None

    def changed(self, **changes: Any) -> Self:
        """Return a validated copy with some values replaced."""
        return self.parse({**dict(self), **changes}, "options")

    @property
    def supplied(self) -> dict[str, Any]:
        """Return the values that were given, as opposed to left at their defaults."""
        return given(**{name: value for name, value in self if name in self.model_fields_set})

    @classmethod
    def _explain(cls, fault: Mapping[str, Any], where: object) -> InputError:
        """Turn one of pydantic's faults into an input error with a cause and a fix."""
        key = str(fault["loc"][0]) if fault["loc"] else ""
        value = fault["input"]
        inner = cls.model_fields[key].annotation if key in cls.model_fields else None
        if len(fault["loc"]) > 1 and is_params(inner):
            return inner._explain({**fault, "loc": fault["loc"][1:]}, where)
        message = fault["msg"].removeprefix("Value error, ")
        if not key:
            return InputError(where, message)
        if fault["type"] == "extra_forbidden":
            return InputError(where, f"unknown key '{key}'", nearest(key, cls.model_fields))
        if fault["type"] == "missing":
            return InputError(where, f"'{key}' is missing", "Add it.")
        fix = message.replace("Input should", "It should", 1) + "."
        if fault["type"] == "literal_error":
            fix = nearest(str(value), choices(inner))
        return InputError(where, f"{key} cannot be {value!r}", fix)


def given(**values: Any) -> dict[str, Any]:
    """Return the keyword arguments that are not None."""
    return {key: value for key, value in values.items() if value is not None}


def is_params(kind: object) -> TypeGuard[type[Params]]:
    """Tell whether a type annotation is a parameter set."""
    return get_origin(kind) is None and inspect.isclass(kind) and issubclass(kind, Params)


def choices(kind: object) -> list[str]:
    """Return the words that a `Literal`, or an optional one, allows."""
    if get_origin(kind) is Literal:
        return list(map(str, get_args(kind)))
    return [word for part in get_args(kind) for word in choices(part)]


Seed = Annotated[int, about("Seed of all random numbers.", ge=0)]


def _bool_for_number(value: Any, kind: Any) -> bool:
    """Tell whether pydantic would take true or false in `value` for 1 or 0."""
    if isinstance(value, bool):
        return kind not in (bool, Any, bool | None)
    parts = [part for part in get_args(kind) if part is not ...]
    if get_origin(kind) not in (dict, list, tuple) or not parts or not isinstance(value, dict | list | tuple):
        return False
    items = value.values() if isinstance(value, dict) else value
    return any(_bool_for_number(item, parts[-1]) for item in items)

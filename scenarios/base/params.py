"""Validated, immutable parameter sets whose failures read as input errors."""

from collections.abc import Mapping
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator

from scenarios.base.errors import InputError, nearest


class Params(BaseModel):
    """Base of every parameter set: unknown keys and non-finite numbers are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_not_one(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name or ""].annotation is not bool:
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
        """A validated copy with some values replaced."""
        return self.parse({**dict(self), **changes}, "options")

    @classmethod
    def _explain(cls, fault: Mapping[str, Any], where: object) -> InputError:
        key, given = str(fault["loc"][0]) if fault["loc"] else "", fault["input"]
        message = fault["msg"].removeprefix("Value error, ")
        if not key:
            return InputError(where, message)
        if fault["type"] == "extra_forbidden":
            return InputError(where, f"unknown key '{key}'", nearest(key, cls.model_fields))
        if fault["type"] == "missing":
            return InputError(where, f"'{key}' is missing", "Add it.")
        fix = message.replace("Input should", "It should", 1) + "."
        if fault["type"] == "literal_error":
            fix = nearest(str(given), map(str, get_args(cls.model_fields[key].annotation)))
        return InputError(where, f"{key} cannot be {given!r}", fix)


def given(**values: Any) -> dict[str, Any]:
    """The values that were actually supplied."""
    return {key: value for key, value in values.items() if value is not None}

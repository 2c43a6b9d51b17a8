"""Puts labelled input, such as a pandas Series or DataFrame, into the order of a network's ids."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scenarios.base.errors import InputError, some
from scenarios.model.schema import TABLES

# What an axis's labels stand for ("sites"), and the ids in their order. It is None for an axis without ids.
Axis = tuple[str, Sequence[str]] | None


def is_default_index(index: Any) -> bool:
    """Tell whether a pandas index only counts the rows from 0."""
    return type(index).__name__ == "RangeIndex" and (index.start, index.step, index.name) == (0, 1, None)


def _keys(labels: Any) -> list[str]:
    """Return labels as ids: text in one Unicode form, with 3.0 written as 3."""
    whole = (int(one) if isinstance(one, float) and one.is_integer() else one for one in labels)
    return [unicodedata.normalize("NFC", str(one)) for one in whole]


def _order(labels: Any, axis: Axis, where: str) -> list[int] | slice:
    """Return the position of each of the axis's ids among `labels`.

    Labels that only number the rows, or that have nothing to do with the ids, leave the order as it is.
    """
    if axis is None:
        return slice(None)
    kind, ids = axis
    keys = _keys(labels)
    position = {key: at for at, key in enumerate(keys)}
    if len(position) == len(keys) and all(key in position for key in ids):
        return [position[key] for key in ids]
    position = {key.strip().casefold(): at for at, key in enumerate(keys)}
    if len(position) == len(keys) == len(ids) and all(key.casefold() in position for key in ids):
        return [position[key.casefold()] for key in ids]
    is_unique = len(position) == len(keys)
    missing = [key for key in ids if key.casefold() not in position] if is_unique else []
    if is_default_index(labels) or len(missing) == len(ids):
        return slice(None)
    cause = f"lacks the {kind} {some(missing)}" if missing else "has a label twice"
    raise InputError(where, f"it is labelled, but {cause}", "Give each one label, or pass plain values in their order.")


def aligned(values: Any, axes: Sequence[Axis], where: str) -> Any:
    """Return labelled values in the order of the ids of `axes`, and unlabelled ones as they are.

    A matrix whose labels show that it is the other way round is transposed.
    """
    if isinstance(values, Mapping) and len(axes) == 1:
        return np.array(list(values.values()))[_order(list(values), axes[0], where)]
    if not hasattr(values, "iloc") or values.ndim != len(axes):
        return values
    if len(axes) == 2 and _matches(values.T, axes) > _matches(values, axes):
        values = values.T
    return values.iloc[tuple(_order(labels, axis, where) for labels, axis in zip(values.axes, axes, strict=True))]


def _matches(frame: Any, axes: Sequence[Axis]) -> int:
    """Count the frame's axes that are labelled with all the ids that they should have."""
    count = 0
    for labels, axis in zip(frame.axes, axes, strict=True):
        if axis is not None and not is_default_index(labels):
            _, ids = axis
            count += set(ids) <= set(_keys(labels))
    return count


def latitude_first(points: Any) -> Any:
    """Return a DataFrame's latitude and longitude columns in that order, and any other points as they are."""
    roles = [TABLES["sites"].columns[role] for role in ("latitude", "longitude")]
    named = [[name for name in getattr(points, "columns", ()) if role.fit(str(name))] for role in roles]
    return points[[names[0] for names in named]] if all(named) else points

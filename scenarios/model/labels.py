"""Putting labelled input, such as a pandas Series or DataFrame, into the order of a network's ids."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from scenarios.base.errors import InputError, some
from scenarios.model.schema import TABLES

Axis = tuple[str, Sequence[str]] | None  # what its labels are, and their order; None for periods, which have none


def is_default_index(index: Any) -> bool:
    """Whether it only counts rows from 0."""
    return type(index).__name__ == "RangeIndex" and (index.start, index.step, index.name) == (0, 1, None)


def _keys(labels: Any) -> list[str]:
    whole = (int(one) if isinstance(one, float) and one.is_integer() else one for one in labels)
    return [unicodedata.normalize("NFC", str(one)) for one in whole]


def _order(labels: Any, axis: Axis, where: str) -> list[int] | slice:
    """Labels that only number the rows, or that have nothing to do with the ids, leave the order as it is."""
    if axis is None:
        return slice(None)
    (kind, ids) = axis
    keys = _keys(labels)
    position = {key: at for at, key in enumerate(keys)}
    if len(position) == len(keys) and all(key in position for key in ids):
        return [position[key] for key in ids]
    position = {key.strip().casefold(): at for at, key in enumerate(keys)}
    if len(position) == len(keys) == len(ids) and all(key.casefold() in position for key in ids):
        return [position[key.casefold()] for key in ids]
    ids = [key for key in ids if key.casefold() not in position] if len(position) == len(keys) else []
    if is_default_index(labels) or len(ids) == len(axis[1]):
        return slice(None)
    cause = f"lacks the {kind} {some(ids)}" if ids else "has a label twice"
    raise InputError(where, f"it is labelled, but {cause}", "Give each one label, or pass plain values in their order.")


def aligned(values: Any, axes: Sequence[Axis], where: str) -> Any:
    """A matrix whose labels show that it is the other way round is turned. Unlabelled values are left as they are."""
    if isinstance(values, Mapping) and len(axes) == 1:
        return np.array(list(values.values()))[_order(list(values), axes[0], where)]
    if not hasattr(values, "iloc") or values.ndim != len(axes):
        return values
    if len(axes) == 2 and _matches(values.T, axes) > _matches(values, axes):
        values = values.T
    return values.iloc[tuple(_order(labels, axis, where) for labels, axis in zip(values.axes, axes, strict=True))]


def _matches(frame: Any, axes: Sequence[Axis]) -> int:
    pairs = zip(frame.axes, axes, strict=True)
    return sum(set(axis[1]) <= set(_keys(labels)) and not is_default_index(labels) for labels, axis in pairs if axis)


def latitude_first(points: Any) -> Any:
    """Of a DataFrame, the columns that are named so, in that order."""
    roles = [TABLES["sites"].columns[role] for role in ("latitude", "longitude")]
    named = [[name for name in getattr(points, "columns", ()) if role.fit(str(name))] for role in roles]
    return points[[names[0] for names in named]] if all(named) else points

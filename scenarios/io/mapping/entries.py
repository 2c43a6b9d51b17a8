"""The flat form of a mapping: keys such as `sites.capacity`, each with a text, as `--map` sets them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache

from scenarios.base.errors import InputError, nearest
from scenarios.io.mapping.keys import LOG_STOPS, NETWORK_STOPS, YES_OR_NO, decisions_of
from scenarios.io.mapping.model import EVERY_STOP, NO_HEADER, ColumnMapping, InputMapping, Join, TableMapping
from scenarios.model.schema import TABLES

Entries = dict[str, str]

TABLE_KEYS = ("table", "range", "header", "names", "join", "keep", "drop", "headers_as", "labels")
COLUMN_KEYS = ("column", "columns", "value", "scale", "unit")
CELL_RANGE = re.compile(r"([A-Z]{1,3})([1-9]\d{0,7})?:([A-Z]{1,3})([1-9]\d{0,7})?")
_TABLE_NUMBER = re.compile(r"[1-9][0-9]{0,3}")


def mapping_of(entries: Mapping[str, str], where: object = "--map") -> InputMapping:
    """Return the mapping that the entries spell, blaming `where` for a fault. It is shared, so never edit it."""
    try:
        return _parse(tuple(entries.items()))
    except InputError as error:
        raise error.moved_to(where) from None


def entries_of(mapping: InputMapping) -> Entries:
    """Return the flat form of a mapping."""
    entries = {"complete": "yes"} if mapping.complete else {}
    entries |= {f"confirm.{stop}": "yes" for stop in mapping.confirmed}
    for table in mapping.tables:
        if table.table is not None:
            entries[table.key] = table.table
        entries |= {f"{table.key}.{key}": text for key, text in _entries_of_table(table).items()}
    return entries


def overridden(entries: Mapping[str, str], changes: Mapping[str, str]) -> Entries:
    """Return the entries with some changed. A new source for a role's values replaces the one that it had."""
    merged = dict(entries)
    for key in changes:
        stem, _, last = key.rpartition(".")
        role = stem if last in ("column", "columns", "value") and "." in stem else key
        for rival in (role, f"{role}.column", f"{role}.columns", f"{role}.value"):
            if rival != key and "." in role and not _TABLE_NUMBER.fullmatch(role.rpartition(".")[2]):
                merged.pop(rival, None)
    return merged | dict(changes)


def as_list(text: str) -> tuple[str, ...]:
    """Return the items of a list, which is written as a row of CSV."""
    return tuple(next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), ()))


def list_text(items: Iterable[str]) -> str:
    """Return a list as the value of an entry: commas part its items, and quotes surround any that has one."""
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(items)
    return line.getvalue()


@lru_cache(maxsize=64)
def _parse(entries: tuple[tuple[str, str], ...]) -> InputMapping:
    mapping = InputMapping()
    tables: dict[tuple[str, int], TableMapping] = {}
    for key, text in entries:
        kind, _, rest = key.partition(".")
        if key == "complete":
            mapping.complete = _one_of(key, text, YES_OR_NO) == "yes"
        elif kind == "confirm":
            mapping.confirmed += _confirmed(rest, text)
        elif kind in TABLES:
            number = 1
            first, _, after_first = rest.partition(".")
            if _TABLE_NUMBER.fullmatch(first):
                number = int(first)
                rest = after_first
            _set(tables.setdefault((kind, number), TableMapping(kind, number)), rest, text)
        else:
            raise _unknown(key)
    mapping.tables = list(tables.values())
    for table in mapping.tables:
        _check(table)
    return mapping


def _confirmed(stop: str, text: str) -> tuple[str, ...]:
    """Return the stops that `confirm.STOP=yes` names, or `confirm=STOP,STOP`."""
    stops = (stop,) if stop else as_list(text)
    for name in stops:
        _one_of("confirm", name, (*NETWORK_STOPS, *LOG_STOPS, EVERY_STOP))
    return () if stop and _one_of(f"confirm.{stop}", text, YES_OR_NO) == "no" else stops


def _set(table: TableMapping, key: str, text: str) -> None:
    """Enter one key of a table, which is given without the table's own."""
    name, _, detail = key.partition(".")
    full_key = f"{table.key}.{key}"
    decisions = decisions_of(table.kind)
    if name in TABLES[table.kind].columns and detail in ("", *COLUMN_KEYS):
        _set_column(table.roles.setdefault(name, ColumnMapping()), full_key, detail, text)
    elif key in decisions:
        allowed = decisions[key].allowed
        table.decisions[key] = _one_of(full_key, text, allowed) if allowed else text
    elif key in ("", "table"):
        table.table = text
    elif key == "range":
        table.range = _cell_range(full_key, text)
    elif key == "header":
        table.header = _header_row(full_key, text)
    elif key == "names":
        table.names = as_list(text)
    elif key == "labels":
        table.labels = as_list(text)
    elif key == "headers_as":
        table.headers_as = _one_of(full_key, text, tuple(TABLES[table.kind].columns))
    elif name == "keep" and detail:
        table.keep[detail] = as_list(text) or ("",)
    elif name == "drop" and detail:
        table.drop[detail] = as_list(text) or ("",)
    elif name == "join" and detail:
        table.joins.append(_join(full_key, detail, text))
    elif key in ("keep", "drop", "join"):
        example = "TABLE=KEY" if key == "join" else "COLUMN=VALUE"
        raise InputError("--map", f"{full_key} lacks a name after it", f"Write {full_key}.{example}.")
    else:
        raise _unknown(full_key, table)


def _set_column(source: ColumnMapping, full_key: str, detail: str, text: str) -> None:
    if detail == "columns":
        source.columns = as_list(text)
    elif detail == "value":
        source.value = text
    elif detail == "scale":
        source.scale = _scale(full_key, text)
    elif detail == "unit":
        source.unit = text
    else:
        source.column = text


def _check(table: TableMapping) -> None:
    """Refuse keys of one table that contradict each other, or that lack one which they need."""
    if table.number > 1 and table.table is None:
        raise InputError("--map", f"{table.key} names no table", "Give its sheet or file as `table`.")
    for role, source in table.roles.items():
        if (source.column is not None) + bool(source.columns) + (source.value is not None) > 1:
            cause = f"{table.key}.{role} has more than one of column, columns and value"
            raise InputError("--map", cause, "Keep one.")
    has_wide_columns = any(source.columns for source in table.roles.values())
    if table.headers_as and not has_wide_columns:
        fix = 'List them for the role of their values, as in demand.columns = ["North", "South"].'
        raise InputError("--map", f"{table.key}.headers_as has no columns to turn into rows", fix)
    if table.headers_as in table.roles and table.roles[table.headers_as] != ColumnMapping(""):
        raise InputError("--map", f"{table.key}.{table.headers_as} is given by `headers_as` too", "Keep one.")
    if table.labels and not table.headers_as:
        raise InputError("--map", f"{table.key}.labels has no role", "Give it as `headers_as`.")


def _one_of(key: str, text: str, allowed: tuple[str, ...]) -> str:
    if text not in allowed:
        raise InputError("--map", f"{key} cannot be '{text}'", nearest(text, allowed))
    return text


def _cell_range(key: str, text: str) -> str:
    cells = text.upper().replace("$", "").replace(" ", "")
    if not CELL_RANGE.fullmatch(cells):
        raise InputError("--map", f"{key} cannot be '{text}'", "Write it as A3:D20, A3:D or A:D.")
    return cells


def _header_row(key: str, text: str) -> int:
    if text.casefold() in ("none", "no"):
        return NO_HEADER
    if not re.fullmatch("[0-9]{1,8}", text):
        raise InputError("--map", f"{key} cannot be '{text}'", "Give the number of the header's row, or none.")
    return int(text)


def _scale(key: str, text: str) -> float:
    try:
        scale = float(text)
    except ValueError:
        scale = math.nan
    if not math.isfinite(scale) or scale == 0:
        raise InputError("--map", f"{key} cannot be '{text}'", "Give a number other than 0, such as 1000.")
    return scale


def _join(key: str, table: str, text: str) -> Join:
    headers = as_list(text)
    if len(headers) not in (1, 2):
        fix = "Give the header of the key, or its header here and its header there."
        raise InputError("--map", f"{key} cannot be '{text}'", fix)
    return Join(table, headers[0], headers[-1])


def _unknown(key: str, table: TableMapping | None = None) -> InputError:
    """Return the error for a key that means nothing, with the nearest that does."""
    valid = [*TABLES, *(f"{kind}.{role}" for kind, schema in TABLES.items() for role in schema.columns)]
    valid += ["complete", "confirm"]
    if table:
        roles = TABLES[table.kind].columns
        details = [f"{role}.{detail}" for role in roles for detail in COLUMN_KEYS]
        valid = [f"{table.key}.{name}" for name in (*roles, *TABLE_KEYS, *decisions_of(table.kind), *details)]
    return InputError("--map", f"unknown key '{key}'", nearest(key, valid))


def _entries_of_table(table: TableMapping) -> Entries:
    """Return a table's entries but its name, in the order in which they take effect."""
    entries = {}
    if table.range:
        entries["range"] = table.range
    if table.header is not None:
        entries["header"] = "none" if table.header == NO_HEADER else str(table.header)
    if table.names:
        entries["names"] = list_text(table.names)
    entries |= {f"join.{join.table}": list_text(dict.fromkeys((join.key, join.other_key))) for join in table.joins}
    entries |= {f"keep.{header}": list_text(values) for header, values in table.keep.items()}
    entries |= {f"drop.{header}": list_text(values) for header, values in table.drop.items()}
    if table.headers_as:
        entries["headers_as"] = table.headers_as
    if table.labels:
        entries["labels"] = list_text(table.labels)
    for role, source in table.roles.items():
        details = {
            role: source.column,
            f"{role}.columns": list_text(source.columns) or None,
            f"{role}.value": source.value,
            f"{role}.scale": None if source.scale is None else repr(source.scale).removesuffix(".0"),
            f"{role}.unit": source.unit,
        }
        entries |= {key: text for key, text in details.items() if text is not None}
    return entries | table.decisions

"""A mapping as TOML. Its dotted keys are those of `--map`, with TOML's own lists, numbers and truth values."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from scenarios.base.errors import InputError, some
from scenarios.io.mapping.account import Account
from scenarios.io.mapping.entries import Entries, list_text, mapping_of
from scenarios.io.mapping.keys import LOG_STOPS, NETWORK_STOPS, decisions_of
from scenarios.io.mapping.model import NO_HEADER, ColumnMapping, InputMapping, TableMapping

DRAFT_LINES = 10
DRAFT_WIDTH = 100
MOST_DEPTH = 5  # of nested tables, as in sites.2.capacity.scale
_SINGLE_ITEM_KEYS = re.compile(r"[^.]+(\.\d+)?\.(keep|drop|join)\..+")  # a lone text under these is one item of a list
_BARE_KEY = re.compile("[A-Za-z0-9_-]+")


def entries_in(document: Mapping[str, Any], where: object) -> Entries:
    """Return the entries of a parsed TOML document, and refuse any that a mapping cannot hold."""
    entries: Entries = {}
    for name, content in document.items():
        for key, value in _flattened(name, content, where, depth=1):
            entries |= _entries_for(key, value, where)
    mapping_of(entries, where)
    return entries


def _flattened(key: str, value: Any, where: object, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield the dotted keys under `key` with their values. `[[sites]]` twice gives `sites` and `sites.2`."""
    if depth > MOST_DEPTH:
        raise InputError(where, f"unknown key '{key}'", "Remove it.")
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _flattened(f"{key}.{name}", inner, where, depth + 1)
    elif depth == 1 and isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for number, item in enumerate(value, 1):
            yield from _flattened(key if number == 1 else f"{key}.{number}", item, where, depth + 1)
    else:
        yield key, value


def _entries_for(key: str, value: Any, where: object) -> Entries:
    items = value if isinstance(value, list) else [value]
    if any(isinstance(item, list | dict) for item in items):
        raise InputError(where, f"{key} holds a list within a list, or a table", "Give a plain list of values.")
    texts = [_text_of(item) for item in items]
    if key == "confirm":
        return {f"confirm.{stop}": "yes" for stop in texts}
    if not items:
        raise InputError(where, f"{key} is an empty list", "Fill it, or remove the key.")
    if _SINGLE_ITEM_KEYS.fullmatch(key):
        return {key: list_text(str(item).lower() if isinstance(item, bool) else _text_of(item) for item in items)}
    key = re.sub(r"^([^.]+(\.\d+)?)\.table$", r"\1", key)
    key = re.sub(r"^([^.]+(\.\d+)?\.[^.]+)\.column$", r"\1", key)
    return {key: list_text(texts) if isinstance(value, list) else texts[0]}


def _text_of(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def mapping_text(mapping: InputMapping, options: Mapping[str, Any], account: Account, title: str) -> str:
    """Return the text of a mapping file: the reading `options`, and a section for each table, with comments."""
    lines = [_comment(title)] if title else []
    lines += _opening_lines(mapping, options)
    accounts = {(table.kind, table.table): table for table in account.tables}
    for table in mapping.tables:
        lines.append("")
        read = accounts.get((table.kind, table.table or ""))
        if read and read.unused_columns:
            lines.append(_comment(f"Unused columns: {some(read.unused_columns, 20)}"))
        lines.append(f"[{table.key}]")
        meanings = {key: decision.meaning for key, decision in decisions_of(table.kind).items()}
        for key, value in _pairs(table).items():
            remark = f"  {_comment(meanings[key])}" if key in meanings else ""
            lines.append(f"{key} = {_toml(value)}{remark}")
    if account.unused_tables:
        lines += ["", _comment(f"Unused tables: {some(account.unused_tables, 20)}")]
    return "".join(f"{line}\n" for line in lines).lstrip()


def draft_text(mapping: InputMapping, options: Mapping[str, Any], alternatives: Sequence[InputMapping] = ()) -> str:
    """Return a mapping in few lines, followed by a comment on each of the `alternatives` to a part of it."""
    remarks = [_comment(f"or else, if that is right: {'; '.join(_short_lines(one, {}))}") for one in alternatives]
    lines = _short_lines(mapping, options)
    if len(lines) + len(remarks) > DRAFT_LINES and all(table.number == 1 for table in mapping.tables):
        lines = _opening_lines(mapping, options) + [f"{table.key} = {_toml(_pairs(table))}" for table in mapping.tables]
    return "".join(f"{line}\n" for line in (*lines, *remarks[: max(DRAFT_LINES - len(lines), 1)]))


def _short_lines(mapping: InputMapping, options: Mapping[str, Any]) -> list[str]:
    """Return a line for each table, or for each key of a table whose line would be long."""
    lines = _opening_lines(mapping, options)
    for table in sorted(mapping.tables, key=lambda table: table.number):
        pairs = _pairs(table)
        is_alone = len(mapping.of_kind(table.kind)) == 1  # TOML cannot add `sites.2` to an inline `sites`
        if is_alone and len(pairs) > 1 and len(_toml(pairs)) <= DRAFT_WIDTH:
            lines.append(f"{table.key} = {_toml(pairs)}")
        else:
            lines += [f"{table.key}.{key} = {_toml(value)}" for key, value in pairs.items()]
    return lines


def _opening_lines(mapping: InputMapping, options: Mapping[str, Any]) -> list[str]:
    lines = (
        ["complete = true  # what is not named here is unused; delete this line to have it detected"]
        if mapping.complete
        else []
    )
    lines += [f"{name} = {_toml(value)}" for name, value in options.items()]
    if mapping.confirmed:
        meanings = NETWORK_STOPS | LOG_STOPS
        accepted = "; ".join(meanings.get(stop, "every stop") for stop in mapping.confirmed)
        lines.append(f"confirm = {_toml(mapping.confirmed)}  {_comment(accepted)}")
    return lines


def _pairs(table: TableMapping) -> dict[str, Any]:
    """Return a table's keys with their values as TOML has them, in the order in which they take effect."""
    joins = {join.table: join.key if join.key == join.other_key else [join.key, join.other_key] for join in table.joins}
    pairs = {
        "table": table.table,
        "range": table.range,
        "header": "none" if table.header == NO_HEADER else table.header,
        "names": table.names or None,
        "join": joins or None,
        "keep": table.keep or None,
        "drop": table.drop or None,
        "headers_as": table.headers_as,
        "labels": table.labels or None,
        **{role: _source(source) for role, source in table.roles.items()},
        **table.decisions,
    }
    return {key: value for key, value in pairs.items() if value is not None}


def _source(source: ColumnMapping) -> Any:
    if not source.is_computed:
        return source.column
    details = {key: value for key, value in vars(source).items() if value not in (None, ())}
    if re.fullmatch(r"0|[1-9][0-9]{0,14}", source.value or ""):
        details["value"] = int(details["value"])
    return details


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = (f"{key if _BARE_KEY.fullmatch(key) else _toml(key)} = {_toml(inner)}" for key, inner in value.items())
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f").replace("\u00a0", "\\u00a0")


def _comment(text: str) -> str:
    return "# " + "".join(sign if sign.isprintable() else " " for sign in text)

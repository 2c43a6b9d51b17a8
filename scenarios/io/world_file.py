"""The TOML file of events and operations."""

from pathlib import Path
from typing import Any

from pydantic import Field

from scenarios.base.errors import InputError
from scenarios.base.params import Params
from scenarios.io.files import read_toml
from scenarios.uncertainty.events import event_types
from scenarios.uncertainty.inventory import Inventory, StockRule
from scenarios.uncertainty.world import Operations, World


class _WorldFile(Params):
    """The top level of an events file."""

    periods: int | None = Field(default=None, ge=1)
    operations: dict[str, Any] = Field(default_factory=dict)
    inventory: dict[str, Any] | None = None
    event: list[dict[str, Any]] = Field(default_factory=list)


def load_world(path: Path | str) -> World:
    """Read an events file: an optional `periods`, `[operations]` and `[inventory]` tables, and `[[event]]` tables."""
    content = _WorldFile.parse(read_toml(Path(path)), path)
    if not content.model_fields_set:
        raise InputError(path, "the file holds no events or operations", "Add an [[event]] table.")
    events = []
    for number, table in enumerate(content.event, 1):
        where = f"{path}, event {number} ({table.get('name') or table.get('type', 'unnamed')})"
        if "type" not in table:
            raise InputError(where, "'type' is missing", f"Add one of: {', '.join(event_types.entries)}.")
        fields = {key: value for key, value in table.items() if key != "type"}
        events.append(event_types.find(str(table["type"]), where).parse(fields, where))
    operations = Operations.parse(content.operations, f"{path}, [operations]")
    inventory = None if content.inventory is None else _inventory(content.inventory, path)
    return World(tuple(events), operations, content.periods, str(path), inventory)


def _inventory(table: dict[str, Any], path: Path | str) -> Inventory:
    """Read the `[inventory]` table. Its rules are read one by one, so that a fault names its rule."""
    rules = table.get("rule", [])
    if not isinstance(rules, list) or not all(isinstance(rule, dict) for rule in rules):
        raise InputError(f"{path}, [inventory]", "`rule` is not a list of tables", "Write [[inventory.rule]].")
    parsed = [StockRule.parse(rule, f"{path}, inventory rule {number}") for number, rule in enumerate(rules, 1)]
    return Inventory.parse(table | {"rule": parsed}, f"{path}, [inventory]")

"""The TOML file of cases to compare."""

from pathlib import Path
from typing import Any

from scenarios.base.errors import InputError
from scenarios.io.files import read_toml


def load_cases(path: Path | str) -> dict[str, dict[str, Any]]:
    """Read the settings that each case changes, by its name. A case is a named table, or a `[[case]]` with a `name`."""
    cases: dict[str, dict[str, Any]] = {}
    for key, value in read_toml(Path(path)).items():
        listed = isinstance(value, list)
        for table in value if listed else [value]:
            if not isinstance(table, dict):
                raise InputError(
                    path, f"'{key}' stands outside any case", 'Put it under a name, such as ["High growth"].'
                )
            name = str(table.pop("name", f"{key} {len(cases) + 1}")) if listed else key
            if name in cases:
                raise InputError(path, f"two cases are called '{name}'", "Rename one.")
            cases[name] = table
    if not cases:
        raise InputError(path, "it holds no cases", 'Add one, such as ["High growth"] with growth = 0.3 under it.')
    return cases

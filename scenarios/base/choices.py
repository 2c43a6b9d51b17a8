"""The values of `--map` that an error or a note offers, where input can be read in several ways."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

ANY_HEADER = "HEADER"  # stands in a choice for a column that only the user can name
_SPECIAL_IN_DOUBLE_QUOTES = '"$`\\!'


@dataclass(frozen=True)
class MapChoice:
    """One way to read doubtful input. It prints as flags that can be pasted into a shell.

    Attributes:
        mapping: entries for `ReadOptions.mapping`, such as `{"sites.capacity": "Max units"}`. An empty name says
            that there is no such table or column.
    """

    mapping: Mapping[str, str]

    @classmethod
    def of(cls, key: str, name: str) -> "MapChoice":
        """Return the choice that sets a single key."""
        return cls({key: name})

    @classmethod
    def for_each(cls, key: str, names: Iterable[str]) -> list["MapChoice"]:
        """Return one choice for each table or column that `key` could stand for."""
        return [cls.of(key, name) for name in names]

    @property
    def keys_to_name(self) -> list[str]:
        """Return the keys for which the user must still supply a header. A complete choice has none."""
        return [key for key, name in self.mapping.items() if name == ANY_HEADER]

    @property
    def confirms(self) -> bool:
        """Tell whether it accepts an implausible reading, which only the user may do."""
        return any(key.partition(".")[0] == "confirm" for key in self.mapping)

    def __str__(self) -> str:
        return " ".join(_flag(key, name) for key, name in self.mapping.items())


def either(choices: Iterable[MapChoice]) -> str:
    """Return the choices as alternatives, for use in a sentence."""
    return " or ".join(map(str, choices))


def _flag(key: str, name: str) -> str:
    entry = f"{key}={name}"
    if any(sign in name for sign in _SPECIAL_IN_DOUBLE_QUOTES):
        escaped = entry.replace("'", "'\\''")
        return f"--map '{escaped}'"
    return f'--map "{entry}"'

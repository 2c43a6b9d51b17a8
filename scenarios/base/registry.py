"""Named extension points."""

from collections.abc import Callable
from typing import Generic, TypeVar

from scenarios.base.errors import InputError, nearest

T = TypeVar("T")
Entry = TypeVar("Entry")


class Registry(Generic[T]):
    """Maps the names used in flags and files to the code behind them."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.entries: dict[str, T] = {}

    def register(self, name: str) -> Callable[[Entry], Entry]:
        """Return a decorator that makes its class or function available under `name`."""

        def add(entry: Entry) -> Entry:
            self.entries[name] = entry  # type: ignore[assignment]
            return entry

        return add

    def find(self, name: str, where: object = "options") -> T:
        """Return what is registered under `name`, or raise an input error that blames `where`."""
        name = name if name in self.entries else name.casefold()
        if name not in self.entries:
            fix = f"{nearest(name, self.entries)} Load one of your own with --plugin."
            raise InputError(where, f"unknown {self.kind} '{name}'", fix)
        return self.entries[name]

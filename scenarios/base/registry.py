"""Named extension points, and loading the Python files that add to them."""

import hashlib
import importlib.util
import sys
from collections.abc import Callable
from pathlib import Path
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
        """Decorator that makes its class or function available under `name`."""

        def add(entry: Entry) -> Entry:
            self.entries[name] = entry  # type: ignore[assignment]
            return entry

        return add

    def find(self, name: str, where: object = "options") -> T:
        name = name if name in self.entries else name.casefold()
        if name not in self.entries:
            fix = f"{nearest(name, self.entries)} Load one of your own with --plugin."
            raise InputError(where, f"unknown {self.kind} '{name}'", fix)
        return self.entries[name]


def load_plugin(path: Path) -> None:
    """Run a Python file so that it can register its extensions. Only an explicit request leads here."""
    import cloudpickle

    name = "dctwin_plugin_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(path, "is not a Python file", "Give --plugin the path of a .py file.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(path, f"the plugin failed ({type(error).__name__}: {error})", "Fix it.") from None
    cloudpickle.register_pickle_by_value(module)  # workers receive the code, not the path

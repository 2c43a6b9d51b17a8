"""Loads the Python files that add to the registries."""

import hashlib
import importlib.util
import sys
from pathlib import Path

from scenarios.base.errors import InputError


def load_plugin(path: Path) -> None:
    """Run a Python file so that it can register its extensions. Only an explicit request leads here."""
    import cloudpickle

    name = "dctwin_plugin_" + hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise InputError(path, "is not a Python file", "Give --plugin the path of a .py file.")
    module = importlib.util.module_from_spec(spec)
    sys.modules[name] = module
    try:
        spec.loader.exec_module(module)
    except Exception as error:
        raise InputError(path, f"the plugin failed ({type(error).__name__}: {error})", "Fix it.") from None
    cloudpickle.register_pickle_by_value(module)  # workers receive the code, not the path

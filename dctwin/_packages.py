"""Checking that the top-level packages which Python would import are ours."""

import os
import sys
from importlib.util import find_spec

PACKAGES = ("scenarios", "twin", "optimiser")


def check_not_hidden() -> None:
    """Refuse to run if a module beside the user's script hides one of ours, which would fail obscurely later."""
    root = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    for name in PACKAGES:
        if name in sys.modules:
            found = getattr(sys.modules[name], "__file__", None)
        else:
            found = getattr(find_spec(name), "origin", None)
        if found and os.path.realpath(found) != os.path.join(root, name, "__init__.py"):
            is_package = os.path.basename(found) == "__init__.py"
            hider, other = (os.path.dirname(found), f"my_{name}") if is_package else (found, f"my_{name}.py")
            raise ImportError(f"{hider} hides dctwin's own package '{name}'. Rename it, for example to {other}.")

"""What results can do in a notebook. The work is that of the reports, which are loaded only when it is asked for."""

from importlib import import_module
from typing import Any


class Presentable:
    def frames(self) -> dict[str, Any]:
        """Its tables as pandas DataFrames, by the names of an export's sheets."""
        return dict(import_module("dctwin.reports.notebook").frames(self))

    def _repr_html_(self) -> str:
        return str(import_module("dctwin.reports.notebook").display(self))

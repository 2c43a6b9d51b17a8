"""What gives results their `frames()` and their display in a notebook.

`import dctwin` registers it, so it loads the reports, which are slow to import, only when a result is shown.
"""

from typing import Any

from scenarios.base.presenting import Presentable, register_presenter


class NotebookPresenter:
    """This presenter shows a result by the same summary that the command line prints and exports."""

    def frames(self, result: Presentable) -> dict[str, Any]:
        from dctwin.reports.outputs import notebook

        return notebook.frames(result)

    def html(self, result: Presentable) -> str:
        from dctwin.reports.outputs import notebook

        return notebook.display(result)


def register() -> None:
    """Make the reports the presenter of all results."""
    register_presenter(NotebookPresenter())

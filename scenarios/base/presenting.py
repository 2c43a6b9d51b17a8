"""How results show themselves in Python, without knowing of the reports.

The reports lie in a layer above the results. That layer registers a `Presenter` here, and results call it.
"""

from typing import Any, ClassVar, Protocol

from scenarios.base.errors import RunError


class Presenter(Protocol):
    """A presenter turns any result into tables and into HTML."""

    def frames(self, result: "Presentable") -> dict[str, Any]:
        """Return the result's tables as pandas DataFrames, by name."""

    def html(self, result: "Presentable") -> str:
        """Return the result as a fragment of HTML."""


class Presentable:
    """The base class of results that have tables, and that a notebook can display."""

    _presenter: ClassVar[Presenter | None] = None

    def __getstate__(self) -> tuple[dict[str, Any], Presenter | None]:
        """Pickle the presenter too. Unpickling it imports the package that registers it."""
        return vars(self), self._presenter

    def __setstate__(self, state: tuple[dict[str, Any], Presenter | None]) -> None:
        attributes, _ = state
        vars(self).update(attributes)

    def frames(self) -> dict[str, Any]:
        """Return the result's tables as pandas DataFrames, under the names of an export's sheets."""
        if self._presenter is None:
            raise RunError("A result has tables only once dctwin is loaded. Run `import dctwin` first.")
        return self._presenter.frames(self)

    def _repr_html_(self) -> str | None:
        """Return what a notebook displays. On None, it falls back to plain text."""
        return None if self._presenter is None else self._presenter.html(self)


def register_presenter(presenter: Presenter) -> None:
    """Let `presenter` show all results from now on, including those that exist already."""
    Presentable._presenter = presenter

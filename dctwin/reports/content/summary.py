"""A result as words, tables and data, ready for the terminal, a page, a spreadsheet or JSON."""

from dataclasses import dataclass, field
from typing import Any

from dctwin.reports.content.listing import Listing


@dataclass(frozen=True)
class Fact:
    """One labelled line of a summary.

    Attributes:
        key: what code knows it by. Unlike the label, it does not vary with the objective or the user's units.
        of_search: whether it tells of the search, so that evaluating the same layout again would not give it.
    """

    key: str
    label: str
    text: str
    of_search: bool = False


@dataclass(frozen=True)
class Kpi:
    """A key performance indicator: one of the few figures that a page shows large."""

    name: str
    value: str
    detail: str = ""


@dataclass
class Summary:
    """All that a report says of one result. Its text is never markup.

    Attributes:
        title: what the result is about, usually the network's name.
        answer: the main finding, with which the headline begins.
        remarks: the headline's further sentences, such as that a limit is not met.
        figures: the numbers behind the answer, by label, for a workbook's first sheet.
        facts: further findings, in plain words.
        method: how the result was found, in the model's words.
        notes: what to keep in mind. Those that are a `Note` keep their topic.
        data: the object that --json prints.
    """

    title: str
    answer: str
    remarks: list[str] = field(default_factory=list)
    figures: dict[str, float] = field(default_factory=dict)
    kpis: list[Kpi] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    listings: list[Listing] = field(default_factory=list)
    method: list[Fact] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)

    @property
    def headline(self) -> str:
        """Return the answer, followed by the remarks on it."""
        return " ".join([self.answer, *self.remarks])

    @property
    def shown_listings(self) -> list[Listing]:
        """Return the listings that a reader sees: those that have rows and are not only for export."""
        return [listing for listing in self.listings if listing.rows and not listing.detail]

    @property
    def search_facts(self) -> list[Fact]:
        """Return the facts and lines of method that tell of the search."""
        return [fact for fact in (*self.facts, *self.method) if fact.of_search]

    def has_fact(self, key: str) -> bool:
        """Say whether any fact or line of method has this key."""
        return any(fact.key == key for fact in (*self.facts, *self.method))

    def fact(self, key: str) -> Fact:
        """Return the first fact or line of method that has this key, or raise `KeyError`."""
        for fact in (*self.facts, *self.method):
            if fact.key == key:
                return fact
        raise KeyError(key)

"""What outranks a guess among a book's tables: the mapping's own answer, and being visible to the user."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from scenarios.io.mapping.decisions import Decisions
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book

T = TypeVar("T")


def decide_for_kind(book: Book, kind: str, key: str, guess: str) -> str:
    """Return the mapping's answer or else the guess, for a question that arises before the kind's table is known."""
    answer = Decisions(book.mapping.first(kind), book.mapping.complete).decide(key, lambda: guess)
    book.findings.decided.setdefault(kind, {})[key] = answer
    return answer


def record_early_decisions(book: Book) -> None:
    """Add the answers of `decide_for_kind` to those of the first table of each kind."""
    for kind, answers in book.findings.decided.items():
        first = next((table for table in book.tables if table.kind == kind), None)
        if first:
            first.decisions.made |= answers


def visible_if_any(items: Sequence[T], block_of: Callable[[T], Block]) -> list[T]:
    """Return the items that are not on hidden sheets, or all of them if every one is."""
    return [item for item in items if not block_of(item).sheet.is_hidden] or list(items)


def note_hidden_sheets(book: Book) -> None:
    """Tell the user of each table that was read from a hidden sheet."""
    for table in book.tables:
        if table.block.sheet.is_hidden:
            table.note("this sheet is hidden, but it is read.")

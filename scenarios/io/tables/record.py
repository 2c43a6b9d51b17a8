"""What a finished reading of a book decided, as a complete mapping, and the account of what it read."""

from dataclasses import replace

from scenarios.io.mapping.account import Account, TableAccount
from scenarios.io.mapping.keys import decisions_of
from scenarios.io.mapping.model import ColumnMapping, InputMapping, TableMapping
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.table import Table

SUMMED_ROLES = ("demand", "capacity", "fixed_cost")


def mapping_read(book: Book) -> InputMapping:
    """Return the mapping that names every table, column and decision of the reading, so that none need be guessed."""
    mapping = InputMapping(complete=True, confirmed=book.mapping.confirmed)
    added = {block.label for block in book.added}
    for (kind, label), tables in _by_kind_and_label(book).items():
        if label not in added:
            mapping.tables.append(_section(tables, number=len(mapping.of_kind(kind)) + 1))
    return mapping


def account_of(book: Book) -> Account:
    """Return the rows and totals that were read of each table, and the columns and tables that were not."""
    accounts = []
    for (kind, _), tables in _by_kind_and_label(book).items():
        main = max(tables, key=lambda table: len(table.rows))
        block = main.block
        same_source = [table for table in book.tables if table.block.label == block.label]
        used = {table.header[column] for table in same_source for column in _columns_in_use(book, table, same_source)}
        totals = {role: main.sums[main.roles[role]] for role in SUMMED_ROLES if main.roles.get(role) in main.sums}
        left_out = dict(block.rows_left_out)
        is_listed_once = len(same_source) == len(tables) and not main.form.startswith("joined")
        if is_listed_once and len(main.rows) < len(block.rows):
            left_out["totals, or marked as not in use"] = len(block.rows) - len(main.rows)
        account = TableAccount(
            table=_source_name(main),
            kind=kind,
            rows=sum(1 for row in main.rows if row.origin.missing_id is None),
            columns={role: table.header[column] for table in tables for role, column in table.roles.items()},
            totals=totals,
            unused_columns=[name for name in main.header if name and name not in used],
            rows_left_out=left_out,
        )
        accounts.append(account)
    return Account(accounts, book.unused_labels)


def _columns_in_use(book: Book, table: Table, same_source: list[Table]) -> set[int]:
    """Return the columns that the table uses. Those that it only leaves to a listing made of it do not count."""
    leaves_a_listing = table.form in ("by size", "by product") and len(same_source) > 1
    return set(table.roles.values()) if leaves_a_listing else book.used_columns(table.block)


def _by_kind_and_label(book: Book) -> dict[tuple[str, str], list[Table]]:
    """Group the claimed tables. One table of the input may be claimed twice as a kind, in two forms."""
    groups: dict[tuple[str, str], list[Table]] = {}
    for table in book.tables:
        groups.setdefault((table.kind, table.block.label), []).append(table)
    return groups


def _source_name(table: Table) -> str:
    """Return the name by which a mapping finds the table, as it was before its own section reshaped it."""
    block = table.block
    if block.reshaped_by and block.reshaped_by.kind == table.kind:
        return block.reshaped_by.table or block.label.rpartition(" (as ")[0]
    return block.label


def _section(tables: list[Table], number: int) -> TableMapping:
    first = tables[0]
    stated = first.block.reshaped_by
    if stated is None or stated.kind != first.kind:
        stated = TableMapping(first.kind)
    roles = {role: ColumnMapping(table.name_of(column)) for table in tables for role, column in table.roles.items()}
    roles.pop(stated.headers_as or "", None)
    for role, source in stated.roles.items():
        if source.is_computed or source.column:
            roles[role] = source
    declared = decisions_of(first.kind)
    made = {key: answer for table in tables for key, answer in table.decisions.made.items()}
    decisions = {key: answer for key, answer in made.items() if answer != declared[key].default}
    return replace(stated, number=number, table=_source_name(first), roles=roles, decisions=decisions)

"""What a finished reading of a book decided, as a complete mapping, and the account of what it read."""

from dataclasses import replace

from scenarios.io.mapping.account import Account, TableAccount
from scenarios.io.mapping.keys import decisions_of
from scenarios.io.mapping.model import ColumnMapping, InputMapping, TableMapping
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.table import Table

SUMMED_ROLES = ("demand", "capacity", "fixed_cost")
NOT_DATA = "totals, not in use, or about something else"
_LEAVING_A_LISTING = ("by size", "by product")  # the forms of a table from which a plain listing is made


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
    return Account([table_account(book, tables[0]) for tables in _by_kind_and_label(book).values()], book.unused_labels)


def table_account(book: Book, claimed: Table) -> TableAccount:
    """Return what was read of a claimed table, together with any other form in which it was read as the same kind."""
    same_source = [table for table in book.tables if table.block.label == claimed.block.label]
    forms = [table for table in same_source if table.kind == claimed.kind]
    main = max(forms, key=lambda table: (table.form in _LEAVING_A_LISTING, len(table.rows)))
    used = {table.header[column] for table in same_source for column in _columns_in_use(book, table, same_source)}
    is_derived = main.form not in _LEAVING_A_LISTING and any(one.form in _LEAVING_A_LISTING for one in same_source)
    summed = [] if is_derived else [role for role in SUMMED_ROLES if main.roles.get(role) in main.sums]
    rows = sum(1 for row in main.rows if row.origin.missing_id is None)
    left_out = dict(main.block.rows_left_out)
    if len(same_source) == len(forms) and rows < len(main.block.rows):
        left_out[NOT_DATA] = len(main.block.rows) - rows
    return TableAccount(
        table=_source_name(main),
        kind=main.kind,
        rows=rows,
        columns={role: table.header[column] for table in forms for role, column in table.roles.items()},
        totals={role: main.sums[main.roles[role]] for role in summed},
        unused_columns=[name for name in main.header if name and name not in used],
        rows_left_out=left_out,
    )


def _columns_in_use(book: Book, table: Table, same_source: list[Table]) -> set[int]:
    """Return the columns that the table uses. Those that it only leaves to a listing made of it do not count."""
    if table.form in _LEAVING_A_LISTING and len(same_source) > 1:
        by_mapping = {column for column, name in enumerate(table.header) if name in table.block.headers_used}
        return by_mapping | set(table.roles.values())
    return book.used_columns(table.block)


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

"""The account of a reading, as a listing, as sentences and as data: what was read, and what was left unused."""

from dataclasses import asdict
from typing import Any

from dctwin.reports.content.formatting import show
from dctwin.reports.content.listing import Column, Listing
from scenarios.base.errors import some
from scenarios.io.mapping.account import Account, TableAccount


def account_listing(account: Account) -> Listing:
    """List each table with the rows and totals that were read of it, and with what was not."""
    rows = [
        (table.table, table.kind, f"{table.rows:,}", totals_text(table), unused_text(table)) for table in account.tables
    ]
    rows += [(label, "unused", "", "", "the whole table") for label in account.unused_tables]
    columns = [Column(name, "text") for name in ("Table", "Read as", "Rows", "Totals", "Left unused")]
    return Listing("account", "What was read, and what was not", columns, rows)


def account_data(account: Account) -> dict[str, Any]:
    """Return the account as --json prints it."""
    return {"tables": [asdict(table) for table in account.tables], "unused_tables": list(account.unused_tables)}


def totals_text(table: TableAccount) -> str:
    """Return the table's totals in words, such as `capacity 420; fixed cost 2,400`."""
    return "; ".join(f"{role.replace('_', ' ')} {show(total)}" for role, total in table.totals.items())


def unused_text(table: TableAccount) -> str:
    """Return in words the columns and rows of the table that were not read."""
    parts = [f"columns: {some(table.unused_columns)}"] if table.unused_columns else []
    for reason, count in table.rows_left_out.items():
        if count:
            parts.append(f"{count:,} {'row' if count == 1 else 'rows'} ({reason})")
    return "; ".join(parts)

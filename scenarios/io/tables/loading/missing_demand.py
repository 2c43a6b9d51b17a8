"""Customers whose own tables have no column of demand: where else it may stand, and what to advise."""

from scenarios.base.choices import ANY_HEADER, MapChoice, either
from scenarios.base.errors import InputError, some
from scenarios.io.mapping.entries import list_text
from scenarios.io.tables.detection.entities import Entities, says_demand
from scenarios.io.tables.detection.implied import Side, listing_along
from scenarios.io.tables.parsing.ids import MOSTLY
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import as_text
from scenarios.model.headings import words


def join_demand_of_lanes(customers: Entities, lane_tables: list[Table]) -> None:
    """Join to customers that lack a demand the one that a table of lanes repeats on each of their lanes."""
    book = customers.book
    named = book.further("customers")
    if customers.table_with("demand") or customers.listing.mapped.get("demand"):
        return
    for lanes in lane_tables:
        if "customer" not in lanes.roles or (named is not None and lanes.block not in named):
            continue
        column = lanes.roles["customer"]
        table = listing_along(book, "customers", Side(lanes.block, column))
        rows = {customers.ids.get(as_text(row.cells[column])): row for row in table.rows}
        if says_demand(table) and rows.keys() == set(range(len(customers.keys))):
            table = table.take([rows[at] for at in range(len(customers.keys))])
            table.roles = {"id": column, "demand": table.roles["demand"]}
            table.form = f"joined to {customers.listing.block.label}"
            table.note(
                f"'{table.header[table.roles['demand']]}' is the same on all of a customer's lanes, and is its demand."
            )
            customers.tables.append(book.claim(table))
            return


def no_demand(customers: Entities) -> InputError:
    """Return the error for customers without a demand, which offers the columns and tables that may hold it."""
    table = customers.listing
    cause = f"no column for the demand among: {some(table.header, 12)}"
    columns = table.could_hold("demand")
    choices = table.choices("demand", columns[:4])
    if len(columns) > 1 and "demand" in words(table.block.label):
        choices.insert(0, table.decisions.choice("demand.columns", list_text(map(table.name_of, columns))))
    elsewhere = _tables_of_demand(customers)
    for other in elsewhere:
        further = {"customers": table.block.label, "customers.2": other.block.label}
        names = map(other.name_of, other.could_hold("demand")[:3])
        choices += [MapChoice(further | {"customers.2.demand": name}) for name in names]
    if choices:
        return InputError(table.location, cause, f"Add one, or name it with {either(choices)}.", choices=choices)
    if elsewhere:
        fix = f"{elsewhere[0].location} is about them, but has no column of numbers for it. Add one there."
        return InputError(table.location, cause, fix)
    choices = [table.decisions.choice("demand", ANY_HEADER)]
    alike = table.decisions.choice("demand.value", "1")
    fix = f"Add one, or name it with {either(choices)}. To count all customers alike, pass {alike}."
    return InputError(table.location, cause, fix, choices=choices)


def _tables_of_demand(customers: Entities) -> list[Table]:
    """Return the unread tables that are named for demand, and have a column of the customers' ids."""
    book = customers.book
    tables = [book.table(block, "customers") for block in book.unread if "demand" in words(block.label)]
    return [
        table
        for table in tables
        if any(customers.ids.share_of(table, column) >= MOSTLY for column in range(len(table.header)))
    ]

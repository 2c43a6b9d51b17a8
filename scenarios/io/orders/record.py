"""The record of how a log was read: the mapping that would read it so again, and the account of what was used."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count

from scenarios.io.mapping.account import Account, TableAccount
from scenarios.io.mapping.keys import LOG_DECISIONS
from scenarios.io.mapping.model import ColumnMapping, InputMapping, TableMapping
from scenarios.io.orders.columns import LogFile
from scenarios.io.orders.parts import Part
from scenarios.io.orders.shipments import Shipments
from scenarios.model.order_columns import ORDER_COLUMNS


@dataclass(frozen=True)
class Tally:
    """The rows and units that were read, and those that were left out. Only positive quantities count as units."""

    rows: int
    units: float
    rows_left_out: Mapping[str, int]
    units_left_out: float


def mapping_used(file: LogFile) -> InputMapping:
    """Return the complete mapping of a reading, in which every guess is stated."""
    table = file.table
    first, *further = map(_section_of, file.schema.base.parts, count(1))
    roles = {role: ColumnMapping(table.name_of(table.roles[role])) for role in ORDER_COLUMNS if role in table.roles}
    roles |= {role: source for role, source in first.roles.items() if source.is_computed}
    if first.headers_as:
        roles.pop(first.headers_as, None)
    made = table.decisions.made
    decisions = {key: made[key] for key, one in LOG_DECISIONS.items() if made.get(key, one.default) != one.default}
    first = replace(first, roles=roles, decisions=decisions, joins=file.joined.joins if file.joined else first.joins)
    further = [replace(one, roles=roles, decisions=decisions) if one.is_reshaped else one for one in further]
    return InputMapping([first, *further], complete=True, confirmed=file.mapping.confirmed)


def _section_of(part: Part, number: int) -> TableMapping:
    """Return the section that names a part, with whatever reshaping made it."""
    stated = part.block.reshaped_by or TableMapping("orders")
    return replace(stated, number=number, table=part.block.label.removesuffix(f" (as {stated.key})"))


def account_of(file: LogFile, tally: Tally, shipments: Shipments) -> Account:
    """Return what was read of each table of a log. The first has the rows and totals of the lines."""
    table = file.table
    base = file.schema.base
    totals = {"quantity": tally.units, "quantity_left_out": tally.units_left_out, **shipments.totals()}
    accounts = []
    for stack in file.schema.stacks:
        own = [at for at in range(len(table.header)) if not file.joined or file.joined.fields[at].stack is stack]
        unmatched = (
            {reason: rows for reason, rows in file.joined.left_out[stack].items() if rows} if file.joined else {}
        )
        rows = file.joined.rows_used(stack) if file.joined and stack is not base else tally.rows
        account = TableAccount(
            table=stack.label,
            kind="orders",
            rows=rows,
            columns={role: table.header[column] for role, column in table.roles.items() if column in own},
            totals=totals if stack is base else {},
            unused_columns=[table.header[column] for column in table.unused if column in own and table.header[column]],
            rows_left_out={
                **stack.table.block.rows_left_out,
                **unmatched,
                **(tally.rows_left_out if stack is base else {}),
            },
        )
        accounts.append(account)
    return Account(accounts, file.unused_tables)

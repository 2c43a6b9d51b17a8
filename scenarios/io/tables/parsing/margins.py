"""Tables that lie on their side, or in the margin of a cost matrix, as textbooks set them out."""

from dataclasses import replace

from scenarios.io.tables.parsing.blocks import Block, is_column_name
from scenarios.io.tables.parsing.roles import names_clearly
from scenarios.io.tables.parsing.totals import names_a_summary
from scenarios.io.tables.sheets.cells import Row, as_text, is_value
from scenarios.model.headings import plain, vocabulary, words
from scenarios.model.schema import TABLES

MOST_ROWS = 6_000  # of a table in which margins are looked for
_MARGIN_ROLES = (
    *(TABLES["sites"].columns[role] for role in ("capacity", "fixed_cost", "handling_cost", "latitude", "longitude")),
    *(TABLES["customers"].columns[role] for role in ("demand", "sd")),
)
_NEVER_IDS = vocabulary("capacity demand requirement supply cost latitude longitude lat lon deviation")
_MEANING_SUPPLY = ("availability", "available", "output", "production")  # but only beside a margin


def with_margins_apart(block: Block) -> list[Block]:
    """Return the block, with any rows that are labelled like columns, such as `Demand`, as a block of their own.

    That block is transposed, so that the header gives its ids.
    """
    margin = _margin_rows(block)
    if not margin:
        return [block]
    if plain(block.header[-1]) in _MEANING_SUPPLY:
        block = replace(block, header=[*block.header[:-1], "Supply"])
        block.top.cells[len(block.header) - 1] = "Supply"
    transposed = replace(block, rows=margin, remarks=[]).transposed()
    rows_with_ids = [row for row in transposed.rows if _is_id(_label(row))]
    transposed = replace(transposed, header=["id", *transposed.header[1:]], rows=rows_with_ids)
    rest = [row for row in block.rows if row not in margin]
    if not rest:
        return [transposed]
    return [replace(block, rows=rest), replace(transposed, label=f"{block.label}!{_label(margin[0])}", title="")]


def _margin_rows(block: Block) -> list[Row]:
    """Return the rows that are labelled with a role, and have numbers under headers that may be ids."""
    lists_settings = any(TABLES["settings"].columns["value"].fit(name) for name in block.header)
    if len(block.rows) > MOST_ROWS or lists_settings:
        return []
    id_columns = [at for at, name in enumerate(block.header) if at > 0 and not is_column_name(name)]
    column_roles = {role for role in _MARGIN_ROLES for name in block.header if role.fit(name)}
    return [
        row
        for row in block.rows
        if _names_a_role(_label(row))
        and any(is_value(row.cells[at]) for at in id_columns)
        and not any(role.fit(_label(row)) for role in column_roles)  # such a row is that column's total
    ]


def _label(row: Row) -> str:
    return as_text(row.cells[0])


def _is_id(label: str) -> bool:
    return bool(label) and not _names_a_role(label) and not names_a_summary(label)


def _names_a_role(label: str) -> bool:
    """Return whether the label names a figure. `Demand 2024` does, but `Demand 3` is an id."""
    said = words(label)
    if not _NEVER_IDS.intersection(said):
        return False
    is_numbered = label[-1:].isdigit() and len(said[-1]) < 4
    return not is_numbered and any(names_clearly(label, role) for role in _MARGIN_ROLES)

"""Tables that lie on their side, or in the margin of a cost matrix, as textbooks set them out."""

from dataclasses import replace

from scenarios.io.tables.parsing.blocks import Block, is_known
from scenarios.io.tables.parsing.totals import names_a_summary
from scenarios.io.tables.sheets.cells import Cell, as_text, is_value
from scenarios.model.headings import Fit, plain, vocabulary, words
from scenarios.model.schema import TABLES

MOST_ROWS = 6_000  # of a table that is looked at for this
_SITES = TABLES["sites"].columns
_CUSTOMERS = TABLES["customers"].columns
_ROLES = [*(_SITES[role] for role in ("capacity", "fixed_cost", "handling_cost", "latitude", "longitude"))]
_ROLES += [_CUSTOMERS["demand"], _CUSTOMERS["sd"]]
_NEVER_IDS = vocabulary("capacity demand requirement supply cost latitude longitude lat lon deviation")
_SUPPLY = ("availability", "available", "output", "production")  # which mean it only beside such a margin


def _names_a_role(cell: Cell) -> bool:
    text = as_text(cell)
    if not _NEVER_IDS.intersection(words(text)) or (text[-1:].isdigit() and len(words(text)[-1]) < 4):
        return False
    return any((fit := role.fit(text)) and fit[0] < Fit.LIKELY for role in _ROLES)


def with_margins_apart(block: Block) -> list[Block]:
    """Rows that are labelled like columns, such as `Demand`, become a table of their own with the header as its ids."""
    if len(block.rows) > MOST_ROWS:
        return [block]
    ids = [at for at, name in enumerate(block.header) if at and not is_known(name)]
    margin = [row for row in block.rows if _names_a_role(row.cells[0]) and any(is_value(row.cells[at]) for at in ids)]
    own = {role for role in _ROLES for name in block.header if role.fit(name)}  # a row of one of these is its total
    margin = [row for row in margin if not any(role.fit(as_text(row.cells[0])) for role in own)]
    if not margin or any(TABLES["settings"].columns["value"].fit(name) for name in block.header):
        return [block]
    if plain(block.header[-1]) in _SUPPLY:
        block = replace(block, header=[*block.header[:-1], "Supply"])
        block.top.cells[len(block.header) - 1] = "Supply"
    turned = replace(block, rows=margin, remarks=[]).turned()
    rows = [row for row in turned.rows if not (_names_a_role(row.cells[0]) or names_a_summary(as_text(row.cells[0])))]
    turned = replace(turned, header=["id", *turned.header[1:]], rows=[row for row in rows if row.cells[0] != ""])
    if not (rest := [row for row in block.rows if row not in margin]):
        return [turned]
    return [replace(block, rows=rest), replace(turned, label=f"{block.label}!{as_text(margin[0].cells[0])}", title="")]

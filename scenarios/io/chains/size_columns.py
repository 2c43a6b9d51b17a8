"""Sizes that are set out as columns, turned into a table with a row for each site and size.

Either one table has headers such as `Capacity small` and `Fixed cost small`, or there is a table for each figure, whose
headers are `Small` and `Large`.
"""

import re
from collections import defaultdict

from scenarios.io.tables.detection.entities import is_about_vehicles
from scenarios.io.tables.detection.preferences import decide_for_kind
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.roles import names_clearly
from scenarios.io.tables.sheets.cells import Cell, Row, as_text
from scenarios.model.schema import NO_VALUE, TABLES

_SIZE = re.compile(
    r"(?i)(?<![^\W_])((extra[-_ ]|x)?(small|large)|medium|med|mid|big|low|high"
    r"|(size|level|tier|option)[-_ ]?\w\d?)(?![^\W_])"
    r"|^(xs|s|m|l|xl)$"
)
_FIGURES = {role: TABLES["sizes"].columns[role] for role in ("capacity", "fixed_cost", "handling_cost")}


class _Figure:
    """One figure that a block gives for several sizes.

    Attributes:
        header: what it is called, with its units.
        columns: the column of each size.
    """

    def __init__(self, block: Block, header: str) -> None:
        self.block = block
        self.header = header
        self.columns: dict[str, int] = {}

    def cells(self, size: str) -> dict[Cell, Cell]:
        """Return each site's cell for a size."""
        return {row.cells[0]: row.cells[self.columns[size]] for row in self.block.rows}


def unpivot_sizes(book: Book) -> None:
    """Replace the tables that give capacities and fixed costs for the same sizes by one table of sizes."""
    if book.mapping.first("sizes").table == "" or book.mapping.first("sizes").is_reshaped:
        return
    by_role: dict[str, list[_Figure]] = defaultdict(list)
    for block in book.unread:
        for role, figure in _figures_in(block).items():
            by_role[role].append(figure)
    if len(by_role["capacity"]) != 1 or len(by_role["fixed_cost"]) != 1:
        return
    [capacity] = by_role["capacity"]
    main = capacity.block
    figures = [capacity, *by_role["fixed_cost"], *by_role["handling_cost"][:1]]
    sites = {row.cells[0] for row in main.rows}
    if any(
        one.columns.keys() != capacity.columns.keys() or {row.cells[0] for row in one.block.rows} != sites
        for one in figures
    ):
        return
    if decide_for_kind(book, "sizes", "size_columns", "yes") == "no":
        return
    unpivoted = {column for figure in figures if figure.block is main for column in figure.columns.values()}
    kept = [column for column in range(len(main.header)) if column not in unpivoted]
    header = [main.header[column] for column in kept]
    if not TABLES["sizes"].columns["site"].fit(header[0]) and "site" not in book.table(main, "sizes").roles:
        header[0] = "Site"
    rows = _rows(main, kept, figures)
    for block in dict.fromkeys(figure.block for figure in figures if figure.block is not main):
        book.unread.remove(block)
    sizes = main.with_content([*header, "Size", *(figure.header for figure in figures)], rows)
    book.put_in_place_of(main, sizes)
    sizes.sections.update(main.sections)  # it has yet to be read as what the mapping calls it
    book.findings.note_at(
        main.location, f"{', '.join(capacity.columns)} are taken as the sizes in which a site may open."
    )


def _rows(main: Block, kept: list[int], figures: list[_Figure]) -> list[Row]:
    """Return a row for each site and each size for which it has a capacity."""
    cells = {size: [figure.cells(size) for figure in figures] for size in figures[0].columns}
    rows = []
    for row in main.rows:
        for size, by_site in cells.items():
            values = [one[row.cells[0]] for one in by_site]
            if as_text(values[0]).casefold() not in NO_VALUE:
                rows.append(row.with_cells([*(row.cells[column] for column in kept), size, *values]))
    return rows


def _figures_in(block: Block) -> dict[str, _Figure]:
    """Return the figures that the block gives for at least two sizes, by role."""
    figures: dict[str, _Figure] = {}
    for column, name in enumerate(block.header):
        size = _SIZE.search(name)
        if size is None or column == 0:
            continue
        rest = re.sub(r"\(\s*\)", "", name.replace(size[0], "", 1)).strip(" _-:,")
        for text in [rest] if rest else [block.header[0], block.title, block.sheet.name]:
            role = next((role for role, schema in _FIGURES.items() if names_clearly(text, schema)), None)
            if role:
                figures.setdefault(role, _Figure(block, text)).columns[size[0].capitalize()] = column
                break
    if figures and is_about_vehicles(block):
        return {}
    return {role: figure for role, figure in figures.items() if len(figure.columns) > 1}

"""Putting further sites under those of the main table, before anything is loaded."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from scenarios.base.errors import InputError
from scenarios.io.options import ReadOptions
from scenarios.io.tables.detection.discovery import find_listing
from scenarios.io.tables.detection.entities import with_ids
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.inactive import mark_column, marked_off
from scenarios.io.tables.parsing.table import NO_LIMIT, Table
from scenarios.io.tables.sheets.cells import Cell, Row, as_text
from scenarios.model.headings import Units, plain
from scenarios.model.schema import DEFINING

_WITHOUT_A_COLUMN: dict[str, Cell] = {"capacity": "unlimited", "fixed_cost": 0.0}


def add_sites(book: Book) -> tuple[str, ...]:
    """Add the sites of --add-sites to the book, and return their ids. If it has no others, none counts as added."""
    if not book.options.add_sites:
        return ()
    other_book = Book.at(book.options.add_sites, ReadOptions(encoding=book.options.encoding))
    added = find_listing(other_book, "sites")
    if added is None:
        raise InputError(other_book.location, "it has no table of sites", "Give one as `dctwin greenfield` writes it.")
    main = find_listing(book, "sites")
    if main is None:
        book.add(replace(added.block, title="sites"))
        return ()
    main = with_ids(main)
    added = _completed(book, main, with_ids(added))
    stack_sites(book, main, added, same_units=False)
    return tuple(added.texts(added.roles["id"], required=False)) if "id" in added.roles else ()


def stack_sites(book: Book, main: Table, more: Table, same_units: bool, further: Iterable[int] = ()) -> None:
    """Replace the main table of sites by one that also has the rows of `more`. Columns are matched by their roles.

    Figures are taken to be in the main table's units. The headers must agree on those if `same_units` is asked for, or
    if the main table's are scaled. `further` lists columns of `more` that have no role, but are to be accounted for.
    """
    for role in sorted(DEFINING["sites"] & main.roles.keys() & more.roles.keys()):
        main_header = main.header[main.roles[role]]
        more_header = more.header[more.roles[role]]
        if Units.of(main_header) != Units.of(more_header) and (same_units or Units.of(main_header).scale != 1):
            cause = f"'{more_header}' and the sites' '{main_header}' differ in units"
            raise InputError(more.location, cause, "Give both alike.")
    header = list(main.header)

    def new_column(name: str) -> int:
        header.append(name)
        return len(header) - 1

    columns = dict(main.roles)
    for role, column in more.roles.items():
        if role not in columns:
            columns[role] = new_column(more.header[column])
    main_marks = mark_column(main)
    more_marks = mark_column(more)
    marks = main_marks
    if marks is None and more_marks is not None:
        marks = new_column(more.header[more_marks])
    spare_of_main = {plain(main.header[column]): column for column in main.unused}
    further_places = {}
    for column in further:
        name = more.header[column]
        further_places[column] = spare_of_main[plain(name)] if plain(name) in spare_of_main else new_column(name)

    def stacked_row(table: Table, row: Row, is_off: bool) -> Row:
        cells = row.cells[: len(main.header)] if table is main else []
        cells += [""] * (len(header) - len(cells))
        for role, column in columns.items():
            cells[column] = row.cells[table.roles[role]] if role in table.roles else _WITHOUT_A_COLUMN.get(role, "")
        if table is more:
            for column, place in further_places.items():
                cells[place] = row.cells[column]
        if marks is not None:  # the two tables may mark their rows in different ways
            cells[marks] = "inactive" if is_off else ""
        return row.with_cells(cells)

    rows = [
        stacked_row(table, row, bool(is_off))
        for table, own_marks in ((main, main_marks), (more, more_marks))
        for row, is_off in zip(table.rows, marked_off(table, own_marks), strict=True)
    ]
    book.put_in_place_of(main.block, main.block.with_content(header, rows))


def _completed(book: Book, main: Table, added: Table) -> Table:
    """Return the added sites with ids that are not taken, and the main table's median for each figure they lack."""
    medians = _medians(main, added)
    if medians:
        figures = ", ".join(f"{role.replace('_', ' ')} {as_text(cell)}" for role, cell in medians.items())
        text = f"where they give none, these sites get the median of the others: {figures}."
        book.findings.note_at(added.location, text)
    for_empty_cells = {added.roles[role]: cell for role, cell in medians.items() if role in added.roles}
    new_columns = {role: cell for role, cell in medians.items() if role not in added.roles}
    key = added.roles.get("id")
    taken = set(main.texts(main.roles["id"], required=False)) if "id" in main.roles else set()
    rows = []
    for row in added.rows:
        own_cells = enumerate(row.cells[: len(added.header)])
        cells = [for_empty_cells.get(column, "") if cell == "" else cell for column, cell in own_cells]
        if key is not None and as_text(cells[key]) in taken:
            cells[key] = f"{as_text(cells[key])} (new)"
        rows.append(row.with_cells([*cells, *new_columns.values()]))
    header = [*added.header, *(main.header[main.roles[role]] for role in new_columns)]
    return book.table(added.block.with_content(header, rows), "sites")


def _medians(main: Table, added: Table) -> dict[str, Cell]:
    """Return the main table's middle cell, by value, for each figure that some added site lacks."""
    medians: dict[str, Cell] = {}
    for role in ("capacity", "fixed_cost", "handling_cost"):
        is_lacking = role not in added.roles or "" in added.cells(added.roles[role])
        if is_lacking and role in main.roles and main.rows:
            values = main.numbers(main.roles[role], np.nan, words=NO_LIMIT)
            known = int(np.count_nonzero(~np.isnan(values)))
            if known:
                middle_row = np.argsort(values)[known // 2]  # NaN sorts last
                medians[role] = main.cells(main.roles[role])[middle_row]
    return medians

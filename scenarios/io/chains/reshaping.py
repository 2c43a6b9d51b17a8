"""Other forms in which people lay out a supply chain, turned into ours before its tables are looked for."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from scenarios.base.errors import InputError
from scenarios.io.options import ReadOptions
from scenarios.io.tables.detection.discovery import find_listing
from scenarios.io.tables.detection.entities import key_column, with_ids
from scenarios.io.tables.loading.figures import UNLIMITED
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book, Named
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import Cell, Row, as_text
from scenarios.model.headings import Units, plain, vocabulary, words
from scenarios.model.schema import DEFINING, TABLES

_SOURCES = vocabulary("plant factory supplier vendor manufacturer")
_TYPE = vocabulary("type kind role category echelon")
_HUBS = ("hub", "hubs", "crossdock", "crossdocks")


def rebuilt(block: Block, header: list[str], rows: list[Row], **changes: str) -> Block:
    return replace(block, header=header, rows=rows, top=block.top._replace(cells=list(header)), **changes)  # type: ignore[arg-type]


def _only(block: Block, rows: list[Row], without: int, **changes: str) -> Block:
    """Those rows, with the columns that they fill."""
    kept = [c for c in range(len(block.header)) if c != without and any(row.cells[c] != "" for row in rows)]
    rows = [row._replace(cells=[row.cells[c] for c in kept]) for row in rows]
    return rebuilt(block, [block.header[c] for c in kept], rows, **changes)


def has_two_ends(book: Book, block: Block) -> bool:
    return {"from", "to"} <= book.table(block, "inbound").roles.keys()


def part_plants_from_sites(book: Book) -> None:
    """Of one table of facilities by type, if some lane leads from one of its plants to one of the others."""
    for block in book.free("sites") if "suppliers" not in book.options.mapping else ():
        typed = next((c for c, name in enumerate(block.header) if _TYPE.intersection(words(name))), None)
        if typed is None or (key := key_column(book.table(block, "sites"))) is None:
            continue
        makes = [bool(_SOURCES.intersection(words(as_text(row.cells[typed])))) for row in block.rows]
        plants, others = (
            [row for row, one in zip(block.rows, makes, strict=True) if one is way] for way in (True, False)
        )
        sites = {
            row.cells[key]
            for row in others
            if not TABLES["customers"].hints.intersection(words(as_text(row.cells[typed])))
        }
        senders = {row.cells[key] for row in plants}
        lanes = (row.cells[:4] for other in book.unread if other is not block for row in other.rows)
        if senders and any(not senders.isdisjoint(ends) and not sites.isdisjoint(ends) for ends in lanes):
            book.put_in_place_of(
                block,
                _only(block, others, -1),
                _only(block, plants, typed, title="suppliers", label=f"{block.label}!plants"),
            )
            return


def add_sites(book: Book) -> tuple[str, ...]:
    """Those of `--add-sites`, which are the only ones if there are no others. Returns the ids of further ones."""
    if book.options.add_sites:
        other = Book.at(book.options.add_sites, ReadOptions(encoding=book.options.encoding))
        if (more := find_listing(other, "sites")) is None:
            raise InputError(other.where, "it has no table of sites", "Give one as `dctwin greenfield` writes it.")
        if main := find_listing(book, "sites"):
            _stack(book, with_ids(main), more := _completed(book, with_ids(main), with_ids(more)), same_units=False)
            return tuple(map(as_text, more.cells(more.roles["id"]))) if "id" in more.roles else ()
        book.add(replace(more.block, title="sites"))
    return ()


def _completed(book: Book, main: Table, more: Table) -> Table:
    """With ids that are not taken, and the median of the network's sites for each figure that it lacks."""
    usual: dict[str, Cell] = {}
    for role in ("capacity", "fixed_cost", "handling_cost"):
        if role in main.roles and main.rows and (role not in more.roles or "" in more.cells(more.roles[role])):
            values = main.numbers(main.roles[role], np.nan, words=dict.fromkeys(UNLIMITED, np.inf))
            if known := int(np.count_nonzero(~np.isnan(values))):
                usual[role] = main.cells(main.roles[role])[np.argsort(values)[known // 2]]
    if usual:
        figures = ", ".join(f"{role.replace('_', ' ')} {as_text(cell)}" for role, cell in usual.items())
        book.findings.note(f"{more.where}: where they give none, these sites get the median of the others: {figures}.")
    gaps = {more.roles[role]: usual.pop(role) for role in usual.keys() & more.roles.keys()}
    rows = []
    for row in more.rows:
        own = (gaps.get(at, "") if cell == "" else cell for at, cell in enumerate(row.cells[: len(more.header)]))
        rows.append(row._replace(cells=[*own, *usual.values()]))
    if "id" in main.roles and "id" in more.roles:
        taken = set(map(as_text, main.cells(main.roles["id"])))
        at = more.roles["id"]
        rows = [
            row._replace(cells=[*row.cells[:at], f"{name} (new)", *row.cells[at + 1 :]])
            if (name := as_text(row.cells[at])) in taken
            else row
            for row in rows
        ]
    return book.table(
        rebuilt(more.block, [*more.header, *(main.header[main.roles[role]] for role in usual)], rows), "sites"
    )


def stack_hubs_on_sites(book: Book) -> None:
    hubs = next((block for block in book.free("sites") if block.is_first and plain(block.sheet.name) in _HUBS), None)
    listed = [
        block for block in book.free("sites") if block is not hubs and book.named(block, "sites") == Named.EXACTLY
    ]
    if hubs is None or len(listed := [one for one in listed if plain(one.sheet.name) != "plants"]) != 1:
        return
    main, more = (with_ids(book.table(block, "sites")) for block in (listed[0], hubs))
    if "id" not in main.roles or "id" not in more.roles or not DEFINING["sites"] & more.roles.keys():
        return
    book.unread.remove(hubs)
    _stack(book, main, more, same_units=True)
    book.findings.note(f"{more.where}: the hubs are read as further sites.")


def _stack(book: Book, main: Table, more: Table, same_units: bool) -> None:
    """Columns are matched by their roles, and figures are in the units of the main table."""
    added = [role for role in more.roles if role not in main.roles]
    header = [*main.header, *(more.header[more.roles[role]] for role in added)]
    columns = main.roles | {role: len(main.header) + at for at, role in enumerate(added)}
    for role in DEFINING["sites"] & main.roles.keys() & more.roles.keys():
        own, theirs = (one.header[one.roles[role]] for one in (main, more))
        if Units.of(own) != Units.of(theirs) and (same_units or Units.of(own).scale != 1):
            raise InputError(more.where, f"'{theirs}' and the sites' '{own}' differ in units", "Give both alike.")

    def row_of(table: Table, row: Row) -> Row:
        cells: list[Cell] = (
            [*row.cells[: len(main.header)], *[""] * len(added)] if table is main else [""] * len(header)
        )
        for role, column in columns.items():
            usual: Cell = "unlimited" if role == "capacity" else 0.0 if role == "fixed_cost" else ""
            cells[column] = row.cells[table.roles[role]] if role in table.roles else usual
        return row._replace(cells=cells)

    book.put_in_place_of(
        main.block, rebuilt(main.block, header, [row_of(one, row) for one in (main, more) for row in one.rows])
    )


def lengthen(book: Book, block: Block, products: list[str]) -> None:
    """A table of customers or lanes with columns for each product, as one with a row for each."""
    lanes = has_two_ends(book, block)
    if not (lanes or book.named(block, "customers") or TABLES["customers"].hints.intersection(words(block.header[0]))):
        return
    figures: dict[str, dict[str, int]] = defaultdict(dict)  # the column of each figure and product
    by_length = sorted(products, key=len, reverse=True)
    for column, name in enumerate(block.header):
        for product in by_length:
            rest, found = re.subn(rf"(?i)(?<![^\W_]){re.escape(product)}(?![^\W_])", "", name, count=1)
            if found:
                figures[re.sub(r"\(\s*\)", "", rest).strip(" _-:,").lower() or ("cost" if lanes else "demand")][
                    product
                ] = column
                break
    kind = TABLES["inbound" if lanes else "customers"].columns
    figures = {
        name: own
        for name, own in figures.items()
        if len(own) > 1 and any(role.fit(name) for role in kind.values() if role.numeric)
    }
    main = kind["cost" if lanes else "demand"]
    if not any(map(main.fit, figures)) or "product" in book.table(block, "inbound" if lanes else "customers").roles:
        return
    wide = {column for own in figures.values() for column in own.values()}
    kept = [c for c, name in enumerate(block.header) if c not in wide and not main.fit(name)]

    def cell(row: Row, name: str, product: str) -> Cell:
        value = row.cells[figures[name][product]] if product in figures[name] else ""
        return 0.0 if value == "" and not lanes and main.fit(name) else value

    named = dict.fromkeys(product for name, own in figures.items() if main.fit(name) for product in own)
    rows = [
        row._replace(cells=[*(row.cells[c] for c in kept), product, *(cell(row, name, product) for name in figures)])
        for row in block.rows
        for product in named
    ]
    header = [*(block.header[c] or ("" if c else "Customer") for c in kept), "Product", *figures]
    book.put_in_place_of(block, rebuilt(block, header, rows))

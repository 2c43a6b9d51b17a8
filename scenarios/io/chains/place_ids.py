"""Telling suppliers from sites, where each table may number its own from 1."""

from scenarios.base.errors import InputError
from scenarios.io.tables.detection.entities import Entities, is_unique
from scenarios.io.tables.parsing.ids import Ids
from scenarios.io.tables.parsing.table import Table
from scenarios.model.headings import vocabulary, words
from scenarios.model.schema import TABLES

_SUPPLIER_WORDS = TABLES["suppliers"].hints | vocabulary("plant factory")


def keep_apart_from_sites(suppliers: Entities, sites: Entities) -> None:
    """Give other ids to suppliers whose numbers are also those of sites. Refuse one that has a site's name.

    They go by a column of names if they have one, and otherwise as S1, S2 and so on. The numbers still find them.
    """
    own_ids = suppliers.keys
    clashes = {
        row: key for row, key in enumerate(own_ids) if key in sites.keys or (key in sites.ids and not key.isdigit())
    }
    if not clashes:
        return
    table = suppliers.listing
    id_role = TABLES["suppliers"].columns["id"]
    columns = [column for column in table.unused if id_role.fit(table.header[column]) and is_unique(table, column)]
    names = [table.texts(column, required=False) for column in columns]
    usable = [keys for keys in (*names, [f"S{key}" for key in own_ids]) if all(keys) and not sites.ids.count(keys)]
    if not (usable and all(map(str.isdigit, clashes.values()))):
        causes = {row: f"'{key}' is the id of both a supplier and a site" for row, key in clashes.items()}
        table.refuse_rows(causes, "Rename one, in its lanes too.")
    suppliers.keys = tuple(usable[0])
    suppliers.ids = Ids("supplier", suppliers.keys, [*names, own_ids])
    table.reserved_columns = [*table.reserved_columns, *columns]
    table.note(
        f"sites have the same numbers, so the suppliers are called {suppliers.names(list(range(len(own_ids))))}."
    )


def place_ids(sites: Entities, suppliers: Entities | None, table: Table, column: int, usual: str | None = None) -> Ids:
    """Return the look-up of the sites and then the suppliers, for one column of a table.

    An id that both have is of the kind that the column's header names, or else of the `usual` kind, or is refused.
    """
    if suppliers is None:
        return sites.ids
    places = Ids("supplier or site", [*sites.keys, *suppliers.keys])
    of_sites = sites.ids.index
    of_suppliers = {key: len(sites.keys) + at for key, at in suppliers.ids.index.items()}
    said = set(words(table.header[column]))
    kind = usual
    if said & _SUPPLIER_WORDS:
        kind = "suppliers"
    elif said & TABLES["sites"].hints:
        kind = "sites"
    places.index = of_suppliers | of_sites if kind == "sites" else of_sites | of_suppliers
    if kind is None:
        for row, text in enumerate(table.texts(column, required=False)):
            if text.isdigit() and text in of_sites and text in of_suppliers:
                fix = "Use their names, or head the column `supplier` or `site`."
                raise InputError(table.at(row, column), f"'{text}' is the id of both a supplier and a site", fix)
    return places

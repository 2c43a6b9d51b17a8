"""Looking through what a reading left unused, for demand and costs that it should not have left out."""

from dataclasses import replace

from scenarios.base.choices import MapChoice
from scenarios.base.errors import some
from scenarios.io.mapping.decisions import stop_unless_confirmed
from scenarios.io.mapping.entries import list_text
from scenarios.io.tables.detection.entities import (
    OTHER_SUBJECTS,
    Entities,
    is_about_vehicles,
    key_column,
    says_demand,
    with_ids,
)
from scenarios.io.tables.parsing.blocks import Block
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.parsing.ids import MOSTLY
from scenarios.io.tables.parsing.meanings import COSTS, HOLDING, could_hold, is_for_each_unit
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.sheets.cells import rough_number
from scenarios.model.headings import Fit, Units, vocabulary, words
from scenarios.model.schema import TABLES

_OTHER_TIMES = vocabulary("old previous prev prior last past actual historic historical baseline budget target backup")
_RECORDS = _OTHER_TIMES | vocabulary(
    "return result solution output optimal optimized optimised summary report kpi log history order sale invoice "
    "shipment plan allocation assignment flow scenario benchmark inventory stock"
)
_NOT_FURTHER_DEMAND = _RECORDS | vocabulary(
    "total sum min minimum max maximum peak low high lower upper median variance var dev stdev stddev sigma growth "
    "forecast unmet met served weight"
)
_NOT_FURTHER_COST = _OTHER_TIMES | HOLDING | vocabulary("total sum centre center saving min max current")
_CONDITIONAL = vocabulary("shortfall overtime penalty expansion extra late construction capex investment opening setup")
_COST_ROLES = ("cost", "fixed_cost", "handling_cost", "unit_cost", "outsourcing_cost")
_KINDS_WITH_COSTS = ("sites", "suppliers", "sizes", "assortment", "lanes", "distances", "inbound", "direct")


def check_demand_is_used(customers: Entities) -> None:
    """Stop if rows, columns or tables of demand were passed over."""
    book = customers.book
    entries = book.options.mapping
    if customers.unmatched:
        cause = f"this row has demand, but is for none of the customers ({len(customers.unmatched):,} such in all)"
        fix = f"Add each to {customers.listing.block.label}."
        stop_unless_confirmed(entries, "dropped-demand", customers.unmatched[0].location, cause, fix)
    table = customers.table_with("demand")
    if table is None or book.mapping.complete:
        return
    if columns := _further_demand_columns(table):
        taken = table.roles["demand"]
        cause = (
            f"'{table.header[taken]}' is taken as the demand, and {some([table.header[c] for c in columns])} left out"
        )
        together = table.decisions.choice("demand.columns", list_text(map(table.name_of, sorted([taken, *columns]))))
        stop_unless_confirmed(entries, "dropped-demand", table.location, cause, "", [together])
    for block in [] if book.is_mapped("customers") else _visible_unread(book):
        if unknown := _further_customers(block, customers):
            cause = f"it is left out, but has demand for customers that {table.block.label} lacks: {some(unknown, 4)}"
            both = MapChoice({"customers": table.block.label, "customers.2": block.label})
            choices = [both] if block.header == table.header else []
            stop_unless_confirmed(entries, "dropped-demand", block.location, cause, "", choices)


def _visible_unread(book: Book) -> list[Block]:
    return [block for block in book.unread if not block.sheet.is_hidden]


def _further_demand_columns(table: Table) -> list[int]:
    """Return the spare columns of demand, beside one whose own header says that it is only a part, as `Demand A`."""
    header = table.header[table.roles["demand"]]
    if (
        "demand" in table.mapped
        or len(words(header)) == 1
        or {"total", "mean", "avg", "average", "expected"} & set(words(header))
    ):
        return []
    shared = TABLES["customers"].columns["demand"].beside.intersection(words(header)) - TABLES["customers"].hints | {
        "demand"
    }
    return [
        column
        for column in table.could_hold("demand")
        if shared.intersection(words(table.header[column]))
        and _NOT_FURTHER_DEMAND.isdisjoint(words(table.header[column]))
        if Units.of(table.header[column]) == Units.of(header)
    ]


def _further_customers(block: Block, customers: Entities) -> list[str]:
    """Return the ids with demand in an unread table of customers that are not among those that were read."""
    book = customers.book
    table = book.table(block, "customers")
    is_like_listing = book.is_hinted(block, "customers") or block.header == customers.listing.header
    if (
        not is_like_listing
        or "demand" not in table.roles
        or (_RECORDS | OTHER_SUBJECTS).intersection(words(block.label))
    ):
        return []
    table = with_ids(table, noting=False)
    if "id" not in table.roles or not (says_demand(table) or block.header == customers.listing.header):
        return []
    is_of_customers = block.header == customers.listing.header or table.fits.get("id") is not None
    pairs = zip(table.texts(table.roles["id"], required=False), table.cells(table.roles["demand"]), strict=True)
    return [key for key, cell in pairs if is_of_customers and key not in customers.ids and rough_number(cell)]


def check_costs_are_used(book: Book, places: list[Entities], customers: Entities) -> None:
    """Stop if a column or a table that gives costs for known ids was passed over, unless the mapping chose so."""
    if book.mapping.complete:
        return
    book.findings.all_of(
        *(lambda table=table: _check_columns(book, table) for table in book.tables),
        *(lambda block=block: _check_table(block, places, customers) for block in _visible_unread(book)),
    )


def _check_columns(book: Book, table: Table) -> None:
    if table.kind not in _KINDS_WITH_COSTS or table.mapped.keys() & set(_COST_ROLES):
        return
    used = book.used_columns(table.block)
    columns = [column for column in table.spare_numbers if column not in used and _is_cost(table, column)]
    if "cost" in table.roles:  # a rate for each km beside the cost is what that was worked out from
        columns = [column for column in columns if not Units.of(table.header[column]).length]
    if columns:
        cause = f"these costs would be left out: {some([table.header[column] for column in columns])}"
        choices = [choice for column in columns[:3] for choice in _ways_to_use(table, column)]
        stop_unless_confirmed(book.options.mapping, "unused-costs", table.location, cause, "", choices)


def _is_cost(table: Table, column: int) -> bool:
    """Return whether the column holds a cost that the model could have, and any that is not 0."""
    header = table.header[column]
    said = set(words(header))
    is_named_so = bool(said & COSTS) and not said & _NOT_FURTHER_COST and could_hold("cost", header)
    return is_named_so and any(map(rough_number, table.sample(column)))


def _ways_to_use(table: Table, column: int) -> list[MapChoice]:
    """Return the choices that make a column of costs count: as a role that is free, or added to one that is not."""
    header = table.header[column]
    if _CONDITIONAL.intersection(words(header)):
        return []
    roles = [role for role in _COST_ROLES if role in TABLES[table.kind].columns and could_hold(role, header)]
    if Units.of(header).period and not is_for_each_unit(header):
        roles = [role for role in roles if role == "fixed_cost"]
    choices = []
    for role in roles:
        if role not in table.roles:
            choices += table.choices(role, [column])
        elif _can_be_added(table.header[table.roles[role]], header):
            names = list_text([table.name_of(table.roles[role]), table.name_of(column)])
            choices.append(table.decisions.choice(f"{role}.columns", names))
    return choices


def _can_be_added(header: str, other: str) -> bool:
    """Return whether two columns of costs are in the same units, and the other is no fixed one beside a rate."""
    is_only_other_fixed = "fixed" in words(other) and "fixed" not in words(header)
    return not is_only_other_fixed and replace(Units.of(header), currency=None) == replace(
        Units.of(other), currency=None
    )


def _check_table(block: Block, places: list[Entities], customers: Entities) -> None:
    book = customers.book
    said = {*words(block.label), *words(block.title)}
    is_chosen_against = any(book.is_mapped(kind) and book.is_hinted(block, kind) for kind in TABLES)
    is_record = said & _RECORDS or book.table(block, "orders").fits.get("date") == Fit.EXACT
    if is_chosen_against or is_record or is_about_vehicles(block) or book.is_hinted(block, "settings", "products"):
        return
    table = book.table(block, "lanes")
    numeric = [column for column in range(len(block.header)) if table.is_numeric(column)]
    is_named_for_costs = (said & COSTS or book.is_hinted(block, "inbound")) and not said & HOLDING
    if not (
        any(_is_cost(table, column) for column in numeric) or (is_named_for_costs and _has_amounts(table, numeric))
    ):
        return
    linked = [entities.kind for entities in (*places, customers) if _names(table, entities)]
    if len(linked) == 1 and book.further(linked[0]) is not None:
        return
    is_other_lanes = "customers" in linked and len(linked) > 1
    if (
        not linked
        or (is_other_lanes and book.is_mapped("lanes"))
        or ("customers" not in linked and book.is_mapped("suppliers"))
    ):
        return
    cause = f"it would be left out, but it gives costs for the {' and '.join(linked)}"
    choices = [MapChoice.of("lanes", block.label)] if is_other_lanes else _supplier_choices(book, table, linked)
    stop_unless_confirmed(book.options.mapping, "unused-costs", block.location, cause, "", choices)


def _has_amounts(table: Table, numeric: list[int]) -> bool:
    """Return whether any of the columns of numbers could be a cost."""
    headers = [table.header[column] for column in numeric]
    return any(could_hold("cost", header) and _NOT_FURTHER_COST.isdisjoint(words(header)) for header in headers)


def _names(table: Table, entities: Entities) -> bool:
    """Return whether a column or the header is mostly their ids. Numbers count only under a header that says so."""
    names_across = [name for name in table.header[1:] if not name.isdigit()]
    if entities.ids.count(names_across) >= max(len(entities.keys) * MOSTLY, 2):
        return True
    hints = TABLES[entities.kind].hints
    return any(
        entities.ids.share_of(table, column) > MOSTLY
        for column, name in enumerate(table.header[:8])
        if not table.is_numeric(column) or (hints.intersection(words(name)) and not COSTS.intersection(words(name)))
    )


def _supplier_choices(book: Book, table: Table, linked: list[str]) -> list[MapChoice]:
    """Return the choice that reads a table as lanes to the sites, if it has other ids that may be suppliers."""
    if linked != ["sites"] or any(claimed.kind == "suppliers" for claimed in book.tables):
        return []
    label = table.block.label
    as_inbound = {"inbound": label, "suppliers": label}
    if table.has_all("site", "customer"):
        return [
            MapChoice(as_inbound | {"suppliers.ids": "distinct", "suppliers.id": table.name_of(table.roles["site"])})
        ]
    is_matrix = len(table.spare_numbers) > 1 and not any(_is_cost(table, column) for column in table.spare_numbers)
    if not is_matrix or key_column(book.table(table.block, "sites")) is None:
        return []
    return [MapChoice(as_inbound | {"suppliers.ids": where}) for where in ("distinct", "header")]

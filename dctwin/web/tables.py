"""The rows of the page's tables."""

from collections.abc import Iterator, Sequence
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from dctwin.reports.inputs import MOST_COLUMNS
from dctwin.reports.summary import show
from dctwin.web.results import Loaded, Shown
from dctwin.web.saved import Scenario
from dctwin.web.study import Study, listed
from scenarios.base.errors import some
from scenarios.io.tables import workbooks
from scenarios.io.tables.findings import ways_in
from scenarios.io.tables.table import Table
from scenarios.model.schema import TABLES
from scenarios.model.terms import with_size

MOST_PLACES = 150  # rows at once
_DESCRIBING = ("Network", "Sites", "Open", "Rules", "Settings", "Events")  # rows of scenarios that follow their figures


class PlaceRow(NamedTuple):
    number: int
    name: str
    is_supplier: bool
    is_open: bool
    is_today: bool
    is_added: bool
    pin: str
    size: str
    sizes: Sequence[str]
    capacity: str
    fixed_cost: str
    use: str


def places(study: Study, loaded: Loaded, shown: Shown | None, live: bool, find: str) -> tuple[list[PlaceRow], int]:
    """Those whose names hold `find`, and how many more there are. Of too many, the open ones are kept."""
    design = study.design(loaded, study.preparing.result, shown.places if live and shown else study.draft.places)
    uses = shown.uses if shown and {*shown.places} == {*listed(design)} else {}
    today = study.today(loaded)
    pins = study.pins(loaded)
    options = loaded.network.options
    added = {one.name for one in study.draft.added}
    sizes = loaded.opened.sizes
    matching = [(number, name) for number, name in enumerate(sizes) if find.strip().casefold() in name.casefold()]
    rows = []
    for number, name in sorted(sorted(matching, key=lambda one: one[1] not in design)[:MOST_PLACES]):
        size = design.get(name) or "".join(sizes[name][-1:])
        capacity, fixed_cost = (float(one[options.index[name, size]]) for one in (options.capacity, options.fixed_cost))
        marks = name in loaded.network.suppliers, name in design, name in today, name in added
        pin = {True: "open", False: "closed", None: ""}[pins.get(name)]
        use = uses.get(name, "") if capacity < inf else ""
        rows.append(PlaceRow(number, name, *marks, pin, size, sizes[name], show(capacity), show(fixed_cost), use))
    return rows, len(matching) - len(rows)


def remarks(study: Study, loaded: Loaded) -> list[str]:
    """On choices that do not fit the network, or each other."""
    draft = study.draft
    opened = loaded.opened
    known = {*opened.sizes, *(with_size(name, size) for name, sizes in opened.sizes.items() for size in sizes)}
    design = study.design(loaded, study.preparing.result, draft.places)
    broken = [name for name, pin in study.pins(loaded).items() if design and pin != (name in design)]
    found = [f"Against their pins, which only a search keeps: {some(broken)}."] if broken else []
    if loaded.fit and any("placeholder" in text for text in loaded.fit.notes):
        found.append("Some costs or capacities are placeholders. Give real ones under Data.")
    for what, names in (("the design", draft.places or ()), ("today's sites", draft.today), ("the pins", draft.pins)):
        if gone := [name for name in names if name not in known]:
            found.append(f"The network no longer has {some(gone)}, of {what}.")
    return found


def ids(study: Study, loaded: Loaded) -> dict[str, Sequence[str]]:
    """That an event can name."""
    network = loaded.network
    design = study.design(loaded, study.preparing.result, study.draft.places)
    sites = sorted(network.sites, key=lambda name: name not in design)
    return {
        "sites": sites,
        "suppliers": network.suppliers,
        "to": sites if network.suppliers else (),
        "customers": network.customers,
        "products": [name for name in network.products if name],
    }


def are_single_tables(files: Sequence[Path]) -> bool:
    return all(file.suffix.lower() not in (*workbooks.SUFFIXES, ".zip") for file in files)


def read_by(loaded: Loaded) -> list[Table]:
    return [*([loaded.fit.result.log_table] if loaded.fit else []), *loaded.opened.reading.tables]


def columns(table: Table) -> Iterator[tuple[str, str, str, list[str]]]:
    """Each one's header, its name for a mapping, its role, and the roles that it could have."""
    roles = {column: role for role, column in table.roles.items()}
    named = [at for at, name in enumerate(table.header) if name and (at in roles or at not in table.matrix)]
    for at in sorted(sorted(named, key=lambda at: at not in roles)[:MOST_COLUMNS]) if roles else ():
        yield table.header[at], table.name_of(at), roles.get(at, ""), list(TABLES[table.kind].columns)


def ways(text: str) -> tuple[list[dict[str, str]], list[str], list[str]]:
    """The mappings that a message offers, each in words, and the keys for which the user must name a column."""
    offered = ways_in(text)
    open_keys = [key for way in offered for key, name in way.items() if name == "HEADER"]
    offered = [way for way in offered if "HEADER" not in way.values()]

    def worded(key: str, name: str) -> str:
        what = " ".join(key.replace("_", " ").split("."))
        return f"{name}, as {what}" if name else f"No {what}"

    return offered, ["; ".join(worded(*pair) for pair in way.items()) for way in offered], open_keys


def side_by_side(scenarios: Sequence[Scenario]) -> list[tuple[str, list[Any]]]:
    figures = [dict(one.figures) for one in scenarios]
    names = sorted({name: None for one in figures for name in one}, key=lambda name: name in _DESCRIBING)
    return [(name, [one.get(name, "") for one in figures]) for name in names if any(one.get(name) for one in figures)]

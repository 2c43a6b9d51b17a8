"""These functions give the templates the rows of the page's tables, and its lists."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from pathlib import Path

from dctwin.reports.content.formatting import show
from dctwin.reports.content.listing import Listing
from dctwin.reports.summaries.account import account_listing
from dctwin.reports.summaries.inputs import MOST_COLUMNS
from dctwin.web.results import LoadedNetwork, ShownDesign
from dctwin.web.saved import DESCRIBING_ROWS, SavedScenario
from dctwin.web.study import Study, listed
from scenarios.base.choices import MapChoice
from scenarios.base.errors import some
from scenarios.base.location import Location
from scenarios.base.notes import Note, Topic
from scenarios.io.tables.parsing.table import Table
from scenarios.io.tables.record import account_of
from scenarios.io.tables.sheets import workbooks
from scenarios.model.schema import TABLES
from scenarios.model.terms import with_size

MOST_PLACES = 150  # rows at once
_PIN_WORDS = {True: "open", False: "closed", None: ""}


@dataclass(frozen=True)
class PlaceRow:
    """This is one row of the table of sites and suppliers. `number` is the place's position in the network."""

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


@dataclass(frozen=True)
class PlaceTable:
    """This is the table of sites and suppliers, with the number of matching ones for which it has no room."""

    rows: list[PlaceRow]
    left_out: int

    @property
    def has_sizes(self) -> bool:
        return any(row.sizes for row in self.rows)


def places(study: Study, loaded: LoadedNetwork, shown: ShownDesign | None, searching: bool, find: str) -> PlaceTable:
    """Return the places whose names hold `find`. Of too many, the open ones are kept."""
    design = study.design(loaded, shown.places if searching and shown else study.draft.places)
    utilisation = shown.utilisation if shown and set(shown.places) == set(listed(design)) else {}
    today = study.today(loaded)
    pins = study.pins(loaded)
    options = loaded.network.options
    added = {candidate.name for candidate in study.draft.added}
    sizes = loaded.opened.sizes
    numbers = {name: number for number, name in enumerate(sizes) if find.strip().casefold() in name.casefold()}
    open_first = sorted(numbers, key=lambda name: name not in design)
    rows = []
    for name in sorted(open_first[:MOST_PLACES], key=numbers.__getitem__):
        size = design.get(name) or loaded.opened.largest_size(name)
        facility = options.index[name, size]
        capacity = float(options.capacity[facility])
        row = PlaceRow(
            number=numbers[name],
            name=name,
            is_supplier=name in loaded.network.suppliers,
            is_open=name in design,
            is_today=name in today,
            is_added=name in added,
            pin=_PIN_WORDS[pins.get(name)],
            size=size,
            sizes=sizes[name],
            capacity=show(capacity),
            fixed_cost=show(float(options.fixed_cost[facility])),
            use=utilisation.get(name, "") if capacity < inf else "",
        )
        rows.append(row)
    return PlaceTable(rows, left_out=len(numbers) - len(rows))


def remarks(study: Study, loaded: LoadedNetwork) -> list[str]:
    """Return a sentence on each of the user's choices that does not fit the network, or the other choices."""
    draft = study.draft
    sentences = []
    design = study.design(loaded, draft.places)
    against_pins = [name for name, pin in study.pins(loaded).items() if design and pin != (name in design)]
    if against_pins:
        sentences.append(f"Against their pins, which only a search keeps: {some(against_pins)}.")
    if loaded.fit and any(note.topic is Topic.PLACEHOLDER for note in loaded.fit.notes):
        sentences.append("Some costs or capacities are placeholders. Give real ones under Data.")
    sizes = loaded.opened.sizes
    known = {*sizes, *(with_size(name, size) for name in sizes for size in sizes[name])}
    for what, names in (("the design", draft.places or ()), ("today's sites", draft.today), ("the pins", draft.pins)):
        gone = [name for name in names if name not in known]
        if gone:
            sentences.append(f"The network no longer has {some(gone)}, of {what}.")
    return sentences


def progress_notes(notes: Sequence[str]) -> list[str]:
    """Return those of a running task's notes that explain why it takes long."""
    return [text for text in notes if Note.of(text).topic is Topic.PROGRESS]


def ids(study: Study, loaded: LoadedNetwork) -> dict[str, Sequence[str]]:
    """Return the ids that each of an event's lists can hold. Open sites come first."""
    network = loaded.network
    design = study.design(loaded, study.draft.places)
    sites = sorted(network.sites, key=lambda name: name not in design)
    return {
        "sites": sites,
        "suppliers": network.suppliers,
        "to": sites if network.suppliers else (),
        "customers": network.customers,
        "products": [name for name in network.products if name],
    }


def are_single_tables(files: Sequence[Path]) -> bool:
    """Return whether no file is a workbook or an archive, so that a further one would likely join them."""
    return all(file.suffix.lower() not in (*workbooks.SUFFIXES, ".zip") for file in files)


def read_by(loaded: LoadedNetwork) -> list[Table]:
    """Return the user's tables: any order log, and then the network's."""
    logs = [loaded.fit.result.log_table] if loaded.fit else []
    return [*logs, *loaded.opened.reading.tables]


def account(loaded: LoadedNetwork) -> Listing | None:
    """Return the account of the user's own input, which is the order log if the network was fitted to one."""
    if loaded.fit:
        return account_listing(loaded.fit.result.account)
    book = loaded.opened.reading.book
    return account_listing(account_of(book)) if book else None


def within_upload(location: Location, upload: str | None) -> Location:
    """Return the location without the folder of the upload, which the user has never seen."""
    return replace(location, source=location.source.removeprefix(f"{upload}/")) if upload else location


def without_folders(location: Location) -> Location:
    """Return the location with only the name of its file."""
    return replace(location, source=Path(location.source).name)


@dataclass(frozen=True)
class ColumnRow:
    """This is one column of a user's table, and what it is read as.

    Attributes:
        name: what --map calls it, which differs from `header` if that is repeated.
        role: the column of the schema that it is read as; empty if it is ignored.
        roles: all that it could be read as.
    """

    header: str
    name: str
    role: str
    roles: list[str]


def columns(table: Table) -> Iterator[ColumnRow]:
    """Yield the columns whose role the user can choose. Of too many, those that are read are kept."""
    roles = {column: role for role, column in table.roles.items()}
    if not roles:
        return
    free = [
        column
        for column, header in enumerate(table.header)
        if header and (column in roles or column not in table.reserved_columns)
    ]
    read_first = sorted(free, key=lambda column: column not in roles)
    possible_roles = list(TABLES[table.kind].columns)
    for column in sorted(read_first[:MOST_COLUMNS]):
        yield ColumnRow(table.header[column], table.name_of(column), roles.get(column, ""), possible_roles)


@dataclass(frozen=True)
class MapOffer:
    """This is what the page offers for the --map choices of a fault or a note.

    Attributes:
        mappings: the choices that are complete, among which the user picks.
        confirmations: the choices that accept a reading at which the program stopped.
        keys_to_name: the keys for which the user must type a column's header.
    """

    mappings: list[dict[str, str]]
    confirmations: list[dict[str, str]]
    keys_to_name: list[str]

    @property
    def labels(self) -> list[str]:
        """Return each of `mappings` in words."""
        return list(map(_in_words, self.mappings))


def map_offer(choices: Sequence[MapChoice]) -> MapOffer:
    mappings = [dict(choice.mapping) for choice in choices if not (choice.keys_to_name or choice.confirms)]
    confirmations = [dict(choice.mapping) for choice in choices if choice.confirms]
    return MapOffer(mappings, confirmations, [key for choice in choices for key in choice.keys_to_name])


def _in_words(mapping: Mapping[str, str]) -> str:
    phrases = []
    for key, name in mapping.items():
        what = key.replace("_", " ").replace(".", " ")
        phrases.append(f"{name}, as {what}" if name else f"No {what}")
    return "; ".join(phrases)


def side_by_side(scenarios: Sequence[SavedScenario]) -> dict[str, list[str]]:
    """Return the rows that compare saved scenarios, by heading: their figures, and then what describes them."""
    figures = [dict(scenario.figures) for scenario in scenarios]
    headings = dict.fromkeys(heading for own in figures for heading in own)
    rows = {}
    for heading in sorted(headings, key=lambda heading: heading in DESCRIBING_ROWS):
        cells = [own.get(heading, "") for own in figures]
        if any(cells):
            rows[heading] = cells
    return rows

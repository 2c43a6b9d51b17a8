"""Loads a network from whatever a user names: a built-in one, a file or a folder."""

from dataclasses import replace
from pathlib import Path

from scenarios.base.errors import InputError, SeveralErrors, nearest
from scenarios.base.params import given
from scenarios.base.progress import phase
from scenarios.io.advice import with_tried_advice
from scenarios.io.archives import members
from scenarios.io.benchmarks import orlib
from scenarios.io.benchmarks.detection import read_benchmark
from scenarios.io.mapping_file import with_mapping_file
from scenarios.io.network_reader import Reading, read_network
from scenarios.io.options import ReadOptions
from scenarios.io.tables.parsing.book import Book
from scenarios.io.tables.sheets.formats import SUFFIXES
from scenarios.model.network import Network

DEMO = "demo"
DEMOS = (DEMO, "demo-chain")
DATA = Path(__file__).parent / "data"
_UNSUPPORTED = {".json": "A layout goes with --layout.", ".numbers": "Save it as .xlsx."}


def is_built_in(source: str) -> bool:
    """Tell whether a name is that of a demo or of an OR-Library instance."""
    return source in DEMOS or source.lower() in orlib.instances()


def load_network(
    source: str | Path = DEMO,
    data_dir: Path | str | None = None,
    options: ReadOptions | None = None,
    *,
    mapping: Path | str | None = None,
) -> Network:
    """Load "demo", "demo-chain", an OR-Library name, a workbook, a folder or zip of tables, or a benchmark file.

    A name wins over a file or folder that is called the same; write ./demo for those.
    `mapping` is the path of a mapping file. Without it, one that lies beside the data is applied.
    """
    options = (options or ReadOptions()).changed(**given(mapping_file=mapping))
    return read_source(source, None if data_dir is None else Path(data_dir), options).network


def read_source(source: str | Path, data_dir: Path | None, options: ReadOptions) -> Reading:
    """Load a network as `load_network` does, and return it with the record of how it was read."""
    mapped = with_mapping_file(_path_of(source), options)
    options = mapped.options
    with phase(f"Reading {source}"), mapped.named_in_errors():
        reading = with_tried_advice(lambda tried, _: _read(source, data_dir, tried), options)
        mapped.check_columns_exist(Path(source), _headers_by_kind(reading))
    if options.add_sites and not reading.tables:
        raise InputError("--add-sites", "this network has no coordinates to reach them by", "Drop the flag.")
    terms = given(currency=options.currency, unit=options.unit)
    if not terms:
        return reading
    network = reading.network
    network = replace(network, terms=replace(network.terms, **terms), read_options={**network.read_options, **terms})
    return replace(reading, network=network)


def _path_of(source: str | Path) -> Path:
    return DATA / source if isinstance(source, str) and is_built_in(source) else Path(source)


def _headers_by_kind(reading: Reading) -> dict[str, list[str]]:
    headers: dict[str, list[str]] = {}
    for table in reading.tables:
        headers.setdefault(table.kind, []).extend(table.header)
    return headers


def _read_book(book: Book, name: str) -> Reading:
    """Read the network. If its mapping is out of date, say that, and not what follows from it."""
    try:
        reading = read_network(book, name)
    except InputError as error:
        if any(fault.location.row is None for fault in error.faults):
            SeveralErrors.raise_any(book.stale_entries())
        raise
    SeveralErrors.raise_any(book.stale_entries())
    return reading


def _read(source: str | Path, data_dir: Path | None, options: ReadOptions) -> Reading:
    built_in = isinstance(source, str) and is_built_in(source)
    if built_in and source not in DEMOS:
        return Reading(orlib.load_instance(str(source).lower(), data_dir))
    path = _path_of(source)
    if not path.exists():
        fix = nearest(str(source), [*DEMOS, *orlib.instances()]) + " `dctwin instances` lists the names."
        raise InputError(source, "there is no such file, folder or instance", "Check the path." if path.suffix else fix)
    suffix = path.suffix.lower()
    if suffix in _UNSUPPORTED:
        raise InputError(path, "this is not a network", _UNSUPPORTED[suffix])
    found = members(path)
    holds_tables = path.is_dir() or len(found) != 1 or found[0].suffix in set(SUFFIXES) - {".txt"}
    if holds_tables:
        reading = _read_book(Book.at(path, options), path.resolve().stem)
    else:
        reading = Reading(read_benchmark(found[0], options.format), needed={"format"})
    stored = options.changed(
        mapping_file=None,
        postcodes=options.postcodes and options.postcodes.resolve(),
        add_sites=options.add_sites and options.add_sites.resolve(),
    )
    network = replace(
        reading.network,
        source=str(source) if built_in else str(path.resolve()),
        read_options=stored.model_dump(mode="json", exclude_defaults=True),
    )
    return replace(reading, network=network)

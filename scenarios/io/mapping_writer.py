"""Writes down how an input was read, as a mapping that has been tried and gives the same reading."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from scenarios.base.errors import InputError
from scenarios.base.progress import Watch, note, phase
from scenarios.io.files import write_text
from scenarios.io.log_source import read_log
from scenarios.io.mapping.account import Account
from scenarios.io.mapping.entries import entries_of, mapping_of
from scenarios.io.mapping.model import InputMapping
from scenarios.io.mapping.toml_form import mapping_text
from scenarios.io.mapping_file import beside, kept_options
from scenarios.io.network_reader import Reading
from scenarios.io.options import NO_MAPPING_FILE, ReadOptions, Window
from scenarios.io.orders.order_log import OrderLog
from scenarios.io.sources import is_built_in, read_source
from scenarios.io.tables.record import account_of, mapping_read


@dataclass(frozen=True)
class DetectedMapping:
    """A mapping that repeats a reading, with the options of that reading and its account."""

    name: str
    mapping: InputMapping
    options: ReadOptions
    account: Account

    @property
    def text(self) -> str:
        """Return it as the text of a mapping file."""
        return mapping_text(self.mapping, kept_options(self.options), self.account, f"How dctwin reads {self.name}.")


def write_mapping(source: str | Path, path: Path | str | None = None, options: ReadOptions | None = None) -> Path:
    """Read a network, save how it was read as a mapping, and return that file's path.

    By default it lies beside the data, where it is applied from then on. A file that it replaces is kept as NAME.bak.
    """
    path = default_path(source) if path is None else Path(path)
    write_text(path, network_mapping(read_source(source, None, options or ReadOptions())).text, backup=True)
    return path


def default_path(source: str | Path) -> Path:
    """Return the place of an input's own mapping. That of a built-in network lies in the working folder."""
    is_name = isinstance(source, str) and is_built_in(source)
    return Path(f"{source}.mapping.toml") if is_name else beside(Path(source))


def network_mapping(reading: Reading) -> DetectedMapping:
    """Return the mapping with which a network is read the same way again."""
    network = reading.network
    options = ReadOptions.parse(network.read_options, "options")
    if reading.book is None:
        return DetectedMapping(network.name, InputMapping(), options, Account())

    def gives_the_same(tried: ReadOptions) -> bool:
        again = read_source(network.source or "", None, tried).network
        return again.fingerprint == network.fingerprint and again.defaults == network.defaults

    mapping = _tried(mapping_read(reading.book), options, gives_the_same)
    return DetectedMapping(network.name, mapping, options, account_of(reading.book))


def log_mapping(log: OrderLog, window: Window, options: ReadOptions) -> DetectedMapping:
    """Return the mapping with which a log is read the same way again. The options include any mapping file's."""

    def gives_the_same(tried: ReadOptions) -> bool:
        again = read_log(Path(log.source), window, tried, locate=True)
        arrays = ((again.time, log.time), (again.place, log.place), (again.quantity, log.quantity))
        has_same_names = (again.places, again.products, again.starts) == (log.places, log.products, log.starts)
        return has_same_names and all(np.array_equal(*pair) for pair in arrays)

    mapping = replace(log.mapping, confirmed=mapping_of(options.mapping).confirmed)
    return DetectedMapping(Path(log.source).name, _tried(mapping, options, gives_the_same), options, log.account)


def _tried(detected: InputMapping, options: ReadOptions, gives_the_same: Callable[[ReadOptions], bool]) -> InputMapping:
    """Return the detected mapping if it repeats the reading. Otherwise return as much of it as does, with a note."""
    with phase("Trying the mapping"):
        found = mapping_of(options.mapping)
        for mapping in (detected, replace(detected, complete=False)):
            with suppress(InputError), Watch().active():  # the notes of the first reading are enough
                if gives_the_same(options.changed(mapping=entries_of(mapping), mapping_file=NO_MAPPING_FILE)):
                    found = mapping
                    break
    if not found.complete:
        note("A mapping cannot say all of how this input is read, so the rest of it is still detected.")
    return found

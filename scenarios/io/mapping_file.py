"""The file in which a user keeps a mapping: where it lies, and how it is applied."""

import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from scenarios.base.errors import InputError, SeveralErrors, nearest
from scenarios.base.progress import note
from scenarios.io.files import read_toml
from scenarios.io.mapping.entries import mapping_of, overridden
from scenarios.io.mapping.toml_form import entries_in
from scenarios.io.options import NO_MAPPING_FILE, ReadOptions
from scenarios.model.headings import plain

IN_FOLDER = "mapping.toml"
# The reading options that a mapping file may set. None is a path, since a mapping reads only its own input.
KEPT_OPTIONS = (
    "encoding",
    "decimal",
    "date_order",
    "rate",
    "road_factor",
    "trust_coordinates",
    "format",
    "currency",
    "unit",
)


@dataclass(frozen=True)
class MappedOptions:
    """Reading options that hold all that a mapping file says, and the path of that file if there is one."""

    options: ReadOptions
    path: Path | None = None

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Say in an error of the `with` block that the file was applied, since it may be out of date."""
        try:
            yield
        except InputError as error:
            if self.path is None:
                raise
            raise _with_hint(error, self.path) from None

    def check_columns_exist(self, source: Path, headers: Mapping[str, Collection[str]]) -> None:
        """Refuse a file that names a column which is not among the `headers` that were read for its kind of table."""
        if self.path is None:
            return
        for table in mapping_of(self.options.mapping).tables:
            if table.kind not in headers or table.is_reshaped:
                continue
            present = set(map(plain, headers[table.kind]))
            for role, name in table.needed_headers.items():
                if plain(name) not in present and not name.casefold().startswith("column "):
                    cause = f"there is no column '{name}', which {table.key}.{role} names"
                    raise InputError(source, cause, nearest(name, headers[table.kind]))


def beside(source: Path) -> Path:
    """Return where an input's own mapping lies: `net/mapping.toml` for a folder, `net.mapping.toml` for `net.xlsx`."""
    if source.is_dir():
        return source / IN_FOLDER
    return source.with_name(f"{Path(source.name.removesuffix('.gz')).stem}.{IN_FOLDER}")


def with_mapping_file(source: Path, options: ReadOptions, is_log: bool = False) -> MappedOptions:
    """Return the options with what a mapping file says: the one that they name, or else the input's own.

    Options that were given win over the file. One command may read a network and a log, so a file that speaks only
    of the one does not hold for the other.
    """
    plain_options = options.changed(mapping_file=NO_MAPPING_FILE)
    if options.mapping_file == NO_MAPPING_FILE:
        return MappedOptions(plain_options)
    own = beside(source)
    for path in filter(None, (options.mapping_file, own if own.is_file() else None)):
        stored = options_in(read_toml(path), path)
        mapping = mapping_of(stored.mapping)
        if mapping.tables and all((table.kind == "orders") != is_log for table in mapping.tables):
            note(
                f"{path} does not describe {'an order log' if is_log else 'a network'}, so it is not used for {source}."
            )
            continue
        if path == own:
            note(f"{source} is read through the mapping {path}.")
        changes = kept_options(stored) | kept_options(options)
        merged = overridden(stored.mapping, options.mapping)
        return MappedOptions(plain_options.changed(**changes, mapping=merged), path)
    return MappedOptions(plain_options)


def options_in_text(text: str, where: object) -> ReadOptions:
    """Return the reading options, mapping included, that the text of a mapping file holds."""
    try:
        document = tomllib.loads(text.replace("\u00a0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(where, f"not valid TOML: {error}", "Correct that line.") from None
    return options_in(document, where)


def options_in(document: dict[str, Any], where: object) -> ReadOptions:
    """Return the reading options, mapping included, that a parsed mapping file holds."""
    settings = {name: value for name, value in document.items() if name in KEPT_OPTIONS}
    tables = {name: value for name, value in document.items() if name not in KEPT_OPTIONS}
    return ReadOptions.parse({**settings, "mapping": entries_in(tables, where)}, where)


def kept_options(options: ReadOptions) -> dict[str, Any]:
    """Return those of the options that a mapping file can keep and that are not at their defaults."""
    return options.model_dump(mode="json", include=set(KEPT_OPTIONS), exclude_defaults=True)


def _with_hint(error: InputError, path: Path) -> InputError:
    """Return the error with word that a mapping file was applied, unless its faults are all in single rows."""
    structural = [fault for fault in error.faults if fault.location.row is None]
    if not structural:
        return error
    hint = f"The mapping {path} was applied: correct it if the data has changed, or pass --mapping none."
    last = structural[-1]
    faults = [fault.advised(f"{fault.fix} {hint}".strip()) if fault is last else fault for fault in error.faults]
    hinted = SeveralErrors.combine(faults)
    hinted.draft = error.draft
    return hinted

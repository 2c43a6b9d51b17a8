"""This module finds and saves the mapping of an input: the one that was detected, or else an error's draft."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dctwin.jobs.requests import BESIDE_THE_DATA, CheckRequest, FitRequest
from scenarios.base.errors import InputError
from scenarios.base.progress import note
from scenarios.io.files import check_writable, write_text
from scenarios.io.log_source import read_log
from scenarios.io.mapping_file import beside, with_mapping_file
from scenarios.io.mapping_writer import DetectedMapping, default_path, log_mapping, network_mapping
from scenarios.io.network_reader import Reading


def mapping_destination(request: CheckRequest | FitRequest, source: str | Path) -> Path | None:
    """Return where the mapping is to be saved, if anywhere. Only the one in force is replaced without --overwrite."""
    if request.write_mapping is None:
        return None
    path = default_path(source) if request.write_mapping == BESIDE_THE_DATA else request.write_mapping
    if path.suffix.lower() != ".toml":
        raise InputError(path, "a mapping is a TOML file", "Give it a name that ends in .toml.")
    check_writable(path)
    in_force = request.reading.mapping_file or beside(Path(source))
    if path.exists() and path.resolve() != in_force.resolve() and not request.overwrite:
        raise InputError(path, "it already exists", "Choose another name, or pass --overwrite.")
    return path


@contextmanager
def saving_draft(path: Path | None) -> Iterator[None]:
    """Save at `path` the mapping that an error of the `with` block drafts. The error still ends the job."""
    try:
        yield
    except InputError as error:
        if path and error.draft:
            write_text(path, error.draft, backup=True)
            note(f"Wrote the mapping that is drafted below to {path}. Check it, and then run the command again.")
        raise


def mapping_detected(fitted_by: FitRequest | None, reading: Reading) -> DetectedMapping:
    """Return the mapping of what the user gave: any order log to which the network was fitted, or else the network."""
    if fitted_by is None:
        return network_mapping(reading)
    options = with_mapping_file(fitted_by.orders, fitted_by.reading, is_log=True).options
    log = read_log(fitted_by.orders, fitted_by.window, options, locate=True)
    return log_mapping(log, fitted_by.window, options)


def how_to_apply(path: Path | None, source: str | Path) -> str:
    """Return a sentence on how a saved mapping comes to be used."""
    if path is None:
        return ""
    if Path(source).exists() and path.resolve() == beside(Path(source)).resolve():
        return f"Every command now reads {source} through it."
    return f"Apply it with --mapping {path}."

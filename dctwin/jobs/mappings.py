"""This module saves the mapping that --write-mapping asks for: the one that was detected, or else an error's draft."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dctwin.jobs.requests import BESIDE_THE_DATA, CheckRequest, FitRequest
from scenarios.base.errors import InputError
from scenarios.base.progress import note
from scenarios.io.files import check_writable, write_text
from scenarios.io.mapping_file import beside
from scenarios.io.mapping_writer import default_path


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


def how_to_apply(path: Path | None, source: str | Path) -> str:
    """Return a sentence on how a saved mapping comes to be used."""
    if path is None:
        return ""
    if Path(source).exists() and path.resolve() == beside(Path(source)).resolve():
        return f"Every command now reads {source} through it."
    return f"Apply it with --mapping {path}."
